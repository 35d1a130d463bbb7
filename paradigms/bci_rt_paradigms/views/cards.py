"""The frames, labels and plots that the monitor and the demo are made of."""

from collections.abc import Sequence
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QHBoxLayout, QLabel, QSizePolicy, QVBoxLayout, QWidget

from bci_rt_paradigms.client.scene import COLOURS

SERIES = ("blue", "amber", "green", "pink", "ink", "red")


class Label(QLabel):
    """Names come from users and devices, so the text is never markup, and never widens a window."""

    def __init__(
        self, text: str = "", colour: str = "dim", size: int = 13, *, rigid: bool = False
    ) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        if not rigid:
            self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._size, self._colour = size, ""
        self.tell(text, colour)

    def wrap(self, n_lines: int = 3) -> None:
        """However long the text, it pushes nothing off the screen."""
        self.setWordWrap(True)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Maximum)
        self.setMaximumHeight(round(1.3 * n_lines * self._size))

    def tell(self, text: str, colour: str | None = None) -> None:
        if text != self.text():
            self.setText(text)
        if colour not in (None, self._colour):
            self._colour = colour or ""
            self.setStyleSheet(f"color: {COLOURS[self._colour]}; font-size: {self._size}px")


class Card(QFrame):
    """A titled frame. `beside` go into the title's row."""

    def __init__(self, title: str, content: QWidget, *beside: QWidget) -> None:
        super().__init__()
        self.setObjectName("card")
        self.title = Label(title)
        heading, layout = QHBoxLayout(), QVBoxLayout(self)
        heading.addWidget(self.title, 1)
        for widget in beside:
            heading.addWidget(widget)
        layout.setContentsMargins(10, 6, 10, 8)
        layout.addLayout(heading)
        layout.addWidget(content, 1)


class Lines(QWidget):
    """The newest lines of a client's log."""

    def __init__(self, n_lines: int) -> None:
        super().__init__()
        self.labels = [Label() for _ in range(n_lines)]
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for label in self.labels:
            layout.addWidget(label)
        layout.addStretch()

    def refresh(self, log: Sequence[tuple[str, str]]) -> None:
        for label, (colour, text) in zip(self.labels, reversed(log), strict=False):
            label.tell(text, colour)


def plot(x_range: tuple[float, float], y_range: tuple[float, float] | None = None) -> Any:
    """A pyqtgraph widget that takes no mouse and no keys."""
    widget = pg.PlotWidget(background=COLOURS["panel"], enableMenu=False)
    widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    widget.setMouseEnabled(False, False)
    widget.hideButtons()
    widget.setMinimumSize(120, 70)
    widget.setXRange(*x_range, padding=0.01)
    if y_range is not None:
        widget.setYRange(*y_range, padding=0.03)
    for side in ("left", "bottom"):
        widget.getAxis(side).setPen(COLOURS["line"])
        widget.getAxis(side).setTextPen(COLOURS["dim"])
        widget.getAxis(side).setStyle(maxTickLevel=0)
    return widget


def curve(widget: Any, colour: str, is_dotted: bool = False) -> Any:
    """One pixel wide, which Qt draws many times faster than any other width."""
    style = Qt.PenStyle.DotLine if is_dotted else Qt.PenStyle.SolidLine
    item = pg.PlotCurveItem(pen=pg.mkPen(COLOURS[colour], style=style))
    widget.addItem(item)
    return item
