"""The subject's window: one scene, the beep, the photodiode's patch and the real pointer.

It is the one place where a scene becomes light, so it also asks before anything flashes.
"""

import logging
import math

from PySide6.QtCore import QEvent, QPoint, Qt
from PySide6.QtGui import QCloseEvent, QCursor, QKeyEvent
from PySide6.QtWidgets import QVBoxLayout

from bci_rt.extend.client import Control, Status
from bci_rt.extend.rig import lsl_clock
from bci_rt_paradigms.client.machine import StimulusSettings
from bci_rt_paradigms.client.scene import Text
from bci_rt_paradigms.client.session import Session
from bci_rt_paradigms.cues.codes import BEEP
from bci_rt_paradigms.flashing import consent
from bci_rt_paradigms.pointer.controller import HeadPointer
from bci_rt_paradigms.views.canvas import Canvas
from bci_rt_paradigms.views.desktop import desktop_for
from bci_rt_paradigms.views.flicker import FlickerDriver
from bci_rt_paradigms.views.sound import Beeper
from bci_rt_paradigms.views.voice import Voice
from bci_rt_paradigms.views.window import Pace, SessionWindow

logger = logging.getLogger(__name__)

_FLASH_S = 0.05
_HAND_PIXELS = 40
_UNHEARD = Text(0, 0.74, "This window does not have the keyboard. Click here", 0.05, "amber")
_WARNING = (
    Text(0, 0.62, consent.TITLE, 0.13, "amber"),
    *(Text(0, 0.34 - 0.12 * n, line, 0.058) for n, line in enumerate(consent.WARNING)),
    Text(0, -0.6, "Press Y to accept this risk and go on, or Escape to leave.", 0.07, "amber"),
)


class StageWindow(SessionWindow):
    def __init__(self, session: Session, title: str) -> None:
        super().__init__(session, title)
        self.canvas = Canvas()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.canvas)
        self.fit(1000, 740)
        settings = session.settings
        self._has_patch = isinstance(settings, StimulusSettings) and settings.photodiode
        is_loud = isinstance(settings, StimulusSettings) and not settings.mute
        self._beeper = Beeper() if is_loud and session.client.beeps else None
        if is_loud and session.client.speaks:
            self._beeper = Voice(session.client.expected_sounds)
        self._pace, self._flashed_at = Pace(60), -math.inf
        self._pointer_at: QPoint | None = None
        client = session.client
        self._desktop = desktop_for(client) if isinstance(client, HeadPointer) else None
        is_waived = getattr(settings, "accept_flashing", False)
        client.may_flash = is_waived or consent.is_accepted(client.person_folder)
        self._has_warned = False
        self.flicker: FlickerDriver | None = None
        status = getattr(session.link, "status", None)
        if isinstance(status, Status) and Status in client.listens and status.state == "running":
            # A menu can then tell whether it will flicker, and so need OpenGL, before it opens.
            client.take(status, lsl_clock())
        self._prepare_flicker()

    def draw(self, now: float, labels: list[str]) -> None:
        self._prepare_flicker()
        self._draw_scene(now, labels)
        if self.flicker is not None:
            self.flicker.turn(now)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        is_yes = event.text() in ("y", "Y") and not event.isAutoRepeat()
        if is_yes and self.canvas.scene == _WARNING:
            self.session.client.may_flash = True
            consent.remember(self.session.client.person_folder)
        else:
            super().keyPressEvent(event)

    def _prepare_flicker(self) -> None:
        client = self.session.client
        if not client.frequencies_hz:
            return
        if self.flicker is None:
            may_use_opengl = getattr(self.session.settings, "opengl", True)
            self.flicker = FlickerDriver(self.canvas, client, may_use_opengl)
        if refusal := self.flicker.refusal():
            client.refusal, client.is_done = refusal, True

    def _draw_scene(self, now: float, labels: list[str]) -> None:
        client = self.session.client
        if self._desktop is not None:
            self._desktop.follow(now)
        if labels:
            self._flashed_at = now
        scene = client.scene(now) if labels or self._pace.is_due(now) else None
        if scene is None:
            return
        if client.refusal:
            scene = ()
        elif client.flashes and not client.may_flash:
            scene = _WARNING
            if not self._has_warned:
                logger.warning("flashing light can cause seizures. Read the window's warning.")
            self._has_warned = True
        if client.moves_things and client.sends_markers and not self.isActiveWindow():
            scene = (*scene, _UNHEARD)
        patch = now - self._flashed_at < _FLASH_S if self._has_patch else None
        self.canvas.present(scene, patch, at_once=bool(labels))
        if BEEP in labels and self._beeper is not None:
            self._beeper.beep()
        if client.sounds and isinstance(self._beeper, Voice):
            self._beeper.say(client.sounds.pop())
        self._move_pointer()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.WindowStateChange:
            is_hidden = self.isFullScreen() and self.session.client.pointer is None
            self.setCursor(Qt.CursorShape.BlankCursor if is_hidden else Qt.CursorShape.ArrowCursor)
            if self.isMinimized():
                # A cue that nobody can see must not be marked as shown.
                self.session.client.take(Control(now := lsl_clock(), "stop"), now)

    def closeEvent(self, event: QCloseEvent) -> None:
        if self._beeper is not None:
            self._beeper.close()
            self._beeper = None

    def _move_pointer(self) -> None:
        """A hand on the mouse releases it too, and so does a window that cannot hear Escape."""
        if (point := self.session.client.pointer) is None:
            self._pointer_at = None
            return
        if self._pointer_at is None:
            self.setCursor(Qt.CursorShape.ArrowCursor)
        elif (QCursor.pos() - self._pointer_at).manhattanLength() > _HAND_PIXELS or (
            not self.isActiveWindow()
        ):
            self.session.client.press("escape", lsl_clock())
            return
        wanted = self.canvas.mapToGlobal(self.canvas.pixel_of(point).toPoint())
        if wanted != self._pointer_at:
            QCursor.setPos(wanted)
            self._pointer_at = wanted
