"""The operator's window."""

from collections.abc import Callable
from itertools import cycle

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QHBoxLayout, QPushButton, QVBoxLayout

from bci_rt_paradigms.client.session import Session
from bci_rt_paradigms.monitor.head import head_map, trouble
from bci_rt_paradigms.monitor.history import SignalHistory
from bci_rt_paradigms.monitor.state import RigState
from bci_rt_paradigms.views.canvas import Canvas
from bci_rt_paradigms.views.cards import Card, Label, Lines
from bci_rt_paradigms.views.decoding import Decisions, Timeline
from bci_rt_paradigms.views.signal import Rhythms, Traces
from bci_rt_paradigms.views.window import Pace, SessionWindow

FRAME_HZ = 30
_STATE_COLOURS = {"running": "green", "starting": "amber"}


class MonitorWindow(SessionWindow):
    """Traces and bars are drawn in every frame, and the slower cards take turns."""

    def __init__(
        self, session: Session, state: RigState, history: Callable[[], SignalHistory | None]
    ) -> None:
        super().__init__(session, "monitor")
        self._state, self._history = state, history
        self.server, self.figures = Label(size=18, rigid=True), Label(size=14)
        self.alarms, self.chair = Label(colour="red", size=14), Label(size=14)
        self.traces, self.rhythms = Traces(), Rhythms()
        self.decisions, self.timeline = Decisions(), Timeline()
        self.head, self.log = Canvas("panel", reach=1.0), Lines(7)
        self.quality = Card("Quality", self.head)
        self.models = Label(size=14)
        self.alarms.wrap()
        self.stop_button: QPushButton = self._button("STOP", "space")
        self.arm_button = self._button("Arm", "arm")
        # It is far from the other one, so that a double click confirms nothing.
        self.confirm_button = self._button("Arm all the same", "confirm")
        self.confirm_button.setFixedSize(190, 40)
        self.confirm_button.hide()
        # When it hides, Qt would hand the keyboard to another button.
        self.confirm_button.clicked.connect(self.setFocus)
        self.stop_button.setObjectName("stop")
        self._lay_out()
        self.fit(1400, 860)
        self._pace = Pace(FRAME_HZ)
        self._slow = cycle(
            (self._texts, self._timeline, self._spectra, self._timeline, self._powers, self._head)
        )
        self.n_frames = 0

    def draw(self, now: float, labels: list[str]) -> None:
        if self._pace.is_due(now):
            self.n_frames += 1
            self.traces.refresh(history := self._history(), now)
            self.decisions.refresh(self._state, now)
            next(self._slow)(history, now)

    def _button(self, text: str, key: str) -> QPushButton:
        button = QPushButton(text)
        # Tab reaches it, and Enter presses it. A click leaves the keyboard where it was.
        button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        button.setAutoDefault(True)
        button.setMinimumHeight(80)
        # A stop cannot wait for the finger to come up again.
        (button.pressed if key == "space" else button.clicked).connect(
            lambda: self.session.key(key)
        )
        return button

    def _lay_out(self) -> None:
        heading, buttons, control = QHBoxLayout(), QHBoxLayout(), QVBoxLayout()
        heading.addWidget(self.server)
        heading.addSpacing(16)
        lines = QVBoxLayout()
        lines.setSpacing(0)
        lines.addWidget(self.figures)
        lines.addWidget(self.models)
        heading.addLayout(lines, 1)
        buttons.addWidget(self.stop_button, 4)
        buttons.addWidget(self.arm_button, 1)
        control.addWidget(Card("Events, newest first", self.log), 1)
        control.addWidget(self.chair)
        control.addLayout(buttons)
        grid = QGridLayout(self)
        grid.addLayout(heading, 0, 0, 1, 3)
        notices = QHBoxLayout()
        notices.addWidget(self.alarms, 1)
        notices.addWidget(self.confirm_button)
        grid.addLayout(notices, 1, 0, 1, 3)
        grid.addWidget(self.traces, 2, 0, 3, 1)
        for row, card in enumerate((self.quality, self.rhythms.spectra, self.rhythms.powers), 2):
            grid.addWidget(card, row, 1)
        grid.addWidget(self.decisions, 2, 2)
        grid.addWidget(self.timeline, 3, 2)
        grid.addLayout(control, 4, 2)
        for place, (width, height) in enumerate(((10, 6), (7, 5), (7, 6))):
            grid.setColumnStretch(place, width)
            grid.setRowStretch(place + 2, height)

    def _texts(self, history: SignalHistory | None, now: float) -> None:
        state, has_broker = self._state, self.session.link.has_broker
        word = state.server_state(now)
        self.server.tell(word, _STATE_COLOURS.get(word, "red"))
        self.figures.tell("      ".join(state.figures(now)))
        self.models.tell(state.models(now))
        question = state.question(now)
        self.alarms.tell(f"Not armed. {question}" if question else "  ".join(state.notices(now)))
        self.confirm_button.setVisible(question is not None)
        self.alarms.setVisible(bool(self.alarms.text()))
        colour, text = state.chair_state(now)
        self.chair.tell(text, colour)
        self.stop_button.setText("STOP" if has_broker else "No broker: a stop cannot be sent")
        for button in (self.stop_button, self.arm_button):
            button.setEnabled(has_broker)
        self.log.refresh(state.log)

    def _timeline(self, history: SignalHistory | None, now: float) -> None:
        self.timeline.refresh(self._state, now)

    def _spectra(self, history: SignalHistory | None, now: float) -> None:
        if history is not None:
            self.rhythms.refresh_spectra(history)

    def _powers(self, history: SignalHistory | None, now: float) -> None:
        if history is not None:
            self.rhythms.refresh_powers(history)

    def _head(self, history: SignalHistory | None, now: float) -> None:
        status, is_running = self._state.status, self._state.server_state(now) == "running"
        quality = (status.quality or {}) if status and is_running else {}
        self.head.present(head_map(quality))
        if found := trouble(quality):
            self.quality.title.tell(f"Quality: {found}", "amber")
        else:
            self.quality.title.tell("Quality: all good" if quality else "Quality", "dim")
