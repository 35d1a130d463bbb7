"""The cards that show what the server makes of the EEG."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from bci_rt.extend.client import OK, REST, Command, Decision, ErrP
from bci_rt_paradigms.client.scene import COLOURS
from bci_rt_paradigms.monitor.state import RigState
from bci_rt_paradigms.views.cards import SERIES, Card, curve, plot

_SHOWN_S = 20.0
_NAME_PIXELS, _NUMBER_PIXELS = 64, 44


def colours_of(decision: Decision) -> dict[str, str]:
    names = [name for name in decision.probabilities if name != REST]
    return {name: SERIES[n % len(SERIES)] for n, name in enumerate(names)} | {REST: "dim"}


class Bars(QWidget):
    """For each class, the probability as a thin bar, and the evidence with its threshold."""

    def __init__(self) -> None:
        super().__init__()
        self.decision: Decision | None = None
        self.thresholds: dict[str, float] = {}
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setMinimumHeight(70)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(COLOURS["panel"]))
            if (decision := self.decision) is None or decision.quality != OK:
                text = f"refused: {decision.quality}" if decision else "no decisions"
                names = " ".join(decision.bad_channels[:6]) if decision else ""
                painter.setPen(QColor(COLOURS["amber" if decision else "dim"]))
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, f"{text} {names}")
                return
            height = self.height() / max(1, len(decision.probabilities))
            for row, name in enumerate(decision.probabilities):
                self._paint_row(
                    painter, decision, name, QRectF(0, row * height, self.width(), height)
                )

    def _paint_row(self, painter: QPainter, decision: Decision, name: str, row: QRectF) -> None:
        colour, probability = (
            QColor(COLOURS[colours_of(decision)[name]]),
            decision.probabilities[name],
        )
        painter.setPen(colour)
        painter.drawText(row, Qt.AlignmentFlag.AlignVCenter, name[:9])
        painter.drawText(
            row, Qt.AlignmentFlag.AlignVCenter | Qt.AlignmentFlag.AlignRight, f"{probability:.2f}"
        )
        width, thick = row.width() - _NAME_PIXELS - _NUMBER_PIXELS, min(20.0, 0.45 * row.height())
        top = row.center().y() - 0.35 * thick
        for y, height, share in (
            (top - 0.25 * thick - 3, 0.25 * thick, probability),
            (top, thick, decision.evidence.get(name, 0.0)),
        ):
            painter.fillRect(QRectF(_NAME_PIXELS, y, width, height), QColor(COLOURS["back"]))
            painter.fillRect(QRectF(_NAME_PIXELS, y, share * width, height), colour)
        if name in self.thresholds:
            x = round(_NAME_PIXELS + self.thresholds[name] * width)
            painter.setPen(QPen(QColor(COLOURS["ink"]), 2))
            painter.drawLine(x, round(top), x, round(top + thick))


class Decisions(Card):
    def __init__(self) -> None:
        self.bars = Bars()
        super().__init__("Probability (thin), evidence, and its threshold", self.bars)

    def refresh(self, state: RigState, now: float) -> None:
        if (decision := state.newest_decision(now)) is not self.bars.decision:
            self.bars.decision, self.bars.thresholds = decision, state.thresholds
            self.bars.update()


class Timeline(Card):
    def __init__(self) -> None:
        self._plot = plot((-_SHOWN_S, 0), (0, 1.05))
        super().__init__("Evidence, commands (dots) and error potentials (stars)", self._plot)
        self.marks = pg.ScatterPlotItem(pen=None)
        self._plot.addItem(self.marks)
        self._colours: dict[str, str] = {}
        self.curves: dict[str, tuple[Any, Any]] = {}
        self.names: dict[str, Any] = {}

    def refresh(self, state: RigState, now: float) -> None:
        if not state.decisions:
            return
        if (colours := colours_of(state.decisions[-1])) != self._colours:
            self._lay_out(colours)
        recent = [each for each in state.decisions if now - each.time < _SHOWN_S]
        times_s = np.array([each.time for each in recent]) - now
        for name, (evidence, threshold) in self.curves.items():
            levels = np.array([each.evidence.get(name, 0.0) for each in recent])
            evidence.setData(times_s, levels)
            # Each curve has its name at its highest point, where it stands apart from the others.
            self.names[name].setVisible(bool(recent))
            if recent:
                top = levels.argmax()
                self.names[name].setPos(np.clip(times_s[top], 2 - _SHOWN_S, -2), levels[top])
            level = state.thresholds.get(name)
            threshold.setData(*(([-_SHOWN_S, 0], [level, level]) if level else ([], [])))
        spots = []
        for event in (each for each in state.events if now - each.time < _SHOWN_S):
            if isinstance(event, Command):
                height, colour, symbol = event.confidence, colours.get(event.label, "ink"), "o"
            elif isinstance(event, ErrP) and event.detected:
                height, colour, symbol = 1.0, "violet", "star"
            else:
                continue
            look = {"brush": COLOURS[colour], "symbol": symbol, "size": 8 if symbol == "o" else 16}
            spots.append({"pos": (event.time - now, height), **look})
        self.marks.setData(spots)

    def _lay_out(self, colours: dict[str, str]) -> None:
        for item in (each for pair in self.curves.values() for each in pair):
            self._plot.removeItem(item)
        for item in self.names.values():
            self._plot.removeItem(item)
        self._colours = colours
        self.names = {
            name: pg.TextItem(name[:9], COLOURS[colour], anchor=(0.5, 0.2), fill=COLOURS["panel"])
            for name, colour in colours.items()
            if name != REST
        }
        for item in self.names.values():
            item.setZValue(1)
            self._plot.addItem(item)
        self.curves = {
            name: (curve(self._plot, colour), curve(self._plot, colour, is_dotted=True))
            for name, colour in colours.items()
            if name != REST
        }
