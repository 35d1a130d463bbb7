"""The warning and the flicker in real Qt, and the timing of frames on a stepped clock."""

import math
import threading
from contextlib import ExitStack

import numpy as np
import pytest

from bci_rt.messages import MarkerMessage, Signal, Status, Stop
from bci_rt.transports.lsl_library import lsl_clock
from bci_rt_paradigms.client.scene import Flicker, Text
from bci_rt_paradigms.client.session import Session
from bci_rt_paradigms.flashing import consent
from bci_rt_paradigms.flashing.frames import FrameClock, grey_level, why_not_shown
from support.flashing import PROGRAMS
from support.processes import wait_for
from support.stepping import made

pytest.importorskip("PySide6.QtWidgets", reason="needs Qt's system libraries", exc_type=ImportError)

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from bci_rt_paradigms.views.stage import StageWindow
from bci_rt_paradigms.views.window import application


class Server:
    """Stands in for the link to a server that is well."""

    def __init__(self, models):
        self.models, self.sent = models, []

    def waiting(self):
        return [Status(now := lsl_clock(), "running", models=self.models), Signal(now, 0, "ok", ())]

    def send(self, message):
        self.sent.append(message)

    @property
    def labels(self):
        return [each.label for each in self.sent if isinstance(each, MarkerMessage)]


@pytest.fixture
def opened(tmp_path, monkeypatch):
    monkeypatch.setenv("BCI_RT_CONFIG_DIR", str(tmp_path))
    application()
    with ExitStack() as stack:

        def open_window(program, **more):
            name, values, models = PROGRAMS[program]
            machine = type(made(name))
            settings = machine.Settings.parse({"mute": True} | values | more, name)
            session = Session(machine(settings), settings, Server(models), threading.Event())
            window = StageWindow(session, name)
            stack.callback(window.halt)
            window.start()
            return window

        yield open_window


def spin(window, condition):
    def has_come():
        application().processEvents()
        assert window.failure is None
        return condition()

    return wait_for(has_come, "the window")


def warns(window):
    return any(isinstance(e, Text) and e.text == consent.TITLE for e in window.canvas.scene)


@pytest.mark.parametrize("program", PROGRAMS)
def test_the_first_use_shows_a_warning_that_only_y_accepts(opened, program):
    window = opened(program)
    spin(window, lambda: warns(window))
    for key in (Qt.Key.Key_Space, Qt.Key.Key_N, Qt.Key.Key_Return):
        QTest.keyClick(window, key)
        QTest.qWait(30)
    assert (warns(window), window.session.link.labels, consent.is_accepted()) == (True, [], False)
    QTest.keyClick(window, Qt.Key.Key_Y)
    spin(window, lambda: len(window.session.link.labels) > 1)
    window.halt()
    again = opened(program)
    spin(again, lambda: len(again.session.link.labels) > 1)
    assert not warns(again)


def test_the_flag_accepts_for_one_run_and_offers_need_no_warning(opened):
    for window in (opened("speller", accept_flashing=True), opened("menu by flicker", by="offers")):
        spin(window, lambda w=window: len(w.session.link.labels) > 1)
        assert (warns(window), consent.is_accepted()) == (False, False)


def test_flicker_changes_from_frame_to_frame_until_the_space_bar(opened):
    window = opened("flicker", accept_flashing=True, flicker_s=60)
    canvas, levels = window.canvas, set()
    tile = spin(window, lambda: next((e for e in canvas.scene if isinstance(e, Flicker)), None))
    corner = canvas.pixel_of((tile.x - 0.4 * tile.width, tile.y)).toPoint()

    def note_level():
        levels.add(canvas.grab().toImage().pixelColor(corner).red())
        return min(levels) < 80 and max(levels) > 230

    spin(window, note_level)
    QTest.keyClick(window, Qt.Key.Key_Space)
    QTest.qWait(20)
    window.turn()
    assert not canvas.flickers
    assert any(isinstance(each, Stop) for each in window.session.link.sent)
    assert "1023" in window.session.link.labels
    results = window.session.client.results()
    assert (results["frames"] > 0, results["locked_to_screen"]) == (True, False)


def test_dropped_frames_are_told_and_marked(opened):
    window = opened("flicker", accept_flashing=True, flicker_s=1)
    spin(window, lambda: window.canvas.flickers)
    QTest.qSleep(200)
    link = window.session.link
    label = spin(window, lambda: next((e for e in link.labels if "dropped" in e), None))
    assert int(label.partition("/")[2]) == window.session.client.results()["dropped_frames"] >= 10
    assert any("frames dropped" in text for _, text in window.session.client.log)


def test_a_frequency_that_the_screen_cannot_show_is_refused_before_any_flicker(opened):
    window = opened("flicker", accept_flashing=True, frequencies="13,40")
    spin(window, lambda: not window.isVisible())
    assert "60 frames a second, so it cannot flicker at 40 Hz" in window.session.client.refusal
    assert (window.canvas.flickers, why_not_shown([13, 40], 120)) == (False, None)


def swapped(real_hz, nominal_hz, missed=(), jitter_s=0.001, n_frames=1200):
    """The clock after so many refreshes, and the light of each for a flicker of 17 Hz."""
    clock, light, level, rng = FrameClock(nominal_hz), [], 0, np.random.default_rng(0)
    for n in range(n_frames):
        if n not in missed:
            level = grey_level(17, clock.next_s)
            clock.note_frame(500 + n / real_hz + rng.uniform(0, jitter_s), True, True)
        light.append((level / 255) ** 2.2)
    return clock, np.array(light)


@pytest.mark.parametrize(("real_hz", "nominal_hz"), [(60, 60), (59.94, 60), (143.9, 144), (50, 60)])
def test_the_frequency_is_true_at_the_real_refresh_rate_despite_dropped_frames(real_hz, nominal_hz):
    clock, light = swapped(real_hz, nominal_hz, missed={300, 301, 777})
    wave = np.exp(-1j * math.tau * 17 * np.arange(120, 1200) / real_hz)
    assert 2 * abs(np.mean(light[120:] * wave)) == pytest.approx(0.5, abs=0.01)
    assert (clock.is_locked, clock.refresh_hz) == (True, pytest.approx(real_hz, rel=0.002))
    assert clock.n_dropped == 3 or real_hz == 50


def test_swaps_that_do_not_wait_for_the_screen_are_not_taken_for_its_rate():
    for clock, _ in (swapped(300, 60, jitter_s=0), swapped(40, 60, jitter_s=0.02)):
        assert (clock.is_locked, clock.refresh_hz) == (False, 60)


def test_a_screen_that_is_slower_than_it_says_is_found_out():
    assert "17 or 21 Hz" in why_not_shown([13, 17, 21], swapped(30, 60)[0].refresh_hz)
