"""Draws a canvas's flicker frame by frame: with each buffer swap, or else by a timer."""

import logging
import math
from functools import cache

from PySide6.QtCore import QTimer
from PySide6.QtGui import (
    QGuiApplication,
    QOffscreenSurface,
    QOpenGLContext,
    QPainter,
    QSurfaceFormat,
)
from PySide6.QtWidgets import QVBoxLayout, QWidget

from bci_rt.extend.rig import lsl_clock
from bci_rt_paradigms.client.machine import Client
from bci_rt_paradigms.flashing.frames import FrameClock, why_not_shown
from bci_rt_paradigms.views.canvas import Canvas

logger = logging.getLogger(__name__)

_USUAL_HZ = 60.0
# A window that is hidden, or a driver that has failed, swaps no buffers.
_NO_SWAP_S = 1.0
_REOPENED_MS = 100
_TOLERABLE_SHARE = 0.1
_GL_RENDERER = 0x1F01
_IN_SOFTWARE = ("llvmpipe", "softpipe", "swiftshader", "software", "gdi generic", "basic render")


@cache
def has_opengl() -> bool:
    """That of a graphics card. OpenGL in software is slow, and does not wait for the screen."""
    if QGuiApplication.platformName() == "offscreen":
        return False
    context, surface = QOpenGLContext(), QOffscreenSurface()
    surface.create()
    if not (context.create() and context.makeCurrent(surface)):
        return False
    renderer = str(context.functions().glGetString(_GL_RENDERER)).casefold()
    context.doneCurrent()
    return not any(name in renderer for name in _IN_SOFTWARE)


class FlickerDriver:
    """It refuses, through the client, frequencies that the screen cannot show. After each stretch
    of flicker it tells the client of any frames that were dropped.
    """

    def __init__(self, canvas: Canvas, client: Client, may_use_opengl: bool) -> None:
        self._canvas, self._client = canvas, client
        self.clock = FrameClock(self._nominal_hz())
        self._swapped_at = -math.inf
        self._was_flickering, self._told = False, (0, 0)
        self.surface: QWidget | None = None
        if may_use_opengl and has_opengl():
            self._open_surface()
        else:
            self._say_unlocked(
                "no graphics card offers OpenGL" if may_use_opengl else "opengl is false"
            )

    def turn(self, now: float) -> None:
        """Called every few milliseconds, once the canvas has its scene."""
        if (nominal_hz := self._nominal_hz()) != self.clock.nominal_hz:
            self.clock.restart(nominal_hz)
        if self.surface is not None and self.clock.is_locked is False:
            self._close_surface()
            self._say_unlocked("the buffer swaps do not follow the screen")
        if self.surface is None:
            self._draw_if_due(now)
        elif now - self._swapped_at > _NO_SWAP_S:
            self.surface.update()
        if self._was_flickering and not self._canvas.flickers:
            self._tell_of_drops(now)
        self._was_flickering = self._canvas.flickers
        self._client.screen_report = self.clock.report()

    def refusal(self) -> str | None:
        frequencies_hz, nominal_hz = self._client.frequencies_hz, self._nominal_hz()
        if reason := why_not_shown(frequencies_hz, nominal_hz):
            return reason
        reason = why_not_shown(frequencies_hz, self.clock.refresh_hz)
        return reason and (
            f"{reason} The screen claims {nominal_hz:.0f}, so the graphics driver may be slow: "
            "try --set opengl=false."
        )

    def _nominal_hz(self) -> float:
        stated = self._canvas.screen().refreshRate()
        return stated if stated > 0 else _USUAL_HZ

    def _draw_if_due(self, now: float) -> None:
        # A little early, so that frames fall on both sides of their time.
        if now < self.clock.next_s - 0.15 / self.clock.refresh_hz:
            return
        self.clock.note_frame(now, self._canvas.flickers, is_swap=False)
        if self._canvas.flickers:
            self._canvas.frame_s = self.clock.next_s
            self._canvas.repaint_flicker()

    def _open_surface(self) -> None:
        surface = _surface_over(self._canvas, self.clock)
        surface.frameSwapped.connect(self._note_swap)  # type: ignore[attr-defined]
        layout = self._canvas.layout() or QVBoxLayout(self._canvas)
        layout.setContentsMargins(0, 0, 0, 0)
        window = self._canvas.window()
        was_open = window.isVisible()
        layout.addWidget(surface)
        surface.show()
        if was_open:
            # Qt has made the open window anew, and it must hear the space bar again.
            QTimer.singleShot(_REOPENED_MS, window, window.activateWindow)
        self.surface = surface

    def _close_surface(self) -> None:
        if self.surface is not None:
            self.surface.hide()
            self.surface.deleteLater()
            self.surface = None
            self._canvas.update()

    def _note_swap(self) -> None:
        if self.surface is not None:
            self._swapped_at = lsl_clock()
            self.clock.note_frame(self._swapped_at, self._canvas.flickers, is_swap=True)
            self.surface.update()

    def _say_unlocked(self, reason: str) -> None:
        logger.warning(
            "flicker is paced by a timer and not by the screen, since %s. Its frames may be "
            "uneven, and those that the screen drops are not counted.",
            reason,
        )

    def _tell_of_drops(self, now: float) -> None:
        (n_frames, n_dropped), clock = self._told, self.clock
        self._told = clock.n_frames, clock.n_dropped
        if (n_new := clock.n_dropped - n_dropped) > 0:
            text = f"{n_new} of {clock.n_frames - n_frames} frames dropped"
            if n_new > _TOLERABLE_SHARE * (clock.n_frames - n_frames):
                text += ", which spoils the flicker. Close other programs."
            self._client.say(text, "amber")
            self._client.mark(f"dropped_frames/{n_new}", now)


def _surface_over(canvas: Canvas, clock: FrameClock) -> QWidget:
    """Its module needs the system's OpenGL libraries, so it is imported only if they work."""
    from PySide6.QtOpenGLWidgets import QOpenGLWidget

    class Surface(QOpenGLWidget):
        def paintGL(self) -> None:
            canvas.frame_s = clock.next_s
            with QPainter(self) as painter:
                canvas.paint(painter)

    surface, wanted = Surface(), QSurfaceFormat()
    wanted.setSwapInterval(1)
    # Scenes without flicker are drawn by OpenGL itself, which smooths edges only so.
    wanted.setSamples(4)
    surface.setFormat(wanted)
    return surface
