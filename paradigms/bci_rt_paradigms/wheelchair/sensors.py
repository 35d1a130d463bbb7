"""The range sensors: which there are, whether each still reports, and what they have just seen.

Sensors cannot be relied on to have names of their own. So a sensor is known by its name and also
by its angles, and no reading replaces another: each counts until it is too old.
"""

import cmath
import math
from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from bci_rt_paradigms.client.freshness import is_fresh
from bci_rt_paradigms.ros.messages import LaserScan
from bci_rt_paradigms.ros.scans import ranges_of
from bci_rt_paradigms.wheelchair.footprint import Footprint
from bci_rt_paradigms.wheelchair.messages import Ranges
from bci_rt_paradigms.wheelchair.settings import ChairSettings, Mounting

TIMEOUT_S = 0.3
_MOST_SENSORS, _MOST_RECENT = 64, 512
# A scanner's angles may differ in every message. Only those that keep coming mark a sensor.
_STEADY_AFTER = 3
_SAME_WAY_RAD, _MOST_COMPARED = math.radians(3), 36
# Two nameless sensors with the same angles show only in how many messages come.
_NOW_S, _BEFORE_S, _FEWEST_A_SECOND, _HALVED = 1.0, 2.0, 7.0, 0.6


@dataclass
class _Sensor:
    newest_time: float = -math.inf
    heard_at: float = -math.inf
    n_heard: int = 0
    arrivals: deque[float] = field(default_factory=lambda: deque(maxlen=_MOST_RECENT * 8))

    def hear(self, time: float, now: float) -> None:
        if time > self.newest_time:
            self.newest_time, self.heard_at, self.n_heard = time, now, self.n_heard + 1

    def is_silent(self, now: float) -> bool:
        return now - self.heard_at > TIMEOUT_S

    def has_halved(self, now: float) -> bool:
        self.arrivals.append(now)
        while self.arrivals[0] < now - _NOW_S - _BEFORE_S:
            self.arrivals.popleft()
        n_now = sum(each > now - _NOW_S for each in self.arrivals)
        before_hz = (len(self.arrivals) - n_now) / _BEFORE_S
        return before_hz >= _FEWEST_A_SECOND and n_now / _NOW_S < _HALVED * before_hz


class Sensors:
    """`n_failed` counts readings that were too long to be true, and were taken for obstacles."""

    def __init__(self, settings: ChairSettings) -> None:
        self._settings = settings
        self.named: dict[str, _Sensor] = {}
        self._layouts: dict[tuple[str, tuple[float, ...]], _Sensor] = {}
        self._recent: deque[tuple[Ranges, float]] = deque(maxlen=_MOST_RECENT)
        self._halved_at, self._are_too_many = -math.inf, False
        self._mountings = {name: Mounting.of(text) for name, text in settings.scanners.items()}
        self._unplaced: str | None = None
        self.n_failed = 0

    def take_scan(self, scan: LaserScan, now: float) -> None:
        """A scanner that faced another way than was thought would be worse than none."""
        name = scan.frame.strip().lstrip("/").casefold()
        if (mounting := self._mountings.get(name)) is None:
            self._unplaced = name[:40]
            return
        ranges = ranges_of(scan, mounting, Footprint.of(self._settings.footprint))
        self.take(replace(ranges, sensor=name or "scanner"), now, is_scan=True)

    def take(self, ranges: Ranges, now: float, is_scan: bool = False) -> None:
        if ranges.sensor not in self.named and len(self.named) >= _MOST_SENSORS:
            self._are_too_many = True
            return
        # One whose readings are never fresh is there all the same, and counts as silent.
        sensor = self.named.setdefault(ranges.sensor, _Sensor())
        if not is_fresh(ranges.time, now, self._settings.max_age_s):
            return
        sensor.hear(ranges.time, now)
        self._recent.append((self._believed(ranges), now))
        if is_scan:
            return
        self._layouts = {
            key: each
            for key, each in self._layouts.items()
            if each.n_heard >= _STEADY_AFTER or not each.is_silent(now)
        }
        layout = self._layouts.setdefault((ranges.sensor, ranges.angles_rad), _Sensor())
        layout.hear(ranges.time, now)
        if not ranges.sensor and layout.has_halved(now):
            self._halved_at = now

    def readings(self, now: float) -> list[Ranges]:
        while self._recent and now - self._recent[0][1] > TIMEOUT_S:
            self._recent.popleft()
        return [ranges for ranges, _ in self._recent]

    def lapse(self, now: float) -> str | None:
        """Why nothing may move, if so."""
        return self._scanner_lapse() or self._sensor_lapse(now)

    def _scanner_lapse(self) -> str | None:
        if (name := self._unplaced) is not None:
            return f"the scanner '{name}' has no place. Give --set scanners={name}=X:Y:DEGREES"
        unheard = [name for name in self._mountings if (name or "scanner") not in self.named]
        return f"no scans from '{unheard[0]}'" if unheard else None

    def _sensor_lapse(self, now: float) -> str | None:
        if not self.named:
            return "no range readings" if self._settings.needs_ranges else None
        if self._are_too_many:
            return f"there are more than {_MOST_SENSORS} range sensors"
        for name, sensor in self.named.items():
            if not sensor.n_heard:
                return f"a range sensor's `time` is old or on another clock ({_called(name)})"
            if sensor.is_silent(now):
                return f"a range sensor is silent ({_called(name)})"
        for name, angles_rad in self._silent_layouts(now):
            if (angle_rad := self._unwatched(name, angles_rad, now)) is not None:
                facing = f"facing {math.degrees(angle_rad):.0f}°"
                return f"a range sensor is silent ({_called(name)}, {facing})"
            del self._layouts[name, angles_rad]
        if now - self._halved_at <= TIMEOUT_S:
            return "a range sensor is silent (one of several with no name)"
        return None

    def _silent_layouts(self, now: float) -> list[tuple[str, tuple[float, ...]]]:
        return [
            key
            for key, each in self._layouts.items()
            if each.n_heard >= _STEADY_AFTER and each.is_silent(now)
        ]

    def _unwatched(self, name: str, angles_rad: tuple[float, ...], now: float) -> float | None:
        """One of these angles at which no sensor of this name looks any more."""
        watched = {a for each in self.readings(now) if each.sensor == name for a in each.angles_rad}
        ways = np.exp(1j * np.array([*watched]))
        some = angles_rad[:: 1 + len(angles_rad) // _MOST_COMPARED]
        return next(
            (a for a in some if not np.any(np.abs(ways - cmath.rect(1, a)) < _SAME_WAY_RAD)), None
        )

    def _believed(self, ranges: Ranges) -> Ranges:
        """Cheap sensors give their largest number, such as 65535, for a reading that has failed."""
        most_m = self._settings.max_range_m
        if max(ranges.ranges_m) <= most_m:
            return ranges
        ranges_m = tuple(0.0 if most_m < each < math.inf else each for each in ranges.ranges_m)
        if ranges_m == ranges.ranges_m:
            return ranges
        self.n_failed += 1
        return replace(ranges, ranges_m=ranges_m)


def _called(name: str) -> str:
    return f"'{name[:40]}'" if name else "it has no name"
