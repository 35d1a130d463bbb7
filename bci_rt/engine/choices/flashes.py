"""Reads from a P300 model's answer to a flash how much it speaks for the options that flashed."""

import math
from statistics import NormalDist

import numpy as np

from bci_rt.engine.choices.markers import TOO_LATE, Request, UnusableError
from bci_rt.engine.choices.question import Reading
from bci_rt.engine.choices.scores import TASK
from bci_rt.engine.choices.weighing import Doubt, Gauge
from bci_rt.engine.epochs import LATE, Refusal
from bci_rt.engine.events import EventDecoder
from bci_rt.model.model import EventLock

# An epoch is high-passed and short, so its bias is small beside that of a sliding window. The wave
# is more often smaller than in calibration than larger, since attention flags.
_DOUBT = Doubt(
    separations=(0.6, 0.9, 1.2),
    scales=(0.8, 1.0, 1.4),
    biases=((0.2, 0.9), (1.5, 0.1)),
    busy_share=0,
)
# Training gives even a model at chance log odds that vary by 0.1. A perfect score proves no more
# than a very good one.
_LEAST_SEPARATION, _HIGHEST_AUC = 0.1, 0.995
# A few more flashes take a second or two, and a wrong letter takes two more letters to mend. This
# turns the usual 0.9 into 0.99.
_CAUTION = 11.0
_SUREST = 1e-12
_NO_LEVEL = np.zeros(1)


def flash_gauge(lock: EventLock) -> Gauge:
    """For the log likelihood ratio of an epoch.

    If targets lie d standard deviations above the other epochs, a calibrated ratio has a standard
    deviation of d about -d²/2 or d²/2. So the held-out AUC, which every model has, tells it all.
    """
    auc = min(max(lock.validation.auc, 0.5), _HIGHEST_AUC)
    d = max(math.sqrt(2) * NormalDist().inv_cdf(auc), _LEAST_SEPARATION)
    patterns = np.array([[0.0], [d], [0.0]])
    centre, whitener = np.array([-(d**2) / 2]), np.array([[1 / d]])
    return Gauge(centre, whitener, patterns, np.zeros(1), _DOUBT, _CAUTION)


class FlashReader:
    def __init__(self, decoder: EventDecoder, lock: EventLock) -> None:
        self._decoder, self._gauge = decoder, flash_gauge(lock)
        self._usual_odds = _log_odds(lock.base_rate)
        self.lag_s = decoder.lag_s

    def is_whole(self, time: float) -> bool:
        return self._decoder.probability_at(time) is not None

    def read(self, flash: Request, time: float) -> Reading | None:
        """None if its epoch was refused, or is not whole."""
        found = self._decoder.probability_at(time)
        if found == Refusal(LATE):
            raise UnusableError(TOO_LATE)
        if found is None or isinstance(found, Refusal):
            return None
        score = self._gauge.read(np.array([_log_odds(found) - self._usual_odds]))
        return Reading(time, self._gauge, score, _NO_LEVEL, 1.0, dict.fromkeys(flash.options, TASK))


def _log_odds(probability: float) -> float:
    return math.log(max(probability, _SUREST) / max(1 - probability, _SUREST))
