"""What every window does: turn its session, pass on keys, and end with it."""

import math
import sys
from collections.abc import Callable

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QApplication, QWidget

from bci_rt_paradigms.client.scene import COLOURS
from bci_rt_paradigms.client.session import TURN_S, Session

_KEYS = {
    Qt.Key.Key_Space: "space",
    Qt.Key.Key_Return: "enter",
    Qt.Key.Key_Enter: "enter",
    Qt.Key.Key_Escape: "escape",
    Qt.Key.Key_Left: "left",
    Qt.Key.Key_Right: "right",
    Qt.Key.Key_Up: "up",
    Qt.Key.Key_Down: "down",
}
_STYLE = """
QWidget {{ background: {back}; color: {ink} }}
QFrame#card, QFrame#card QLabel {{ background: {panel}; border-radius: 8px }}
QComboBox {{ background: {line}; border: none; padding: 1px 6px }}
QPushButton {{ background: {line}; border: none; border-radius: 8px; font-size: 16px }}
QPushButton#stop {{ background: #d92638; color: white; font-size: 34px; font-weight: bold }}
QPushButton#stop:pressed {{ background: {red} }}
QPushButton:disabled,
QPushButton#stop:disabled {{ background: {panel}; color: {dim}; font-size: 16px }}
""".format_map(COLOURS)


class Pace:
    """Tells when the next of so many frames a second is due."""

    def __init__(self, rate_hz: float) -> None:
        self._period_s, self._due = 1 / rate_hz, -math.inf

    def is_due(self, now: float) -> bool:
        if now < self._due:
            return False
        self._due = max(self._due + self._period_s, now + self._period_s / 4)
        return True


class SessionWindow(QWidget):
    """The client runs on the window's own thread. If that hangs, so that the space bar is dead,
    the client falls silent too, and whatever it drives stops.
    """

    def __init__(self, session: Session, title: str) -> None:
        super().__init__()
        self.session = session
        self.failure: BaseException | None = None
        self._usual_hook = sys.excepthook
        self.setWindowTitle(f"bci-rt {title}, rig {session.settings.rig}")
        self.setStyleSheet(_STYLE)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self._timer = QTimer(
            self, interval=round(1000 * TURN_S), timerType=Qt.TimerType.PreciseTimer
        )
        self._timer.timeout.connect(self.turn)

    def start(self) -> None:
        (self.showFullScreen if self.session.settings.fullscreen else self.show)()
        self.activateWindow()
        sys.excepthook = self._fail
        self._timer.start()

    def halt(self) -> None:
        self._timer.stop()
        sys.excepthook = self._usual_hook
        self.close()

    def draw(self, now: float, labels: list[str]) -> None:
        """With `labels`, markers are waiting for this frame."""

    def turn(self) -> None:
        self.session.turn(self.draw)
        if self.session.is_over:
            self.halt()

    def _fail(self, kind: object, error: BaseException, trace: object) -> None:
        """Qt would print an exception in a slot, even that of Ctrl-C, and go on."""
        self.failure = self.failure or error
        self.halt()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_F11:
            (self.showNormal if self.isFullScreen() else self.showFullScreen)()
        else:
            self._pass_on(event, is_down=True)

    def keyReleaseEvent(self, event: QKeyEvent) -> None:
        self._pass_on(event, is_down=False)

    def _pass_on(self, event: QKeyEvent, is_down: bool) -> None:
        key = next((name for each, name in _KEYS.items() if each == event.key()), event.text())
        if key and not event.isAutoRepeat():
            self.session.key(key.casefold(), is_down)


def application() -> QApplication:
    running = QApplication.instance()
    return running if isinstance(running, QApplication) else QApplication(["bci-rt"])


def run_window(make: Callable[[], SessionWindow]) -> None:
    app = application()
    window = make()
    try:
        window.start()
        app.exec()
    finally:
        window.halt()
        window.session.finish()
    if window.failure is not None:
        raise window.failure
