"""The demo's window: the EEG, what is decoded from it, and what that steers."""

from collections.abc import Callable

from PySide6.QtWidgets import QGridLayout, QWidget

from bci_rt_paradigms.client.session import Session
from bci_rt_paradigms.demo.show import Show
from bci_rt_paradigms.monitor.history import SignalHistory
from bci_rt_paradigms.views.canvas import Canvas
from bci_rt_paradigms.views.cards import Card, Label, Lines
from bci_rt_paradigms.views.decoding import Decisions, Timeline
from bci_rt_paradigms.views.signal import Traces
from bci_rt_paradigms.views.window import Pace, SessionWindow

_CHANNELS = ("Fz", "FC3", "FCz", "FC4", "C3", "C1", "Cz", "C2", "C4", "CP3", "CP4", "Pz")


class DemoWindow(SessionWindow):
    def __init__(
        self, session: Session, show: Show, history: Callable[[], SignalHistory | None]
    ) -> None:
        super().__init__(session, "demo")
        self._show, self._history = show, history
        self.canvas, self.log = Canvas("back"), Lines(6)
        self.traces, self.decisions, self.timeline = Traces(_CHANNELS), Decisions(), Timeline()
        self.wish, self.figures = Card("", self.canvas), Label()
        self.tally = Card("", self.log)
        grid = QGridLayout(self)
        grid.addWidget(Label(show.title, "ink", 19), 0, 0)
        grid.addWidget(self.figures, 0, 1)
        grid.addWidget(self.wish, 1, 0, 2, 1)
        grid.addWidget(self.tally, 3, 0)
        self.menu = Canvas("back")
        cards: tuple[QWidget, ...] = self.traces, self.decisions, self.timeline
        heights = 0, 12, 4, 5
        if show.menu is not None:
            cards = Card("What the person sees", self.menu), self.decisions, self.traces
            heights = 0, 11, 3, 5
        for row, card in enumerate(cards, 1):
            grid.addWidget(card, row, 1)
        for row, height in enumerate(heights):
            grid.setRowStretch(row, height)
        grid.setColumnStretch(0, 6)
        grid.setColumnStretch(1, 5)
        self.fit(1280, 760)
        self._pace, self._slow_pace = Pace(30), Pace(10)

    def draw(self, now: float, labels: list[str]) -> None:
        show = self._show
        if labels or self._pace.is_due(now):
            self.canvas.present(show.scene(now), at_once=bool(labels))
            if show.menu is not None:
                self.menu.present(show.menu.scene(now), at_once=bool(labels))
            self.traces.refresh(self._history(), now)
            self.decisions.refresh(show.rig, now)
        if self._slow_pace.is_due(now):
            self.timeline.refresh(show.rig, now)
            self.wish.title.tell(show.wish, "ink")
            self.tally.title.tell(show.tally(), "ink")
            self.figures.tell("     ".join(show.rig.figures(now)))
            self.log.refresh(show.log)
