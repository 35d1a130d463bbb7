"""Closing the terminal's window stops a command as cleanly as Ctrl-C does."""

import os
import signal
import subprocess
import sys

import pytest

import bci_rt
from support.clients import Collector, MqttClient
from support.processes import BCI_RT, free_port, is_listening, not_on_windows, wait_for

# It notes when it has been asked to stop, and goes on until a file lets it finish.
SLOW_TO_STOP = """
import pathlib, sys, time, typer
from bci_rt.cli.terminal import stoppable
try:
    with stoppable(0) as stop:
        stop.be_gentle()
        print("ready", file=sys.stderr, flush=True)
        stop.wait()
        print("stopping", file=sys.stderr, flush=True)
        while not pathlib.Path("finish").exists():
            time.sleep(0.01)
        time.sleep(0.2)
        print("finished", file=sys.stderr, flush=True)
except typer.Exit:
    pass
"""


def is_whole(file):
    return b"<sample_count>" in file.read_bytes()[-4096:]


@pytest.mark.parametrize("how", ["hang_up", "terminate"])
def test_the_server_stops_before_its_broker_and_closes_its_recording(programs, name, tmp_path, how):
    port = free_port()
    options = "--rig", name, "--mqtt", f"embedded:{port}", "--record", "run.xdf"
    server = programs.start("serve", "--source", "sim", *options)
    with MqttClient(port, name) as client:
        client.wait_for_state("running")
        getattr(server, how)()
        client.wait_for_state("stopped")
    assert (server.wait(20), "Traceback" in server.err) == (0, False)
    assert is_whole(tmp_path / "run.xdf")
    assert not is_listening(port)


@pytest.mark.parametrize(("then", "finishes"), [("hang_up", True), ("terminate", False)])
def test_only_a_second_request_cuts_a_stop_short(programs, tmp_path, then, finishes):
    program = programs.launch(sys.executable, "-c", SLOW_TO_STOP)
    program.wait_for_log("ready")
    program.terminate()
    program.wait_for_log("stopping")
    getattr(program, then)()
    if finishes:
        (tmp_path / "finish").touch()
    assert (program.wait(20), "finished" in program.err) == (0, finishes)


@not_on_windows("nohup")
def test_under_nohup_a_closed_terminal_stops_nothing(programs, tmp_path):
    program = programs.launch("nohup", sys.executable, "-c", SLOW_TO_STOP)
    program.wait_for_log("ready")
    program.hang_up()
    with pytest.raises(subprocess.TimeoutExpired):
        program.wait(0.3)
    assert "stopping" not in program.err


@not_on_windows("pseudo-terminals")
def test_a_terminal_that_has_gone_cannot_be_written_to_and_the_recording_is_whole(name, tmp_path):
    window, terminal = os.openpty()
    file = tmp_path / "run.xdf"
    command = *BCI_RT, "serve", "--source", "sim", "--rig", name, "--mqtt", "off", "--record", file
    with subprocess.Popen(command, stdin=terminal, stdout=terminal, stderr=terminal) as server:
        try:
            os.close(terminal)
            wait_for(Collector(f"{name}.eeg").count, "the signal")
            os.close(window)
            server.send_signal(signal.SIGHUP)
            server.wait(20)
        finally:
            server.kill()
    assert is_whole(file)
    assert bci_rt.open_recording(file).n_samples > 0


def test_a_child_speaks_utf8_and_its_log_reaches_the_parent_s(programs, tmp_path, monkeypatch):
    (tmp_path / "speaker.py").write_text(
        "import sys; print('左', file=sys.stderr, flush=True); print('右', flush=True)", "utf-8"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("PYTHONIOENCODING", "cp437")
    parent = (
        "from bci_rt.child import *; from bci_rt.cli.console import write_utf8; write_utf8()\n"
        "with child_process('speaker') as child: print(await_answer(child, 'it'))"
    )
    done = programs.launch(sys.executable, "-c", parent)
    assert (done.wait(60), done.out, done.err) == (0, "右\n", "左\n")
