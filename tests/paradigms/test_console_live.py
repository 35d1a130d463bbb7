"""The console's real window, with a real server, broker and clients."""

import logging
import re
import shutil
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import psutil
import pytest

import bci_rt
from bci_rt.lab import Lab
from bci_rt.lab.attending import Attendee
from bci_rt.plugins import load_plugin
from bci_rt.tools.amplifiers import announced
from bci_rt.transports.lsl_markers import MarkerListener
from bci_rt_paradigms.console import supervisor
from support.clients import MqttClient
from support.processes import free_port, wait_for

pytest.importorskip("PySide6.QtWidgets", reason="needs Qt's system libraries", exc_type=ImportError)

from support.operator import operating

FROZEN = "the operator's console has frozen or ended"
# An offer always takes four seconds, so these are the fewest trials that still make a model.
BRIEF = {
    "calibrate": {
        "trials": 12, "practice": False, "title_s": 0.3, "pause_s": "0.2,0.2", "lead_s": 0.2,
        "break_s": 0, "closing_s": 0,
    },
    "practice": {"trials": 2, "title_s": 0.3, "pause_s": "0.2,0.2", "lead_s": 0.2},
    "mute": True,
}  # fmt: skip
_KEEPS_ARMING = """
import sys
from support.operator import operating

with operating(dict(each.split("=") for each in sys.argv[1:])) as operator:
    for label in "Rehearse with the simulated person", "Skip to use", "Chair":
        operator.click(label)
    while True:
        operator.wait(lambda: not (operator.chair and operator.chair.armed), "a stop")
        operator.arm()
"""


@pytest.fixture
def rig(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]))
    monkeypatch.setattr(supervisor, "PROGRAM", "support.closable")
    return {"rig": name, "mqtt": f"embedded:{free_port()}", "lab": "lab"}


@pytest.fixture
def cyton(name):
    emulator = load_plugin("emulator", "cyton")(None, None)
    listener = MarkerListener([f"{name}.markers"], lambda cue: emulator.see(cue.label))
    with closing(listener), emulator, announced("cyton", emulator.source):
        yield emulator


@contextmanager
def leaving_nothing_behind(values, is_hasty=False):
    before = {*psutil.Process().children(recursive=True)}
    with operating(values, is_hasty) as operator:
        yield operator
        started = {*psutil.Process().children(recursive=True)} - before
    assert not living(started)


def living(processes):
    def is_alive(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [each for each in processes if is_alive(each)]


def started(operator):
    return [" ".join(job.arguments[:2]) for job in operator.supervisor.jobs]


def assert_whole(recording, caplog):
    """Reading warns of a recording that was not closed."""
    caplog.clear()
    with caplog.at_level(logging.WARNING):
        assert bci_rt.info(recording).n_samples > 500
    assert "closed" not in caplog.text


def with_a_model(lab, person, files):
    """Somebody who has been here once."""
    with Attendee.of(lab, person).attending("serve", {}) as run:
        return shutil.copy(files / "sim.model", run.sitting.folder)


def first_sitting(operator, amplifier):
    operator.type("P01")
    for label in "Begin with a new person", amplifier:
        operator.click(label)
    operator.read("channels are good")
    for label in "Calibrate", "Begin", "Practise":
        operator.click(label)
    operator.read("trials were right")
    operator.click("Chair")
    operator.arm()
    assert len(operator.clicks) <= 8, operator.clicks
    assert started(operator) == [
        "amplifiers --watch", "serve --source", "calibrate --choices", "paradigm offers",
        "drive wheelchair", "drive menu",
    ]  # fmt: skip


def later_sitting(operator):
    for label in "P01", "Check the last model", "Begin", "Chair":
        operator.click(label)
    operator.arm()
    assert len(operator.clicks) <= 5, operator.clicks


@pytest.mark.waits_long
@pytest.mark.timeout(900)
def test_the_simulated_person_rides_after_eight_clicks_and_on_another_day_after_five(rig, caplog):
    with leaving_nothing_behind(rig | BRIEF) as operator:
        first_sitting(operator, "Rehearse with the simulated person")
        operator.read("The subject sees")
        Path("close").touch()
        operator.read("The subject's window was closed. The chair has been stopped.")
        assert not (operator.chair and operator.chair.armed)
        operator.click("End the sitting")
        operator.read("all is saved")
        operator.wait(lambda: not operator.window.history.plot.image.isNull(), "the history")
    with leaving_nothing_behind(rig | BRIEF) as operator:
        later_sitting(operator)
    person = Lab("lab").person("P01")
    assert {"calibration", "check"} <= {each.origin for each in person.scores()}
    for sitting in person.sittings:
        assert_whole(sitting.recordings[0], caplog)


@pytest.mark.waits_long
@pytest.mark.timeout(900)
def test_so_does_a_cytons_wearer_with_double_clicks_and_a_pulled_cable(rig, cyton):
    with leaving_nothing_behind(rig | BRIEF, is_hasty=True) as operator:
        first_sitting(operator, "Emulated cyton")
        cyton.unplug(1e6)
        operator.read("Check its cable")
        assert not operator.chair.armed
        assert operator.window.panel.lines["Signal"].words.text() == "No signal"
        cyton.unplug(0)
        operator.read("Press Arm")
        operator.arm()
        operator.click("STOP")
        operator.wait(lambda: not operator.chair.armed, "the stop")
    with leaving_nothing_behind(rig | BRIEF, is_hasty=True) as operator:
        later_sitting(operator)
    assert len(Lab("lab").person("P01").sittings) == 2


@pytest.mark.timeout(400)
def test_a_frozen_or_killed_console_stops_the_chair_and_leaves_a_whole_recording(
    rig, programs, files, caplog
):
    with_a_model("lab", "P01", files)
    values = (f"{key}={value}" for key, value in (rig | {"person": "P01", "mute": 1}).items())
    program = programs.launch(sys.executable, "-c", _KEEPS_ARMING, *values)
    with MqttClient(int(rig["mqtt"].partition(":")[2]), rig["rig"]) as heard:

        def state():
            assert program.poll() is None, program.err
            return (heard.of("chair") or [{}])[-1]

        wait_for(state, "the chair", 150)
        family = psutil.Process(program.pid).children(recursive=True)
        console = program.children()[0].parent()

        def is_stopped_by_freezing():
            wait_for(lambda: state()["armed"], "arming", 100)
            console.suspend()
            reason = wait_for(lambda: state()["reason"], "the stop")
            n_samples = heard.of("status")[-1]["samples"]
            wait_for(lambda: heard.of("status")[-1]["samples"] > n_samples + 256, "more signal")
            assert not state()["armed"]
            console.resume()
            return reason == FROZEN

        wait_for(is_stopped_by_freezing, "a stop that nothing else has caused", 150)
        wait_for(lambda: state()["armed"], "arming", 100)
        program.kill()
        wait_for(lambda: not living(family), "every process to end")
        assert not heard.of("chair")[-1]["armed"]
    assert len(family) >= 5
    assert_whole(Lab("lab").person("P01").sitting().recordings[0], caplog)


@pytest.mark.timeout(400)
def test_a_joined_rig_is_left_running_and_a_blocked_window_stops_its_chair(rig, programs, files):
    flags = "--rig", rig["rig"], "--mqtt", rig["mqtt"]
    others = [
        programs.start(
            "serve", "--source", "sim", "--model", with_a_model("lab", "P02", files), *flags
        ),
        programs.start("drive", "wheelchair", "--headless", *flags),
    ]
    port = int(rig["mqtt"].partition(":")[2])
    with MqttClient(port, rig["rig"]) as heard:
        with operating(rig) as operator:
            operator.type("P01")
            operator.enter()
            operator.click("Join the running rig")
            operator.read("P02")
            operator.click(operator.window.page.actions[-1].label)

            def is_stopped_by_blocking():
                operator.arm()
                reason = wait_for(lambda: heard.of("chair")[-1]["reason"], "the stop")
                operator.wait(lambda: not operator.chair or not operator.chair.armed, "the news")
                return reason == FROZEN

            wait_for(is_stopped_by_blocking, "a stop that nothing else has caused", 150)
            operator.click("Leave the rig")
            operator.read("You have left the rig")
        n_statuses = len(heard.states())
        wait_for(lambda: heard.states()[n_statuses + 1 :][-1:] == ["running"], "the server")
    assert [each.poll() for each in others] == [None, None]


def test_a_program_that_fails_or_is_frozen_is_explained_or_killed(monkeypatch):
    monkeypatch.setattr(supervisor, "_KILL_AFTER_S", 0.5)
    before = {*psutil.Process().children(recursive=True)}
    with closing(supervisor.Supervisor()) as running:
        failed, unstartable = running.launch(["control", "go"]), running.launch(["info", "a\0"])
        wait_for(lambda: failed.has_ended and unstartable.has_ended, "both to end")
        assert failed.failure.startswith("There is no action 'go'")
        assert unstartable.failure.startswith("Cannot start a program")
        frozen = running.launch(["amplifiers", "--watch", "--json"])
        wait_for(lambda: frozen.answer, "its answer")
        family = {*psutil.Process().children(recursive=True)} - before
        for each in family:
            each.suspend()
    assert "ended unexpectedly" in frozen.failure
    wait_for(lambda: not living(family), "it to be gone")


@pytest.mark.timeout(400)
def test_one_button_trains_the_error_detector_and_loads_it(rig):
    quick = {"errors": {"trials": 1, "steps": 20, "auto_s": 0.5, "lead_s": 0.5, "seed": 1}}
    quick["errors"] |= {"timeout_s": 15, "pause_s": 1.5, "errors": 0.5}
    # So few events seldom beat chance.
    quick["train"] = {"force": True}
    with operating(rig | quick | {"person": "P01", "source": "sim?skill=1"}) as operator:
        for label in "sim?skill=1", "Skip to use", "Train the error detector":
            operator.click(label)
        operator.wait(lambda: operator.console.sitting.outcome, "the outcome", 300)
        operator.read("The error detector is loaded", 5)
        assert re.search(r"verdict is '\w[\w ]+', with an AUC of \d", operator.said)
        operator.wait(lambda: "errp" in operator.console.rig.loaded, "the server's status")
        assert started(operator)[-1] == "control load_model"
    assert list(Lab("lab").person("P01").last_models()) == ["errp"]
