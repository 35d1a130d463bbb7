"""The loop as real processes, over LSL and mosquitto. The times to stop are in the benchmarks."""

import json
import os
import signal
import subprocess

import psutil
import pytest

import bci_rt
from support.clients import Collector, MqttClient, serving
from support.driving import SEEN_BY_BASE, SEEN_BY_CONTROLLER, DrivenRig
from support.processes import BCI_RT, free_port, not_on_windows, wait_for
from support.signals import CAP

PERSON = f"sim?skill=1&rate_hz=160&channels={','.join(CAP)}"


def assert_it_stays_stopped(rig):
    rig.wait_until_fit()
    rig.wait_until_fit()
    assert {each["linear"]["x"] for each in rig.client.of("cmd_vel")} == {0}
    assert (rig.newest("chair")["armed"], rig.newest("pose")["speed_m_s"]) == (False, 0)


@pytest.mark.timeout(300)
def test_each_fault_stops_the_chair_and_it_stays_stopped(programs, files, name):
    with DrivenRig(programs, name, files / "sim.model") as rig:
        assert_it_stays_stopped(rig)
        for fault in (*SEEN_BY_CONTROLLER, *SEEN_BY_BASE):
            rig.roll()
            n_silences = rig.parts["base"].err.count("cmd_vel is silent")
            rig.inflict(fault)
            if fault in SEEN_BY_CONTROLLER:
                wait_for(lambda: rig.speed() == 0, f"zero after {fault}")
            else:
                wait_for(lambda n=n_silences: rig.parts["base"].err.count("is silent") > n, fault)
            rig.mend(fault)
            assert_it_stays_stopped(rig)
        rig.roll()
        rig.parts["controller"].terminate()
        assert rig.parts["controller"].wait(20) == 0
        wait_for(lambda: rig.speed() == 0, "the last zero")
        with MqttClient(rig.port, name) as latecomer:
            wait_for(lambda: latecomer.of("pose"), "the base")
            assert latecomer.of("cmd_vel") == []
        assert not any("Traceback" in each.err for each in rig.parts.values())


def test_the_space_bar_of_a_terminal_stops_the_chair_and_its_simulation_ends_with_it(
    programs, model, name
):
    programs.mosquitto(port := free_port())
    mqtt, (keyboard, terminal) = f"mqtt://127.0.0.1:{port}", os.openpty()
    command = *BCI_RT, "drive", "wheelchair", "--headless", "--cruise", "0.1", "--rig", name
    with (
        serving(PERSON, model, rig=name, mqtt=mqtt),
        MqttClient(port, name) as client,
        subprocess.Popen(
            ["setsid", "--ctty", *command, "--mqtt", mqtt],
            stdin=terminal,
            stderr=subprocess.DEVNULL,
        ) as chair,
    ):
        try:
            wait_for(lambda: client.of("cmd_vel"), "the controller")
            children = psutil.Process(chair.pid).children()

            def has_stopped_by_key():
                states = client.of("chair")
                os.write(keyboard, b" " if states and states[-1]["armed"] else b"a")
                return any(each["reason"] == "the key space" for each in states)

            wait_for(has_stopped_by_key, "the space bar")
        finally:
            chair.kill()
    os.close(keyboard), os.close(terminal)
    assert len(children) == 1
    wait_for(lambda: not children[0].is_running() or children[0].status() == "zombie", "the base")


@pytest.mark.parametrize("has_broker", [True, False], ids=["mqtt", "lsl"])
def test_the_simulated_person_reaches_a_target_and_each_step_is_answered(
    programs, model, detectors, name, tmp_path, has_broker
):
    programs.mosquitto(port := free_port())
    mqtt, file = f"mqtt://127.0.0.1:{port}" if has_broker else "off", tmp_path / "run.xdf"
    with serving(PERSON, [model, detectors["errp"]], rig=name, mqtt=mqtt, record=file):
        answers = Collector(f"{name}.errp")
        options = "--trials", 1, "--set", "steps=2", "--set", "pause_s=1", "--json", "--headless"
        done = programs.run("drive", "cursor", *options, "--rig", name, "--mqtt", mqtt)
        results = json.loads(done.out)
        wait_for(lambda: answers.count() >= results["steps"], "the answers")
    assert (done.returncode, results["hit_rate"]) == (0, 1)
    steps = [e.label for e in bci_rt.open_recording(file).events if e.label.startswith("feedback")]
    found = [json.loads(text) for (text,) in answers.samples]
    assert [f"feedback/{each['command_id']}" for each in found] == steps
    assert len(steps) == results["steps"]


@not_on_windows("SIGSTOP")
def test_a_monitor_that_freezes_and_dies_costs_no_decision(programs, files, name):
    mqtt = f"embedded:{(port := free_port())}"
    link = "--rig", name, "--mqtt", mqtt
    server = programs.start("serve", "--source", PERSON, "--model", files / "sim.model", *link)
    with MqttClient(port, name) as client:
        monitor, plain = (
            programs.start("monitor", *link),
            programs.start("monitor", "--headless", *link),
        )
        wait_for(lambda: "rest 0." in plain.out, "a line with decisions")

        def is_reading():
            remote = {
                each.raddr.port
                for each in psutil.Process(monitor.pid).net_connections()
                if each.raddr
            }
            return len(remote) > 1

        wait_for(is_reading, "the window to read the signal")
        for blow in (signal.SIGSTOP, signal.SIGKILL):
            monitor.send_signal(blow)
            n_before = len(client.of("decision"))
            wait_for(lambda n=n_before: len(client.of("decision")) > n + 32, "more decisions")
        server.terminate()
        client.wait_for_state("stopped")
    samples = [each["sample"] for each in client.of("decision")]
    assert samples == list(range(samples[0], samples[-1] + 1, 10))
    assert client.of("status")[-1]["lost_samples"] == client.of("status")[-1]["mqtt_dropped"] == 0
    assert "Traceback" not in monitor.err + plain.err


@not_on_windows("desktop without a display")
def test_without_a_display_a_window_is_refused_with_advice(programs, monkeypatch):
    for variable in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(variable, raising=False)
    for command, said in ((("monitor",), "--headless"), (("paradigm", "gratz"), "mean 'graz'")):
        done = programs.run(*command)
        assert (done.returncode, said in done.err) == (2, True)
