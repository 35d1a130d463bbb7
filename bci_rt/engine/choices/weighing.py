"""How likely a question's scores are under each thing that the person may want.

A score is bias + effect × (the pattern of the person's state) + noise. The bias wanders, so each
hypothesis follows it with a Kalman filter. The effect differs from day to day, so several sizes
are tried side by side. Each score is predicted from the earlier ones alone, which is why the
result holds however the asker chooses its next offer.
"""

import math
from dataclasses import dataclass

import numpy as np

from bci_rt.model.responses import Spread
from bci_rt.stream.types import FloatArray, IndexArray

_EFFECTS = np.array([0.6, 1.0, 1.4])
_BIAS_SD, _BIAS_S = 1.0, 120.0
_DEGREES = 8.0


@dataclass(frozen=True, eq=False)
class Gauge:
    """Scores in units of the noise. `patterns` has a row for each state, and a last one of zeros
    for a person who does nothing.
    """

    origin: FloatArray
    whitener: FloatArray
    patterns: FloatArray

    @classmethod
    def of(cls, spread: Spread, rest: int | None) -> "Gauge":
        means = np.array(spread.means)
        origin = means.mean(axis=0) if rest is None else means[rest]
        whitener = np.linalg.inv(np.linalg.cholesky(np.array(spread.covariance))).T
        return cls(origin, whitener, np.vstack([means - origin, 0 * origin]) @ whitener)

    def read(self, score: FloatArray) -> FloatArray:
        return (score - self.origin) @ self.whitener


class Weighing:
    def __init__(self, gauge: Gauge, n_hypotheses: int) -> None:
        self._gauge = gauge
        shape = n_hypotheses, len(_EFFECTS)
        self._usual = gauge.patterns[:-1].mean(axis=0) / 2
        self._bias = np.zeros((*shape, len(gauge.origin)))
        self._variance = np.zeros(shape)
        self._logs = np.zeros(shape)
        self._time = -math.inf

    def add(self, time: float, score: FloatArray, share: float, states: IndexArray) -> None:
        """`states` are what the person did during this offer, by hypothesis."""
        kept, self._time = math.exp(-abs(time - self._time) / _BIAS_S), time
        self._bias = self._usual + kept * (self._bias - self._usual)
        self._variance = _BIAS_SD**2 + kept**2 * (self._variance - _BIAS_SD**2)
        expected = self._gauge.patterns[states, np.newaxis] * _EFFECTS[:, np.newaxis]
        error = self._gauge.read(score) - self._bias - expected
        n_scores, variance = len(score), self._variance + 1 / share
        surprise = (error**2).sum(axis=2) / variance
        # Student's t: one wild score, as from a cough, neither decides nor moves the bias far.
        self._logs -= (_DEGREES + n_scores) / 2 * np.log1p(surprise / _DEGREES)
        self._logs -= n_scores / 2 * np.log(variance)
        trust = np.minimum(1.0, (_DEGREES + n_scores) / (_DEGREES + surprise))
        gain = self._variance / (self._variance + 1 / (share * trust))
        self._bias += gain[..., np.newaxis] * error
        self._variance *= 1 - gain

    def log_likelihoods(self) -> FloatArray:
        """By hypothesis, up to a constant."""
        found: FloatArray = np.logaddexp.reduce(self._logs, axis=1)
        return found
