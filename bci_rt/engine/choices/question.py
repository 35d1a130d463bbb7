"""One question: the offers that have been weighed, and what follows from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bci_rt.engine.choices.markers import is_none
from bci_rt.engine.choices.weighing import IDLE, Gauge, Weighing
from bci_rt.messages import Choice
from bci_rt.stream.types import FloatArray

# These multiply the odds at which a question is sure. `none` starts at even odds, and giving up on
# a person who is trying wastes all their effort. At the end, doubt can no longer be spent on time.
_ODDS_FOR_NONE, _ODDS_AT_THE_END = 4.0, 2 / 9


@dataclass(frozen=True, eq=False)
class Reading:
    """One offer's `score`, and the mean `level` before it, as `gauge` reads them.

    `states` say what a person has done who wants one of the offered options.
    """

    time: float
    gauge: Gauge
    score: FloatArray
    level: FloatArray
    share: float
    states: Mapping[str, int]


class Question:
    """The hypotheses are its options and, if `none` is one, that the person takes no part.

    The two differ only if `none` itself is offered, and are reported together. Together they start
    at one half, so that more options do not give a resting person more false answers.
    """

    def __init__(self, name: str, options: Sequence[str], sure: float) -> None:
        self.name, self.options, self._odds = name, tuple(options), sure / (1 - sure)
        self._none = next((place for place, each in enumerate(options) if is_none(each)), None)
        self._prior = np.ones(len(options))
        if self._none is not None:
            self._prior = np.append(self._prior, (len(options) - 1) / 2)
            self._prior[self._none] = self._prior[-1]
        self._places = {option: place for place, option in enumerate(options)}
        self._readings: list[Reading] = []
        self._weighings: dict[Gauge, Weighing] = {}

    def has(self, options: Sequence[str]) -> bool:
        return all(map(self._places.__contains__, options))

    def add(self, reading: Reading) -> None:
        self._readings.append(reading)
        gauge, n_hypotheses = reading.gauge, len(self._prior)
        if gauge not in self._weighings:
            self._weighings[gauge] = Weighing(gauge, n_hypotheses, reading.level)
        states = np.full(n_hypotheses, IDLE)
        for option, state in reading.states.items():
            states[self._places[option]] = state
        self._weighings[gauge].add(reading.time, reading.score, reading.share, states)

    def revise(self, wrong: Reading, right: Reading | None) -> None:
        readings = [right if each is wrong else each for each in self._readings]
        self._readings, self._weighings = [], {}
        for each in filter(None, readings):
            self.add(each)

    def standing(self, time: float, is_over: bool = False) -> Choice:
        """It is final if it is sure, or if it `is_over`."""
        logs = np.log(self._prior) + sum(e.log_likelihoods() for e in self._weighings.values())
        shares = np.exp(logs - np.logaddexp.reduce(logs))
        if self._none is not None:
            shares[self._none] += shares[-1]
            shares = shares[:-1]
        answer = self._answer(shares, is_over) if self._readings else None
        return Choice(
            time,
            self.name,
            dict(zip(self.options, np.minimum(shares, 1.0).tolist(), strict=True)),
            len(self._readings),
            is_over or answer is not None,
            None if answer is None else self.options[answer],
        )

    def abandoned(self, time: float) -> Choice:
        """Final, and for no option, whatever the evidence."""
        option = None if self._none is None else self.options[self._none]
        return replace(self.standing(time), final=True, option=option)

    def _answer(self, shares: FloatArray, is_over: bool) -> int | None:
        best, odds = int(shares.argmax()), self._odds
        if is_over:
            odds = max(1.0, odds * _ODDS_AT_THE_END)
        else:
            least = _ODDS_FOR_NONE if best == self._none else 1.0
            odds *= max(least, *(gauge.caution for gauge in self._weighings))
        if shares[best] >= odds / (1 + odds):
            return best
        if not is_over:
            return None
        return best if self._none is None else self._none
