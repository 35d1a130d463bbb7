import json
import os
import socket
import struct
import sys
import time
from pathlib import Path

import numpy as np

import bci_rt
from support.clients import MqttClient, serving
from support.processes import free_port, wait_for

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_train_and_decode(programs, files):
    runs = sorted(files.glob("run*.edf"))
    done = programs.launch(sys.executable, EXAMPLES / "train_and_decode.py", "left,right", *runs)
    assert done.wait(100) == 0
    assert {line.split()[-1] for line in done.out.splitlines()[1:]} == {"left", "right"}


def test_print_commands(programs, files, model, name):
    source, settings = f"file:{files / 'run2.edf'}?speed=4&loop=true", bci_rt.EngineSettings()
    with serving(source, model, settings, rig=name, mqtt="off"):
        client = programs.launch(sys.executable, EXAMPLES / "print_commands.py", name)
        assert wait_for(lambda: client.out.split(), "a command")[1] in ("left", "right")


def test_a_third_partys_driver_is_found_through_its_entry_point(programs, tmp_path, monkeypatch):
    (package := tmp_path / "udp_driver-1.dist-info").mkdir()
    (package / "METADATA").write_text("Name: udp-driver\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[bci_rt.sources]\nudp = udp_driver:open_source\n")
    (tmp_path / "my.toml").write_text('channels = ["C3", "Cz", "C4", "Pz"]')
    monkeypatch.setenv("PYTHONPATH", f"{tmp_path}{os.pathsep}{EXAMPLES}")
    port, rng = free_port(), np.random.default_rng(0)
    # It sends random numbers, which are no EEG.
    checking = programs.start(
        "check",
        "--source",
        f"udp:{port}",
        "--cap",
        "my.toml",
        "--duration",
        2,
        "--json",
        "--no-eeg-check",
    )
    with socket.socket(type=socket.SOCK_DGRAM) as amplifier:
        started, number = time.monotonic(), 0
        while checking.poll() is None:
            number += 1
            time.sleep(max(0, started + number / 250 - time.monotonic()))
            datagram = struct.pack("<B4h", number % 256, *rng.integers(-200, 200, 4))
            amplifier.sendto(datagram, ("127.0.0.1", port))
    found = json.loads(checking.out)
    assert (found["channels"][0]["name"], found["channels"][0]["quality"]) == ("C3", "ok")
    assert found["status"]["samples"] > 400
    assert len((EXAMPLES / "udp_driver.py").read_text("utf-8").splitlines()) < 60


def test_the_controller_steps_marks_and_undoes(programs, name):
    programs.mosquitto(port := free_port())
    controller = programs.launch(sys.executable, EXAMPLES / "controller.py", name, port)
    with MqttClient(port, name) as rig:

        def has_stepped():
            rig.publish("decision", json.dumps({"kind": "decision", "quality": "ok"}))
            rig.publish("command", json.dumps({"kind": "command", "id": 7, "label": "right"}))
            return rig.of("marker")

        assert wait_for(has_stepped, "a step")[0] == {"label": "feedback/7"}
        rig.publish("errp", json.dumps({"kind": "errp", "detected": True, "command_id": 7}))
        wait_for(lambda: "undone" in controller.out, "the undoing")
    *_, stepped, undone = (int(line.split()[-1]) for line in controller.out.splitlines())
    assert undone == stepped - 1
    assert len((EXAMPLES / "controller.py").read_text("utf-8").splitlines()) <= 30
