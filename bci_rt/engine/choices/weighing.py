"""How likely a question's scores are under each thing that the person may want.

A score is bias + the pattern of the person's state + noise. The bias wanders, so each hypothesis
follows it with a Kalman filter. Today's effect, noise and bias are never quite those of the
calibration, so several variants of them run side by side. Each score is predicted from the earlier
ones alone, which is why the result holds however the asker chooses its next offer.
"""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from bci_rt.model.responses import Spread
from bci_rt.stream.types import FloatArray, IndexArray

IDLE = -1

# As factors of what calibration found. They centre above 1, because the folds that it was
# measured on had fewer trials to learn from than the model has.
_SEPARATIONS = (0.75, 1.15, 1.55)
_SCALES = (0.8, 1.1, 1.5)
_UNMEASURED_SCALES = (0.7, 1.2, 2.0, 3.2)
_UNCALIBRATED_SCALES = (*_UNMEASURED_SCALES, 5.0, 8.0, 13.0, 20.0)
# The bias's distance from where it is expected, in units of the noise, and how often it is so: as
# between two runs, or as after the cap has slipped.
_BIASES = ((0.6, 0.9), (5.0, 0.1))
# The narrowest bias is forgotten in this time. A wider one wanders no faster, and so lasts longer.
_BIAS_MEMORY_S = 120.0
# Before a question, a person has imagined for anything between none and half of the time.
_BUSY_SHARE = 0.25
# Of Student's t. With it, one wild score neither decides a question nor moves the bias far.
_DEGREES = 15.0


@dataclass(frozen=True)
class Doubt:
    """How far today may be from the calibration. Each combination is one variant."""

    separations: tuple[float, ...] = _SEPARATIONS
    scales: tuple[float, ...] = _SCALES
    biases: tuple[tuple[float, float], ...] = _BIASES
    busy_share: float = _BUSY_SHARE
    follows_level: bool = True


# The response varies far more from one look to the next than the background does.
_OF_FLICKER = Doubt((0.5, 0.9, 1.4), (0.7, 1.0, 1.5), ((0.3, 0.95), (1.0, 0.05)), 0.0, False)


@dataclass(frozen=True, eq=False)
class Gauge:
    """Turns scores into units of the noise, with 0 at the mean of the person's states.

    `patterns` say how far each state lies from doing nothing, and end with a row for `IDLE`.
    `idling` is where doing nothing is expected, from the mean score before a question. `caution`
    multiplies the odds at which a question ends early.
    """

    centre: FloatArray
    whitener: FloatArray
    patterns: FloatArray
    idling: FloatArray
    doubt: Doubt
    caution: float = 1.0

    @classmethod
    def of(cls, spread: Spread, rest: int | None, is_measured: bool = True) -> "Gauge":
        means = np.array(spread.means)
        whitener = np.linalg.inv(np.linalg.cholesky(np.array(spread.covariance))).T
        origin = centre = means.mean(axis=0)
        if rest is not None:
            origin = means[rest]
            centre = (origin + np.delete(means, rest, axis=0).mean(axis=0)) / 2
        patterns = (np.vstack([means, origin]) - origin) @ whitener
        idling = 2 * _BUSY_SHARE * (origin - centre) @ whitener
        doubt = Doubt() if is_measured else Doubt(scales=_UNMEASURED_SCALES)
        return cls(centre, whitener, patterns, idling, doubt)

    @classmethod
    def of_flicker(cls, spread: Spread, rest: int | None) -> "Gauge":
        """A person looks at one target for a whole question, so a bias could not be learnt from it.

        But there is little, since each frequency is measured against its neighbours.
        """
        usual = cls.of(spread, rest)
        origin = usual.centre if rest is None else np.array(spread.means[rest])
        return cls(origin, usual.whitener, usual.patterns, 0 * usual.idling, _OF_FLICKER)

    def read(self, score: FloatArray) -> FloatArray:
        return (score - self.centre) @ self.whitener

    def uncalibrated(self) -> "Gauge":
        """For a model that was trained elsewhere, whose log odds may be far too large."""
        return replace(self, doubt=replace(self.doubt, scales=_UNCALIBRATED_SCALES))


class Weighing:
    """`level` is the mean score before the question, as the gauge reads it."""

    def __init__(self, gauge: Gauge, n_hypotheses: int, level: FloatArray) -> None:
        doubt = gauge.doubt
        variants = product(doubt.separations, doubt.scales, doubt.biases)
        separation, scale, bias, share = np.array([(a, b, *c) for a, b, c in variants]).T
        self._gauge, self._noise = gauge, scale**2
        self._effects = (separation * scale)[:, np.newaxis]
        self._usual_bias = level + self._effects * gauge.idling
        widest = np.linalg.norm(gauge.patterns[:, np.newaxis] - gauge.patterns, axis=2).max()
        busy = doubt.busy_share * separation * widest
        self._usual_variance = self._noise * (bias**2 + busy**2)
        self._memory_s = _BIAS_MEMORY_S * (bias / bias.min()) ** 2
        self._bias = np.tile(self._usual_bias, (n_hypotheses, 1, 1))
        self._variance = np.tile(self._usual_variance, (n_hypotheses, 1))
        self._logs = np.tile(np.log(share), (n_hypotheses, 1))
        self._time = -math.inf

    def add(self, time: float, score: FloatArray, share: float, states: IndexArray) -> None:
        """`states` are what the person did during this offer, by hypothesis."""
        kept, self._time = np.exp(-abs(time - self._time) / self._memory_s), time
        self._bias = self._usual_bias + kept[:, np.newaxis] * (self._bias - self._usual_bias)
        self._variance = self._usual_variance + kept**2 * (self._variance - self._usual_variance)
        expected = self._gauge.patterns[states, np.newaxis] * self._effects
        error, noise, n_scores = score - self._bias - expected, self._noise / share, len(score)
        surprise = (error**2).sum(axis=2) / (self._variance + noise)
        self._logs -= (_DEGREES + n_scores) / 2 * np.log1p(surprise / _DEGREES)
        self._logs -= n_scores / 2 * np.log(self._variance + noise)
        trust = np.minimum(1.0, (_DEGREES + n_scores) / (_DEGREES + surprise))
        gain = self._variance / (self._variance + noise / trust)
        self._bias += gain[..., np.newaxis] * error
        self._variance *= 1 - gain

    def log_likelihoods(self) -> FloatArray:
        """By hypothesis, up to a constant."""
        found: FloatArray = np.logaddexp.reduce(self._logs, axis=1)
        return found
