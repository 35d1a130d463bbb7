import json
import socket
import subprocess
import sys

import numpy as np
import pytest
import typer.main
from typer.testing import CliRunner

import bci_rt
from bci_rt.cli.main import app
from support.clients import lsl_outlet
from support.signals import CAP, stream_spec, write_edf

COMMANDS = [
    "demo",
    "info",
    "train",
    "decode",
    "replay",
    "serve",
    "check",
    "emulate",
    "doctor",
    "evaluate",
    "recipes",
    "datasets",
    "calibrate",
    "paradigm",
    "monitor",
    "drive",
    "export",
    "status",
    "schema",
]
HEAVY = {"numpy", "scipy", "numba", "sklearn", "mne", "pylsl", "aiomqtt", "amqtt", "pyriemann"}


def imported_by(*arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "bci_rt", *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        check=True,
    )
    return done.stdout, {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


@pytest.mark.parametrize("command", [[], *([each] for each in COMMANDS)], ids=str)
def test_help_has_an_example_and_imports_nothing_heavy(command):
    text, modules = imported_by(*command, "--help")
    assert " ".join(["Example: bci-rt", *command]) in text
    assert "typer" in modules
    assert not modules & HEAVY


@pytest.mark.parametrize("columns", [40, 80, 200])
def test_help_is_whole_and_gives_flags_no_value(columns, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(columns))
    for name, command in typer.main.get_command(app).commands.items():
        text = CliRunner().invoke(app, [name, "--help"]).output
        assert "<bool>" not in text
        for parameter in command.params:
            assert " ".join((parameter.help or "").split()) in " ".join(text.split())


def test_no_arguments_give_the_help():
    assert "Start here:" in CliRunner().invoke(app, []).output


def test_decoding_needs_no_fitting_library(files):
    _, modules = imported_by("decode", files / "run2.edf", "--model", files / "sim.model")
    assert "numba" in modules
    assert not modules & {"sklearn", "pyriemann"}


def test_train_then_decode(programs, files):
    trained = programs.run(
        "train", files / "run[01].edf", "--classes", "a=left,b=right", "--rest", "rest", "-o", "m"
    )
    assert (trained.returncode, trained.err) == (0, "")
    assert "of 24 trials (chance level 50.0%" in trained.out
    decoded = programs.run("decode", files / "run2.edf", "--model", "m", "--bandpower", "--hop", 1)
    assert (decoded.returncode, decoded.err) == (0, "")
    fields = {each["kind"]: set(each) for each in map(json.loads, decoded.out.splitlines())}
    common = {"v", "kind", "time"}
    assert fields == {
        "decision": common | {"sample", "probabilities", "evidence", "quality", "bad_channels"},
        "command": common | {"id", "label", "confidence"},
        "bandpower": common | {"sample", "power", "baseline", "erd_percent"},
    }


def test_info(programs, files, runs):
    found = json.loads(programs.run("info", files / "run0.edf", "--json").out)
    assert (found["rate_hz"], found["n_samples"]) == (160, runs[0].n_samples)
    assert found["channels"] == [
        {"name": name, "type": "eeg", "std": pytest.approx(std, rel=1e-3)}
        for name, std in zip(CAP, runs[0].samples.std(axis=0), strict=True)
    ]
    assert [(each["time"], each["label"]) for each in found["events"]] == [
        (event.time, event.label) for event in runs[0].events
    ]


def test_a_label_stays_text_on_a_terminal(programs, runs, tmp_path):
    events = [bci_rt.Marker(1.0, "[red]\x1b[2J左")]
    write_edf(tmp_path / "odd.edf", bci_rt.ArrayRecording(runs[0].spec, runs[0].samples, events))
    assert "[red]\\x1b[2J左 (1×)" in programs.run("info", "odd.edf").out


MISTAKES = {
    "wrong label": ("train {files}/run0.edf --classes left=T1,right -o m", "'T1'", "left (6×)"),
    "output is a recording": ("train small.edf -o small.edf", "not a model"),
    "missing channel": ("decode small.edf --model {files}/sim.model", "C4", "small.edf"),
    "damaged model": ("decode small.edf --model cut.model", "cut.model", "damaged"),
    "no model": ("decode small.edf", "--model"),
    "bad setting": ("decode small.edf --bandpower --threshold 2", "threshold is 2"),
    "absent file": ("info nothing.edf", "nothing.edf", "No such file"),
    "bad speed": ("replay small.edf --speed 0", "speed is 0"),
    "absent stream": (
        "serve --source lsl:{name}x?timeout_s=1.5 --mqtt off",
        "not found",
        "{name} (",
    ),
    "busy port": ("serve --source sim --mqtt embedded:{port}", "port {port}", "busy"),
    "wildcard in rig": ("serve --source sim --rig a/#", "'a/#'"),
    "unknown driver": ("serve --source slim --mqtt off", "Did you mean 'sim'"),
    "unknown option": ("serve --source sim?skil=1 --mqtt off", "Did you mean 'skill'"),
    "no source": ("serve", "--source"),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_gets_one_message_that_names_the_cause(programs, files, tmp_path, name, mistake):
    noise = np.random.default_rng(0).normal(0, 10, (480, 5))
    write_edf(tmp_path / "small.edf", bci_rt.ArrayRecording(stream_spec(CAP[:5]), noise))
    (tmp_path / "cut.model").write_bytes((files / "sim.model").read_bytes()[:-100])
    _visible = lsl_outlet(name, CAP, 160)
    with socket.create_server(("127.0.0.1", 0)) as busy:
        values = {"files": files, "name": name, "port": busy.getsockname()[1]}
        command, *causes = MISTAKES[mistake]
        done = programs.run(*(part.format(**values) for part in command.split()))
    assert (done.returncode, done.out) == (2, "")
    assert done.err.startswith("error: ")
    assert len(done.err.splitlines()) <= 2
    for cause in causes:
        assert cause.format(**values) in done.err


def test_waiting_for_a_stream_can_be_stopped(programs, name):
    server = programs.start("serve", "--source", f"lsl:{name}?timeout_s=600", "--mqtt", "off")
    server.wait_for_log("waiting")
    server.terminate()
    assert server.wait(20) == 0
    assert "Traceback" not in server.err
