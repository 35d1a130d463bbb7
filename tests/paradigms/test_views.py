"""Each window, in real Qt."""

import sys
import threading
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

import bci_rt
from bci_rt.messages import Choice, Command, Control, ErrP, MarkerMessage, Status
from bci_rt.plugins import load_plugin, plugin_names
from bci_rt.transports.lsl_library import lsl_clock
from bci_rt_paradigms.client.machine import LinkSettings, Sound
from bci_rt_paradigms.client.scene import COLOURS, Image
from bci_rt_paradigms.client.session import Session
from bci_rt_paradigms.demo.show import Show
from bci_rt_paradigms.menu.icons import ICONS
from bci_rt_paradigms.monitor.history import SignalHistory
from bci_rt_paradigms.monitor.state import RigState
from bci_rt_paradigms.sitting.check import SignalGate
from bci_rt_paradigms.wheelchair.messages import ChairState, Twist
from support.processes import not_on_windows, system_program, wait_for
from support.signals import stream_spec
from support.stepping import Stepper, decision, made

pytest.importorskip("PySide6.QtWidgets", reason="needs Qt's system libraries", exc_type=ImportError)

from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QCursor
from PySide6.QtTest import QTest

from bci_rt_paradigms.views.canvas import Canvas
from bci_rt_paradigms.views.demo import DemoWindow
from bci_rt_paradigms.views.monitor import MonitorWindow
from bci_rt_paradigms.views.stage import StageWindow
from bci_rt_paradigms.views.voice import Voice
from bci_rt_paradigms.views.window import application, run_window


class Wire:
    """Stands in for the link, which the tests of real processes cover."""

    def __init__(self):
        self.inbox, self.sent, self.has_broker = [], [], True

    def waiting(self):
        arrived, self.inbox = self.inbox, []
        return arrived

    def send(self, message):
        self.sent.append(message)


def session_of(name, **values):
    machine = type(made(name))
    settings = machine.Settings.parse({"mute": True} | values, name)
    return Session(machine(settings), settings, Wire(), threading.Event())


@pytest.fixture
def shown():
    application()
    with ExitStack() as stack:

        def show(window):
            stack.callback(window.halt)
            window.start()
            QTest.qWaitForWindowActive(window)
            return window

        yield show


def spin(window, condition, what):
    def has_come():
        application().processEvents()
        assert window.failure is None
        return condition()

    return wait_for(has_come, what)


def places_of(widget, colour):
    """The columns and rows of the pixels that have that colour."""
    image = widget.grab().toImage()
    pixels = np.frombuffer(image.constBits(), np.uint32).reshape(image.height(), -1) & 0xFFFFFF
    return np.nonzero(pixels == int(COLOURS.get(colour, colour)[1:], 16))[::-1]


def history_of(names):
    history, times = SignalHistory(stream_spec(names, 250.0)), np.arange(1500) / 250
    samples = np.random.default_rng(0).normal(3e5, 5, (1500, len(names)))
    samples[:, 0] += 30 * np.sin(2 * np.pi * 10 * times)
    samples[700, -1] = np.nan
    for part in np.split(np.arange(1500), 50):
        history.take(bci_rt.Block(samples[part], lsl_clock() - 6 + times[part]))
    return history


@pytest.mark.parametrize("name", [*plugin_names("paradigm"), *plugin_names("controller")])
def test_every_client_draws_something(name):
    application()
    run, canvas, n_drawn = Stepper(made(name)), Canvas(), 0
    canvas.resize(400, 300)
    for _ in range(10):
        canvas.present(run.run(1.1).client.scene(run.now))
        n_drawn += len(places_of(canvas, "back")[0]) < 400 * 300
    assert n_drawn >= 7


def test_a_marker_is_stamped_once_its_frame_is_painted_and_lights_the_patch(shown):
    timing = {"lead_s": 0, "cue_at_s": 0.3, "arrow_s": 60, "end_at_s": 99}
    session = session_of("graz", seed=0, photodiode=True, screen_delay_s=0.5, **timing)
    window, frames = shown(StageWindow(session, "graz")), []
    paint = window.canvas.paintEvent
    window.canvas.paintEvent = lambda event: (
        paint(event),
        frames.append((lsl_clock(), len(window.canvas.scene), window.canvas.patch)),
    )
    QTest.keyClick(window, Qt.Key.Key_Space)
    cues = spin(
        window, lambda: [m for m in session.link.sent if m.label in ("769", "770")], "a cue"
    )
    painted_at, _, is_lit = next(frame for frame in frames if frame[1] == 4 and frame[2])
    assert painted_at <= cues[0].time - 0.5 <= lsl_clock()
    assert is_lit
    spin(window, lambda: window.canvas.patch is False, "the patch to go dark")
    assert places_of(window, "#000000")[0].max() < 80
    assert (places_of(window, "blue")[0].mean() < window.width() / 2) == (cues[0].label == "769")
    window.showMinimized()
    spin(window, lambda: session.client.state == "paused", "the pause")
    window.showNormal()
    QTest.keyClick(window, Qt.Key.Key_F11)
    assert window.isFullScreen()
    QTest.keyClick(window, Qt.Key.Key_Escape)
    spin(window, lambda: not window.isVisible(), "the end")


@pytest.mark.parametrize("release", ["key", "hand"])
def test_the_real_pointer_follows_the_cursor_until_it_is_released(shown, release):
    session = session_of(
        "cursor", pointer=True, wait_for_keys=False, lead_s=0, auto_s=0.1, steps=40
    )
    window, seen = shown(StageWindow(session, "cursor")), set()
    spin(window, lambda: seen.add(QCursor.pos().x()) or len(seen) > 3, "the pointer to move")
    if release == "key":
        QTest.keyClick(window, Qt.Key.Key_Escape)
    else:
        QCursor.setPos(QCursor.pos() + QPoint(0, 100))
    left_at, n_steps = QCursor.pos(), session.client.results()["steps"]
    spin(window, lambda: session.client.results()["steps"] > n_steps + 2, "more steps")
    assert (QCursor.pos(), session.client.pointer) == (left_at, None)


def test_the_chairs_window_arms_and_stops_and_a_failure_in_it_ends_in_zero(shown):
    session = session_of("wheelchair", cruise=0.3, needs_ranges=False)
    window, chair = shown(StageWindow(session, "wheelchair")), session.client
    assert len(places_of(window, "green")[0]) == 0

    def is_green():
        chair.take(decision(lsl_clock()), lsl_clock())
        QTest.keyClick(window, Qt.Key.Key_A)
        return len(places_of(window, "green")[0]) and chair.motion

    spin(window, is_green, "arming")
    QTest.keyClick(window, Qt.Key.Key_Space)
    assert (chair.motion, type(session.link.sent[-1]), session.link.sent[-1].speed_m_s) == (
        None,
        Twist,
        0,
    )
    window.halt()
    chair.scene = lambda now: 1 / 0
    with pytest.raises(ZeroDivisionError):
        run_window(lambda: StageWindow(session, "wheelchair"))
    assert session.link.sent[-1].reason == "the controller ended"


def test_the_monitor_shows_a_wide_cap_and_its_button_and_space_bar_stop(shown):
    names = ["C3", "C4", *(f"<b>{n}" for n in range(62))]
    history, state, wire, now = history_of(names), RigState(LinkSettings()), Wire(), lsl_clock()
    window = shown(
        MonitorWindow(
            Session(state, LinkSettings(), wire, threading.Event()), state, lambda: history
        )
    )
    quality = dict.fromkeys(names, "ok") | {"C4": "flat"}
    models = {"imagery": {"thresholds": {"left": 0.8}}}
    status = Status(
        now, "running", 250.0, 9, 17, {"p50": 1.5, "p99": 3.0}, quality, models=models, drift_db=2.5
    )
    wire.inbox += Command(now, 1, "left", 0.9), ErrP(now, "<i>x", 0.9, True, 1, "ok", (), 0)

    def has_drawn_all():
        wire.inbox += (
            status,
            decision(lsl_clock(), left=0.7, right=0.3),
            ChairState(now, True, None),
        )
        return (
            window.n_frames > 14
            and window.decisions.bars.decision
            and "ARMED" in window.chair.text()
        )

    spin(window, has_drawn_all, "every card")
    assert "17 samples lost" in window.figures.text()
    assert "drift 2.5 dB" in window.figures.text()
    assert (window.quality.title.text(), window.decisions.bars.thresholds) == (
        "Quality: C4 flat",
        {"left": 0.8},
    )
    assert window.log.labels[0].text() == "<i>x: error potential (0.90)"
    assert len(window.timeline.marks.data) == 2
    assert np.ptp(window.traces.curve.getData()[1]) == pytest.approx(63.4, abs=1.5)
    hz, decibels = window.rhythms.spectrum_curves[1].getData()
    assert hz[decibels.argmax()] == 10
    assert np.isfinite(window.rhythms.power_curves[0].getData()[1]).any()
    assert places_of(window.head, "red")[0].mean() > window.head.width() / 2
    QTest.mousePress(window.stop_button, Qt.MouseButton.LeftButton)
    QTest.keyClick(application().focusWidget(), Qt.Key.Key_Space)
    QTest.mouseClick(window.arm_button, Qt.MouseButton.LeftButton)
    assert [each.action for each in wire.sent if isinstance(each, Control)] == [
        "stop",
        "stop",
        "arm",
    ]
    wire.has_broker = False
    spin(window, lambda: "cannot be sent" in window.stop_button.text(), "the warning")
    spin(window, lambda: window.decisions.bars.decision is None, "old decisions to go")


@pytest.mark.parametrize("task", ["cursor", "chair", "flat"])
def test_the_demos_window(shown, task):
    show, wire, history = Show(task, 0), Wire(), history_of(["C3", "Cz", "O1"])
    window = shown(
        DemoWindow(Session(show, LinkSettings(), wire, threading.Event()), show, lambda: history)
    )

    def has_drawn():
        wire.inbox.append(decision(lsl_clock()))
        is_cued = task != "cursor" or any(isinstance(each, MarkerMessage) for each in wire.sent)
        return is_cued and window.canvas.scene and window.timeline.curves

    spin(window, has_drawn, "the scene")
    assert window.tally.title.text() == show.tally()
    assert len(places_of(window.traces, "blue")[0]) > 500


def test_a_menu_shows_its_own_and_the_built_in_pictures_and_the_evidence():
    application()
    menu = Path(__file__).parents[1] / "stored" / "v1" / "menu" / "home.toml"
    run, canvas = Stepper(made("menu", menu=str(menu))), Canvas()
    canvas.resize(800, 600)
    canvas.present(run.run(2.5, lambda now: run.take(decision(now))).client.scene(run.now))
    columns, rows = places_of(canvas, "#ffee00")
    assert np.ptp(columns[rows < 300]) == pytest.approx(2 * np.ptp(rows[rows < 300]), abs=4)
    n_green = len(places_of(canvas, "green")[0])
    run.take(Choice(run.now, run.client.question.name, {"none": 0.9, "go": 0.1}, 1, False, None))
    canvas.present(run.client.scene(run.now))
    assert 0 < len(places_of(canvas, "green")[0]) < n_green / 4
    for icon in ICONS:
        canvas.present((Image(0, 0, 1, icon, "blue"),))
        assert len(places_of(canvas, "blue")[0]) > 2000, icon


def test_each_offer_has_a_sound_of_its_own(tmp_path, monkeypatch):
    def heard(*sounds):
        played, voice = [], Voice([])
        voice._play = lambda samples, *_, **__: played.append(samples)
        for sound in sounds:
            voice._say(sound)
        voice.close()
        return [len(each) for each in played if each.any()], {each.tobytes() for each in played}

    monkeypatch.setattr(Voice, "_play", lambda *_, **__: None)
    system_program("espeak-ng")
    wavfile.write(tmp_path / "own.wav", 8000, np.arange(123, dtype=np.int16))
    texts = Sound("No", place=0), Sound("--help; I am in pain", place=1)
    lengths, _ = heard(*texts, Sound("x", str(tmp_path / "own.wav")))
    assert 5000 < lengths[0] < lengths[1] / 1.5
    assert lengths[2] == 123
    monkeypatch.setenv("PATH", "")
    assert len(heard(*texts, Sound("A title"))[1]) == 2


def test_the_signal_check_waits_for_a_good_signal_or_for_enter():
    def gate_after(quality, key=None):
        run = Stepper(SignalGate(LinkSettings(), 5.0))
        run.run(3, lambda now: run.take(Status(now, "running", quality=quality)))
        run.press(key) if key else run.run(3)
        return run.client.has_passed, run.client.has_timed_out

    assert gate_after({"C3": "ok"}) == gate_after({"C3": "flat"}, "enter") == (True, False)
    assert gate_after({"C3": "flat"}) == (False, True)


@not_on_windows("ALSA, to play into a file")
def test_the_beep_reaches_the_sound_device(programs, tmp_path, monkeypatch):
    try:
        import sounddevice  # noqa: F401
    except OSError:
        pytest.skip("needs PortAudio (Debian: apt-get install libportaudio2)")
    device = f'pcm.!default {{ type file slave.pcm null file "{tmp_path}/sound" format raw }}'
    (tmp_path / ".asoundrc").write_text(device)
    monkeypatch.setenv("HOME", str(tmp_path))
    code = (
        "import bci_rt_paradigms.views.sound as s; b = s.Beeper(); b.beep(); b._thread.shutdown()"
    )
    assert programs.launch(sys.executable, "-c", code).wait(60) == 0
    sound = np.fromfile(tmp_path / "sound", np.float32)
    assert sound.max() == pytest.approx(0.3, abs=0.01)
    assert load_plugin("paradigm", "graz").beeps
