"""What every window does: turn its session, pass on keys, and end with it."""

import logging
import math
import sys
from collections.abc import Callable

from PySide6.QtCore import QEvent, QObject, QRect, Qt, QTimer
from PySide6.QtGui import QKeyEvent, QMouseEvent
from PySide6.QtWidgets import QApplication, QWidget

from bci_rt.extend.rig import Keys, terminal_keys
from bci_rt_paradigms.client.scene import COLOURS
from bci_rt_paradigms.client.session import TURN_S, Session

logger = logging.getLogger(__name__)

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
_CHORDS = (
    Qt.KeyboardModifier.ControlModifier
    | Qt.KeyboardModifier.AltModifier
    | Qt.KeyboardModifier.MetaModifier
)
# Room for the title bar and the frame, whose sizes are not known until the window is shown.
_FRAME_PIXELS = 16, 48
_LEAST_PIXELS = 200
_STYLE = """
QWidget {{ background: {back}; color: {ink} }}
QFrame#card, QFrame#card QLabel {{ background: {panel}; border-radius: 8px }}
QComboBox {{ background: {line}; border: 1px solid {line}; padding: 0 5px }}
QComboBox:focus {{ border: 1px solid {ink} }}
QPushButton {{ background: {line}; border: none; border-radius: 8px; font-size: 16px }}
QPushButton:focus {{ border: 2px solid {ink}; outline: none }}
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

    The space bar works whichever of its widgets has the focus, and in its terminal too. So does a
    click on `stop_button`, even while a drop-down is open.
    """

    def __init__(self, session: Session, title: str) -> None:
        super().__init__()
        self.session = session
        self.failure: BaseException | None = None
        self.terminal: Keys = list
        self.stop_button: QWidget | None = None
        self._usual_hook = sys.excepthook
        self.setWindowTitle(f"bci-rt {title}, rig {session.settings.rig}")
        self.setStyleSheet(_STYLE)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self._timer = QTimer(
            self, interval=round(1000 * TURN_S), timerType=Qt.TimerType.PreciseTimer
        )
        self._timer.timeout.connect(self.turn)

    def fit(self, width: int, height: int) -> None:
        """Take this size, or as much of it as the screen has."""
        free = self.screen().availableGeometry()
        self.resize(
            min(width, free.width() - _FRAME_PIXELS[0]),
            min(height, free.height() - _FRAME_PIXELS[1]),
        )

    def start(self) -> None:
        application().focusChanged.connect(self._guard)
        self._take_place()
        self.setFocus()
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
        for key in self.terminal():
            self.session.key(key)
        self.session.turn(self.draw)
        if self.session.is_over:
            self.halt()

    def _take_place(self) -> None:
        settings, screens = self.session.settings, QApplication.screens()
        if settings.screen is not None and settings.screen > len(screens):
            logger.warning("there is no display %d, so the window opens here.", settings.screen)
        elif settings.screen is not None:
            self.setScreen(screen := screens[settings.screen - 1])
            self.fit(self.width(), self.height())
            self.move(screen.availableGeometry().center() - self.rect().center())
        if settings.place is not None:
            x, y, *sizes = settings.place
            width, height = (min(max(each, _LEAST_PIXELS), 1 << 14) for each in sizes)
            is_seen = max(abs(x), abs(y)) < 1 << 20 and any(
                each.geometry().intersects(QRect(x, y, width, height)) for each in screens
            )
            if is_seen:
                self.setWindowFlag(Qt.WindowType.WindowStaysOnTopHint)
                self.setGeometry(x, y, width, height)
            else:
                logger.warning("the place %d,%d is on no display, so it is ignored.", x, y)

    def _fail(self, kind: object, error: BaseException, trace: object) -> None:
        """Qt would print an exception in a slot, even that of Ctrl-C, and go on."""
        self.failure = self.failure or error
        self.halt()

    def _guard(self, before: QWidget | None, focused: QWidget | None) -> None:
        """A filter on the whole application would slow down every frame."""
        if focused is not None and focused is not self and self.isVisible():
            for widget in {focused, focused.window()} - {self}:
                widget.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        is_press = event.type() in (QEvent.Type.KeyPress, QEvent.Type.MouseButtonPress)
        if not (is_press and self._is_stop(event)):
            return False
        if not (isinstance(event, QKeyEvent) and event.isAutoRepeat()):
            self.session.key("space")
        if popup := QApplication.activePopupWidget():
            popup.close()
        return True

    def _is_stop(self, event: QEvent) -> bool:
        if isinstance(event, QMouseEvent) and (button := self.stop_button) is not None:
            place = event.globalPosition().toPoint()
            popup = QApplication.activePopupWidget()
            is_covered = popup is None or popup.geometry().contains(place)
            return not is_covered and button.rect().contains(button.mapFromGlobal(place))
        return isinstance(event, QKeyEvent) and event.key() == Qt.Key.Key_Space

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self.session.client.takes_clicks:
            self.session.key("click")

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_F11:
            (self.showNormal if self.isFullScreen() else self.showFullScreen)()
        else:
            self._pass_on(event, is_down=True)

    def keyReleaseEvent(self, event: QKeyEvent) -> None:
        self._pass_on(event, is_down=False)

    def _pass_on(self, event: QKeyEvent, is_down: bool) -> None:
        key = next((name for each, name in _KEYS.items() if each == event.key()), event.text())
        is_chord = len(key) == 1 and event.modifiers() & _CHORDS
        if key and not event.isAutoRepeat() and not is_chord:
            self.session.key(key.casefold(), is_down)


def application() -> QApplication:
    running = QApplication.instance()
    return running if isinstance(running, QApplication) else QApplication(["bci-rt"])


def run_window(make: Callable[[], SessionWindow]) -> None:
    app = application()
    window = make()
    try:
        with terminal_keys() as window.terminal:
            window.start()
            app.exec()
    finally:
        window.halt()
        window.session.finish()
    if window.failure is not None:
        raise window.failure
