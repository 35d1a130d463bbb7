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
# Only the end of a lump shows the device's clock, and those ends can scatter widely. So for lumps
# the line is fitted to more points, its slope is trusted later, and the timestamps follow it more
# slowly.
_LUMPS_FOR_OFFSET = 16
_FEW_LUMPS, _LEAST_DRIFT_OF_FEW_S = 8, 0.15
_DRIFT_OVER_SCATTER = 3
_LUMPY_SLEW_S = 2.0
_LUMPY_MOST_AHEAD_S = 0.09


class SampleClock:
    """Fits a line through the earliest arrivals, and gives rising timestamps that approach it.

    `lump_s` is the time between lumps, or 0 for a smooth stream. The caller keeps it up to date.
    """

    def __init__(self, rate_hz: float, number: int, time: float) -> None:
        """`number` and `time` are those of a first arrival."""
        self.period_s = self._nominal_s = 1 / rate_hz
        self._anchor = self._earliest = number, time
        self._bucket_began = time
        self._buckets: deque[tuple[int, float]] = deque(maxlen=_BUCKETS_FOR_RATE)
        self.newest_time = -math.inf
        self.lump_s = 0.0

    def lateness_s(self, number: int, arrival: float) -> float:
        """How far an arrival lies above the line."""
        return arrival - self._time_of(number)

    def observe(self, number: int, arrival: float) -> float:
        """Update the line with an arrival, and return how late that arrival is after the update."""
        lateness_s = self.lateness_s(number, arrival)
        if arrival >= self._bucket_began + max(_BUCKET_S, 0.75 * self.lump_s):
            self._buckets.append(self._earliest)
            self._earliest, self._bucket_began = (number, arrival), arrival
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
        if error_s > -(_LUMPY_MOST_AHEAD_S if self.lump_s else _MOST_AHEAD_S):
            error_s *= min(1.0, span_s / (_LUMPY_SLEW_S if self.lump_s else _SLEW_S))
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
            if drift_s <= self._least_drift_s(points, period_s):
                period_s = self._nominal_s
            self.period_s = min(max(period_s, self._nominal_s / 2), self._nominal_s * 2)
        recent = points[-(_LUMPS_FOR_OFFSET if self.lump_s else _BUCKETS_FOR_OFFSET) :]
        self._anchor = min(recent, key=lambda each: self.lateness_s(*each))

    def _least_drift_s(self, points: list[tuple[int, float]], period_s: float) -> float:
        """The smallest drift from the declared rate that jitter cannot explain."""
        if not self.lump_s:
            return _LEAST_DRIFT_S
        offsets_s = sorted(time - number * period_s for number, time in points)
        scatter_s = offsets_s[len(points) * 3 // 4] - offsets_s[0]
        least_s = _LEAST_DRIFT_OF_FEW_S if len(points) < _FEW_LUMPS else _LEAST_DRIFT_S
        return least_s + _DRIFT_OVER_SCATTER * scatter_s
