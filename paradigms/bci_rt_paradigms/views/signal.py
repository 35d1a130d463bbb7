"""The cards that show the EEG itself: traces, spectra and band power."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox

from bci_rt_paradigms.client.scene import COLOURS
from bci_rt_paradigms.monitor.history import POWERS_S, SHOWN_S, SignalHistory
from bci_rt_paradigms.views.cards import SERIES, Card, Label, curve, plot

_SPACINGS_UV = (25, 50, 100, 200, 500, 2000)
_MOST_NAMES = 32


def _chooser() -> QComboBox:
    box = QComboBox()
    # Tab reaches it, and the arrows choose. The space bar still means stop.
    box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
    return box


class Traces(Card):
    """All channels are one curve with breaks in it. `only` are the names to keep to, if any."""

    def __init__(self, only: tuple[str, ...] = ()) -> None:
        self._plot, self.spacing = plot((-SHOWN_S, 0)), _chooser()
        super().__init__("EEG", self._plot, self.spacing)
        self.spacing.addItems([f"{each} µV" for each in _SPACINGS_UV])
        self.spacing.setCurrentIndex(2)
        self.curve, self._only = curve(self._plot, "blue"), only
        self._shown: SignalHistory | None = None
        self._columns: list[int] = []

    def refresh(self, history: SignalHistory | None, now: float) -> None:
        is_live = history is not None and now - history.newest_time < 1.0
        self.title.tell(*(("EEG, 1-40 Hz", "dim") if is_live else ("EEG: no signal", "red")))
        if history is None:
            return
        if history is not self._shown:
            self._lay_out(history)
        times_s, samples = history.traces()
        heights = samples.T[self._columns] / _SPACINGS_UV[self.spacing.currentIndex()]
        heights = heights.clip(-1.5, 1.5) - np.arange(len(heights))[:, np.newaxis]
        joins = np.ones(heights.shape, dtype=bool)
        joins[:, -1:] = False
        self.curve.setData(
            np.tile(times_s, len(heights)),
            heights.ravel(),
            connect=joins.ravel(),
            skipFiniteCheck=True,
        )

    def _lay_out(self, history: SignalHistory) -> None:
        names, self._shown = history.names, history
        self._columns = [c for c, name in enumerate(names) if name in self._only or not self._only]
        stride = -(-len(self._columns) // _MOST_NAMES)
        ticks = [(-row, names[column][:10]) for row, column in enumerate(self._columns)]
        self._plot.getAxis("left").setTicks([ticks[::stride]])
        self._plot.getAxis("left").setWidth(12 + 8 * max(len(name) for _, name in ticks))
        self._plot.setYRange(0.3 - len(self._columns), 0.7, padding=0)


class Rhythms:
    """The spectra and the band power of two channels that the operator picks."""

    def __init__(self) -> None:
        self.choosers, self.band = (_chooser(), _chooser()), _chooser()
        for box, colour in zip(self.choosers, SERIES, strict=False):
            box.setStyleSheet(f"color: {COLOURS[colour]}")
        spectra, powers = plot((2, 65), (-20, 30)), plot((-POWERS_S, 0), (-12, 10))
        solid, dotted = Label("—", SERIES[0], rigid=True), Label("···", SERIES[1], rigid=True)
        key = solid, self.choosers[0], dotted, self.choosers[1]
        self.spectra = Card("Spectra and median", spectra, *key)
        self.powers = Card("Kalman band power, dB over its baseline", powers, self.band)
        curve(powers, "line").setData([-POWERS_S, 0], [0, 0])
        pens = (SERIES[0], False), (SERIES[1], True)
        self.spectrum_curves = [curve(spectra, *pen) for pen in (("dim", False), *pens)]
        self.power_curves = [curve(powers, *pen) for pen in pens]
        self._shown: SignalHistory | None = None

    def refresh_spectra(self, history: SignalHistory) -> None:
        if (found := history.spectra()) is not None:
            hz, decibels = found
            rows = np.median(decibels, axis=1), *decibels.T[self._picked(history)]
            for item, row in zip(self.spectrum_curves, rows, strict=True):
                item.setData(hz, row)

    def refresh_powers(self, history: SignalHistory) -> None:
        if not history.powers:
            return
        if not self.band.count():
            self.band.addItems(history.powers[0].bands)
        band = min(self.band.currentIndex(), len(history.powers[0].bands) - 1)
        picked = self._picked(history)
        times_s = np.array([each.time for each in history.powers]) - history.newest_time
        percent = np.array([each.erd_percent[band, picked] for each in history.powers])
        decibels = 10 * np.log10(np.maximum(1 + percent / 100, 1e-3))
        for item, row in zip(self.power_curves, decibels.T, strict=True):
            item.setData(times_s, row, connect="finite")

    def _picked(self, history: SignalHistory) -> list[int]:
        if history is not self._shown:
            names, self._shown = history.names, history
            for box, usual, other in zip(
                self.choosers, ("C3", "C4"), (0, len(names) - 1), strict=True
            ):
                box.clear()
                box.addItems(names)
                box.setCurrentIndex(names.index(usual) if usual in names else other)
        return [box.currentIndex() for box in self.choosers]
