"""One question: the offers that have been weighed, and what follows from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bci_rt.engine.choices.markers import is_none
from bci_rt.engine.choices.weighing import Gauge, Weighing
from bci_rt.messages import Choice
from bci_rt.stream.types import FloatArray

SURE = 0.95
_IDLE = -1


@dataclass(frozen=True, eq=False)
class Reading:
    """The score of one offer. `states` say what a person who wants an offered option has done."""

    time: float
    gauge: Gauge
    score: FloatArray
    share: float
    states: Mapping[str, int]


class Question:
    """The hypotheses are its options and, if `none` is one, that the person takes no part."""

    def __init__(self, name: str, options: Sequence[str], sure: float = SURE) -> None:
        self.name, self.options, self._sure = name, tuple(options), sure
        self._none = next((place for place, each in enumerate(options) if is_none(each)), None)
        self._prior = np.ones(len(options))
        if self._none is not None:
            self._prior = np.append(self._prior, (len(options) - 1) / 2)
            self._prior[self._none] = self._prior[-1]
        self._readings: list[Reading] = []
        self._weighings: dict[Gauge, Weighing] = {}

    @property
    def n_offers(self) -> int:
        return len(self._readings)

    def add(self, reading: Reading) -> None:
        self._readings.append(reading)
        if reading.gauge not in self._weighings:
            self._weighings[reading.gauge] = Weighing(reading.gauge, len(self._prior))
        states = np.full(len(self._prior), _IDLE)
        for option, state in reading.states.items():
            states[self.options.index(option)] = state
        self._weighings[reading.gauge].add(reading.time, reading.score, reading.share, states)

    def withdraw(self, reading: Reading) -> None:
        others = [each for each in self._readings if each is not reading]
        self._readings, self._weighings = [], {}
        for each in others:
            self.add(each)

    def standing(self, time: float, is_over: bool = False) -> Choice:
        """It is final if it is sure, or if it `is_over`."""
        logs = np.log(self._prior) + sum(e.log_likelihoods() for e in self._weighings.values())
        shares = np.exp(logs - np.logaddexp.reduce(logs))
        if self._none is not None:
            shares[self._none] += shares[-1]
            shares = shares[:-1]
        best = int(shares.argmax())
        option = None
        if self._readings and shares[best] >= self._sure:
            option = self.options[best]
        elif self._readings and is_over:
            option = self.options[best if self._none is None else self._none]
        probabilities = dict(zip(self.options, np.minimum(shares, 1.0).tolist(), strict=True))
        is_final = is_over or option is not None
        return Choice(time, self.name, probabilities, self.n_offers, is_final, option)
