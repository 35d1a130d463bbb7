"""From sample numbers to steady times, given only the jittery moments at which they arrived.

A sample can arrive late but never early, so the true times follow the lower edge of the arrivals.
"""

import math
import statistics
from collections import deque

import numpy as np

from bci_rt.stream.types import FloatArray

_BUCKET_S = 0.25
_BUCKETS_FOR_RATE = 120
_BUCKETS_FOR_OFFSET = 8
# Slopes over 4 s are precise enough, and few enough of them span any one step for a median.
_LONGEST_LAG = 16
_LEAST_DRIFT_S = 0.005
_SLEW_S = 1.0
_MOST_AHEAD_S = 0.05
_LEAST_STEP_S = 1e-6


class SampleClock:
    """A line through the earliest arrivals, and times that ease towards it and always rise."""

    def __init__(self, rate_hz: float, number: int, time: float) -> None:
        """`number` and `time` are those of a first arrival."""
        self.period_s = self._nominal_s = 1 / rate_hz
        self._anchor = self._earliest = number, time
        self._bucket_end = time + _BUCKET_S
        self._buckets: deque[tuple[int, float]] = deque(maxlen=_BUCKETS_FOR_RATE)
        self.newest_time = -math.inf

    def lateness_s(self, number: int, arrival: float) -> float:
        """How far an arrival lies above the line."""
        return arrival - self._time_of(number)

    def observe(self, number: int, arrival: float) -> float:
        """Learn from an arrival, and give its lateness under what has been learnt."""
        lateness_s = self.lateness_s(number, arrival)
        if arrival >= self._bucket_end:
            self._buckets.append(self._earliest)
            self._earliest, self._bucket_end = (number, arrival), arrival + _BUCKET_S
            self._fit()
            lateness_s = self.lateness_s(number, arrival)
        elif lateness_s <= self.lateness_s(*self._earliest):
            self._earliest = number, arrival
        if lateness_s < 0:
            self._anchor = number, arrival
        return max(0.0, lateness_s)

    def stamp(self, first: int, n_samples: int, continues: bool) -> FloatArray:
        """The times of consecutive samples. After a break they start on the line itself."""
        before = self.newest_time
        if not continues or before == -math.inf:
            before = max(before, self._time_of(first - 1))
        span_s = n_samples * self.period_s
        error_s = self._time_of(first + n_samples - 1) - (before + span_s)
        if error_s > -_MOST_AHEAD_S:
            error_s *= min(1.0, span_s / _SLEW_S)
        step_s = max((span_s + error_s) / n_samples, _LEAST_STEP_S)
        self.newest_time = before + step_s * n_samples
        if n_samples == 1:
            return np.array([self.newest_time])
        return before + step_s * np.arange(1.0, n_samples + 1)

    def _time_of(self, number: int) -> float:
        return self._anchor[1] + (number - self._anchor[0]) * self.period_s

    def _fit(self) -> None:
        points = list(self._buckets)
        if len(points) > 2:
            lag = min(len(points) // 2, _LONGEST_LAG)
            period_s = statistics.median(
                (new[1] - old[1]) / max(1, new[0] - old[0])
                for old, new in zip(points, points[lag:], strict=False)
            )
            drift_s = abs(period_s - self._nominal_s) * (points[-1][0] - points[0][0])
            period_s = period_s if drift_s > _LEAST_DRIFT_S else self._nominal_s
            self.period_s = min(max(period_s, self._nominal_s / 2), self._nominal_s * 2)
        self._anchor = min(points[-_BUCKETS_FOR_OFFSET:], key=lambda each: self.lateness_s(*each))
