"""The desktop's own pointer, for the head pointer. Qt can move it, but only pynput can click."""

import math
from typing import Any

from PySide6.QtCore import QPoint
from PySide6.QtGui import QCursor, QGuiApplication

from bci_rt_paradigms.pointer.controller import HeadPointer

_HAND_PIXELS = 20
_EVERY_S = 1 / 60


class Desktop:
    """A hand on the mouse pauses the head pointer, whichever window has the keyboard."""

    def __init__(self, client: HeadPointer, mouse: Any) -> None:
        self._client, self._button, self._mouse = client, mouse.Button.left, mouse.Controller()
        self._screen = QGuiApplication.primaryScreen().geometry()
        self._n_clicks, self._followed_at = client.n_clicks, -math.inf
        self._put_at: QPoint | None = None

    def follow(self, now: float) -> None:
        client, screen = self._client, self._screen
        if now - self._followed_at < _EVERY_S:
            return
        self._followed_at = now
        if (
            self._put_at is not None
            and (QCursor.pos() - self._put_at).manhattanLength() > _HAND_PIXELS
        ):
            client.hold(False, "a hand on the mouse")
        if not client.is_going:
            self._put_at, self._n_clicks = None, client.n_clicks
            return
        wanted = screen.topLeft() + QPoint(
            round((1 + client.place.real) / 2 * (screen.width() - 1)),
            round((1 - client.place.imag) / 2 * (screen.height() - 1)),
        )
        if wanted != self._put_at:
            QCursor.setPos(wanted)
            self._put_at = wanted
        if client.n_clicks > self._n_clicks:
            self._n_clicks = client.n_clicks
            self._mouse.click(self._button)


def desktop_for(client: HeadPointer) -> Desktop | None:
    """Where the desktop cannot be had, the client is told, and becomes a practice."""
    if not client.wants_desktop:
        return None
    reason = "this desktop does not let a program move its pointer"
    if QGuiApplication.platformName() in ("xcb", "windows", "cocoa"):
        try:
            from pynput import mouse
        except ImportError:
            reason = "clicking on the desktop needs bci-rt's extra `pointer`"
        else:
            return Desktop(client, mouse)
    client.wants_desktop = False
    client.say(f"{reason}, so this is a practice in the window.", "amber")
    return None
