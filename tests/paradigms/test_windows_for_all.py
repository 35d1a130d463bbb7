"""Every window fits a small screen, works from the keyboard, and does not rely on colour."""

import json
import sys
import threading

import pytest

from bci_rt.messages import Control, Status
from bci_rt.transports.lsl_library import lsl_clock
from bci_rt_paradigms.client.machine import LinkSettings
from bci_rt_paradigms.client.scene import Disc, Text
from bci_rt_paradigms.client.session import Session
from bci_rt_paradigms.monitor.head import head_map
from bci_rt_paradigms.monitor.state import RigState
from support.operator import Wire

pytest.importorskip("PySide6.QtWidgets", reason="needs Qt's system libraries", exc_type=ImportError)

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from bci_rt_paradigms.views.monitor import MonitorWindow
from bci_rt_paradigms.views.window import application

_EVERY_WINDOW = """
import json, sys, threading
from types import SimpleNamespace
from bci_rt_paradigms.client.machine import LinkSettings
from bci_rt_paradigms.client.session import Session
from bci_rt_paradigms.console.jobs import Job
from bci_rt_paradigms.console.machine import Console
from bci_rt_paradigms.console.settings import ConsoleSettings
from bci_rt_paradigms.demo.show import Show
from bci_rt_paradigms.menu.menu import Menu, MenuSettings
from bci_rt_paradigms.monitor.state import RigState
from bci_rt_paradigms.views.console.tasks import subject_window
from bci_rt_paradigms.views.console.window import ConsoleWindow
from bci_rt_paradigms.views.demo import DemoWindow
from bci_rt_paradigms.views.monitor import MonitorWindow
from bci_rt_paradigms.views.stage import StageWindow
from bci_rt_paradigms.views.window import application

def session(client, settings=LinkSettings()):
    link = SimpleNamespace(waiting=list, send=id, has_broker=True)
    return Session(client, settings, link, threading.Event())

def menu(**values):
    settings = MenuSettings.parse({"mute": True} | values, "menu")
    return StageWindow(session(Menu(settings), settings), "menu")

app, state, show = application(), RigState(LinkSettings()), Show("flat", 0)
console = Console(ConsoleSettings(), lambda arguments: Job(tuple(arguments)), str)
windows = {
    "console": ConsoleWindow(session(console), console),
    "monitor": MonitorWindow(session(state), state, lambda: None),
    "demo": DemoWindow(session(show), show, lambda: None),
    "menu": menu(),
    "placed": menu(place="100,120,640,480"),
    "misplaced": menu(place="9000,0,640,480", screen=7),
}
for window in windows.values():
    window.start()
windows["subject"] = menu(**subject_window(windows["console"].body, False))
windows["subject"].start()
app.processEvents()
print(json.dumps({
    name: [w.screen().name(), w.isFullScreen(), w.geometry().getRect(), w.grab().width()]
    for name, w in windows.items()
}))
"""


@pytest.mark.parametrize("density", [1, 2])
def test_every_window_fits_and_scales_and_the_subject_gets_the_other_display(
    programs, tmp_path, monkeypatch, density
):
    dots = {"logicalDpi": 96 * density, "logicalBaseDpi": 96, "dpr": 1, "y": 0}
    screens = [
        {"name": "laptop", "x": 0, "width": 1366 * density, "height": 768 * density, **dots},
        {"name": "other", "x": 1366 * density, "width": 1920, "height": 1080, **dots},
    ]
    (tmp_path / "screens.json").write_text(json.dumps({"screens": screens}))
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen:configfile=screens.json")
    program = programs.launch(sys.executable, "-c", _EVERY_WINDOW)
    assert program.wait(100) == 0, program.err
    windows = json.loads(program.out)
    assert windows.pop("subject")[:2] == ["other", True]
    assert windows["placed"][2] == [100, 120, 640, 480]
    for name, (screen, _, (_, _, width, height), n_pixels) in windows.items():
        assert (screen, n_pixels) == ("laptop", density * width), name
        assert width <= 1350, name
        assert height <= 720, name


def test_the_monitor_is_worked_from_the_keyboard_and_names_the_models():
    application()
    state, wire = RigState(LinkSettings()), Wire()
    window = MonitorWindow(
        Session(state, LinkSettings(), wire, threading.Event()), state, lambda: None
    )
    window.start()
    try:
        assert QTest.qWaitForWindowActive(window)
        reached = []
        for _ in range(7):
            QTest.keyClick(window.focusWidget(), Qt.Key.Key_Tab)
            reached.append(window.focusWidget())
        lists = window.traces.spacing, *window.rhythms.choosers, window.rhythms.band
        assert {window.stop_button, window.arm_button, *lists} <= {*reached}
        window.arm_button.setFocus()
        QTest.keyClick(window.arm_button, Qt.Key.Key_Space)
        QTest.keyClick(window.arm_button, Qt.Key.Key_Return)
        assert [e.action for e in wire.sent if isinstance(e, Control)] == ["stop", "arm"]
    finally:
        window.halt()
    state.take(Status(now := lsl_clock(), "running"), now)
    assert "no model is loaded" in state.summary(now)
    model = {"file": "me.model", "classes": ["go", "rest"], "validated": False}
    state.take(Status(now, "running", models={"imagery": model, "errp": {"file": "e.model"}}), now)
    window._texts(None, now)
    assert window.models.text() == (
        "imagery model me.model (go, rest; not validated); errp model e.model"
    )


def test_a_channels_quality_has_a_shape_as_well_as_a_colour():
    marks = [
        next(each for each in head_map({"Cz": reason})[2:] if not isinstance(each, Text))
        for reason in ("ok", "noisy", "flat")
    ]
    assert isinstance(marks[0], Disc)
    assert len({each.points for each in marks[1:]}) == 2
