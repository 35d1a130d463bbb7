"""Taking a gyroscope's offset away, as it drifts."""

from collections import deque
from statistics import fmean

_STILL_S = 1.5


class DriftRemover:
    """No head turns at a steady rate for long, so a rate that stays steady is the offset.

    Steady is within the dead zone of its own mean, but for a blink's nod or so. Rates are complex:
    across, and up.
    """

    def __init__(self, dead_zone: float) -> None:
        self._dead_zone = dead_zone
        self._recent: deque[tuple[float, complex]] = deque(maxlen=4096)
        self.offset: complex | None = None

    def take(self, time: float, rate: complex) -> complex:
        """What is left of the rate beyond the offset and the dead zone."""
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
