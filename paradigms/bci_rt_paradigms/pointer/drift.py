"""Removing a gyroscope's drifting offset."""

from collections import deque
from statistics import fmean

_STILL_S = 1.5


class DriftRemover:
    """A head never turns at a steady rate for long, so a steady rate is taken as the offset.

    A rate is steady if it stays within the dead zone of its mean, apart from brief nods. Rates are
    complex numbers: the real part is across, and the imaginary part is up.
    """

    def __init__(self, dead_zone: float) -> None:
        self._dead_zone = dead_zone
        self._recent: deque[tuple[float, complex]] = deque(maxlen=4096)
        self.offset: complex | None = None

    def take(self, time: float, rate: complex) -> complex:
        """Return the rate with the offset and the dead zone removed."""
        if self._recent and time - self._recent[-1][0] > _STILL_S / 2:
            self._recent.clear()
        self._recent.append((time, rate))
        if time - self._recent[0][0] >= _STILL_S:
            self._look_for_stillness()
            self._recent.popleft()
        if self.offset is None or abs(turn := rate - self.offset) <= self._dead_zone:
            return 0j
        return turn * (1 - self._dead_zone / abs(turn))

    def _look_for_stillness(self) -> None:
        rates = [rate for _, rate in self._recent]
        mean = sum(rates) / len(rates)
        if fmean(abs(rate - mean) for rate in rates) <= self._dead_zone / 2:
            self.offset = mean
