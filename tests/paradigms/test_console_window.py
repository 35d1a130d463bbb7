"""The console's window in real Qt, with jobs that the test plays."""

import threading
import zipfile
from pathlib import Path

import pytest

from bci_rt.lab import Lab
from bci_rt.lab.attending import Attendee
from bci_rt.messages import Control, Status
from bci_rt_paradigms.client.session import Session
from bci_rt_paradigms.console.jobs import Job
from bci_rt_paradigms.console.machine import Console
from bci_rt_paradigms.console.settings import ConsoleSettings
from bci_rt_paradigms.wheelchair.messages import ChairState
from support.processes import free_port

pytest.importorskip("PySide6.QtWidgets", reason="needs Qt's system libraries", exc_type=ImportError)

from PySide6.QtCore import QRect, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog

from bci_rt_paradigms.views.window import application
from support.operator import Operator, Wire, operating

MODEL = {"classes": ["go", "rest"], "validated": True}


class Rig(Wire):
    """It goes on repeating the messages in `says`."""

    def __init__(self):
        super().__init__()
        self.says = {}

    def waiting(self):
        return list(self.says.values())

    def requests(self, action):
        return sum(isinstance(each, Control) and each.action == action for each in self.sent)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A sitting of P01."""
    monkeypatch.chdir(tmp_path)
    with Attendee.of("lab", "P01").attending("serve", {}) as run:
        (run.sitting.folder / "recording.xdf").touch()
    return run.sitting.folder


@pytest.fixture
def operator(folder):
    settings, rig, jobs = ConsoleSettings(), Rig(), []

    def launch(arguments):
        jobs.append(Job(tuple(arguments)))
        return jobs[-1]

    console = Console(settings, launch, lambda: settings.mqtt)
    seated = Operator(Session(console, settings, rig, threading.Event()), console)
    seated.rig, seated.jobs = rig, jobs
    seated.window.resize(1350, 720)
    assert QTest.qWaitForWindowActive(seated.window)
    yield seated
    seated.window.halt()


def serve(operator, folder, **more):
    more = {"quality": {"C3": "ok"}, "models": {"imagery": MODEL}, "recording": {"bytes": 1}} | more
    operator.rig.says["status"] = Status(0, "running", models_folder=str(folder), **more)
    operator.read("Fit the cap")


def test_the_keyboard_alone_leads_through_and_stop_works_at_every_step(operator, folder):
    window, steps = operator.window, []

    def step(title):
        operator.read(title, 20)
        steps.append(window.page.step)
        assert (window.width(), window.height()) == (1350, 720)
        for widget in window.stop_button, *window.panel.lines.values():
            assert widget.visibleRegion().boundingRect() == QRect(0, 0, *widget.size().toTuple())
        n_stops, focused = operator.rig.requests("stop"), window.focusWidget()
        QTest.mousePress(window.stop_button, Qt.MouseButton.LeftButton)
        assert operator.rig.requests("stop") == n_stops + 1
        QTest.mouseRelease(window.stop_button, Qt.MouseButton.LeftButton)
        focused.setFocus()

    step("Who is the subject?")
    operator.type("P02")
    operator.enter()
    step("Which amplifier?")
    operator.enter()
    assert len(operator.jobs) == 1
    operator.jobs[0].answer = {"amplifiers": [{"name": "<b>&" * 99, "source": "x", "cap": "dry8"}]}
    operator.wait(lambda: operator.button("<b>&&" * 99), "the amplifier")
    operator.enter()
    step("Connecting")
    assert operator.jobs[1].arguments[:5] == ("serve", "--source", "x", "--cap", "dry8")
    serve(operator, folder, models={}, alarms={str(n): "long " * 200 for n in range(9)})
    step("Fit the cap")
    operator.enter()
    operator.jobs[2].answer = {"kind": "progress", "stage": "instructions"}
    step("Begin when")
    operator.enter()
    assert operator.rig.requests("start") == 1
    operator.rig.says["status"] = Status(0, "running", models={"imagery": MODEL})
    operator.jobs[2].answer, operator.jobs[2].exit_status = {"kind": "result", "loaded": True}, 0
    step("Calibrated")
    operator.enter()
    step("The subject does as")
    operator.jobs[3].exit_status = 0
    step("Use it")
    for _ in range(3):
        QTest.keyClick(window.focusWidget(), Qt.Key.Key_Tab)
    operator.enter()
    operator.rig.says["chair"] = ChairState(0, False, "not armed yet")
    step("Press Arm")
    operator.enter()
    assert not operator.rig.requests("arm")
    for _ in range(8):
        if window.focusWidget() is not window.panel.arm:
            QTest.keyClick(window.focusWidget(), Qt.Key.Key_Tab)
    n_stops = operator.rig.requests("stop")
    QTest.keyClick(window.focusWidget(), Qt.Key.Key_Space)
    assert (operator.rig.requests("stop"), operator.rig.requests("arm")) == (n_stops + 1, 0)
    operator.enter()
    assert operator.rig.requests("arm") == 1
    assert list(dict.fromkeys(steps)) == [
        "person",
        "amplifier",
        "cap",
        "calibrate",
        "practise",
        "use",
    ]
    assert "bci-rt drive wheelchair --choices" in window.commands.toPlainText()


def test_a_space_in_a_note_is_a_space_and_also_stops_an_armed_chair(operator, folder):
    for label in "P01", "Rehearse with the simulated person":
        operator.click(label)
    serve(operator, folder)
    operator.window.panel.note.setFocus()
    operator.type("a b")
    assert not operator.rig.requests("stop")
    operator.rig.says["chair"] = ChairState(0, True, None)
    operator.wait(lambda: operator.chair, "the chair")
    operator.type(" c")
    operator.enter()
    assert operator.rig.requests("stop") == 1
    assert [each.text for each in Lab("lab").person("P01").notes()] == ["a b c"]


def test_a_history_is_plotted_exported_and_deleted_but_not_by_a_slow_double_click(folder, name):
    with operating({"rig": name, "mqtt": f"embedded:{free_port()}"}, is_hasty=True) as operator:
        window = operator.window
        operator.click("History of P01")
        operator.wait(lambda: not window.history.plot.image.isNull(), "the plot")
        operator.click("Export the data…")
        assert application().activeModalWidget() is None
        operator.pause()
        window.findChild(QFileDialog).accept()
        operator.read("data is in")
        with zipfile.ZipFile("sub-P01.zip") as archive:
            assert "sub-P01/ses-001/recording.xdf" in archive.namelist()
        button = operator.wait(lambda: operator.button("Delete the data…"), "the button")
        operator.pause()
        spot = button.mapTo(window, button.rect().center())
        operator.click("Delete the data…")
        operator.pause()
        QTest.mouseClick(window.windowHandle(), Qt.MouseButton.LeftButton, pos=spot)
        assert operator.said.startswith("Delete P01's data?")
        operator.click("Delete P01 for good")
        operator.read("has been deleted")
    assert not Path("lab/sub-P01").exists()
