"""From range readings to the fastest safe speed."""

import math

from bci_rt_paradigms.client.freshness import is_fresh
from bci_rt_paradigms.wheelchair.messages import Ranges
from bci_rt_paradigms.wheelchair.settings import ChairSettings

_TIMEOUT_S = 0.3
# A reading's age, the next Twist and the base's own response.
_LAG_S = 0.5
# A sensor sees this far to either side of its angle.
_BEAM_RAD = math.radians(10)
_AHEAD_RAD, _ABEAM_RAD = math.radians(45), math.radians(85)
_MOST_SENSORS = 64
_CRAWL = 0.01


class Obstacles:
    """A sensor that has once been heard must go on being heard."""

    def __init__(self, settings: ChairSettings) -> None:
        self._settings = settings
        self.newest: dict[str, tuple[Ranges, float]] = {}

    def take(self, ranges: Ranges, now: float) -> None:
        known = self.newest.get(ranges.sensor)
        is_new = ranges.time > known[0].time if known else len(self.newest) < _MOST_SENSORS
        if is_new and is_fresh(ranges.time, now, self._settings.max_age_s):
            self.newest[ranges.sensor] = ranges, now

    def lapse(self, now: float) -> str | None:
        if not self.newest:
            return "no range readings" if self._settings.needs_ranges else None
        is_silent = any(now - heard_at > _TIMEOUT_S for _, heard_at in self.newest.values())
        return "a range sensor is silent" if is_silent else None

    def limit(self, direction: float) -> float:
        """The speed, ahead (1) or back (-1), from which it still stops short of everything.

        It is 0 in a direction in which no sensor looks.
        """
        if not self.newest:
            return math.inf
        facing = 0.0 if direction > 0 else math.pi
        readings = [
            (abs(math.remainder(angle - facing, math.tau)), range_m)
            for ranges, _ in self.newest.values()
            for angle, range_m in zip(ranges.angles_rad, ranges.ranges_m, strict=True)
        ]
        if min(readings)[0] > _AHEAD_RAD:
            return 0.0
        fastest = min(
            self._closing_speed(range_m) / math.cos(max(0.0, off_course - _BEAM_RAD))
            for off_course, range_m in readings
            if off_course < _ABEAM_RAD
        )
        return fastest if fastest > _CRAWL else 0.0

    def _closing_speed(self, range_m: float) -> float:
        """It solves v × lag + v² / 2a = the free way."""
        braking, free_m = (
            self._settings.acceleration,
            max(0.0, range_m - self._settings.clearance_m),
        )
        return math.sqrt((braking * _LAG_S) ** 2 + 2 * braking * free_m) - braking * _LAG_S
