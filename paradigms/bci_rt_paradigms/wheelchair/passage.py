"""The obstacle limit of a chair that drives itself: what its outline would sweep before it stood.

Free-running steering keeps `clearance_m` from all that it is closing on, which no door allows. A
chair on a route knows its course, so only what lies on that course has to stop it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_rt.extend.client import BoolArray
from bci_rt_paradigms.wheelchair.footprint import Footprint
from bci_rt_paradigms.wheelchair.messages import Ranges
from bci_rt_paradigms.wheelchair.obstacles import AT_THE_RIM_M, LAG_S, fastest, watched_rad
from bci_rt_paradigms.wheelchair.settings import ChairSettings

_NARROW_RAD, _FAR_M = math.radians(2), 1000.0
_SHARES = np.linspace(0, 1, 9)[:, np.newaxis]
# With something at the rim it would pass at this speed, and faster by this much for each metre.
_PASSING_SPEED, _FASTER_PER_M = 0.2, 1.0
_N_BEARINGS = 120


@dataclass(frozen=True)
class _Echoes:
    """One reading as points around the chair, with the gap from the rim to each."""

    ranges: Ranges
    points: np.ndarray
    gaps_m: np.ndarray
    watches: dict[int, bool]


class Passage:
    """Points are complex numbers: ahead of the turning point, and to its left."""

    def __init__(self, settings: ChairSettings) -> None:
        self._settings, self._footprint = settings, Footprint.of(settings.footprint)
        self._echoes: list[_Echoes] = []
        self._has_sensors = False
        self._points = self.newest = np.empty(0, complex)
        self._gaps_m, self._least_m = np.empty(0), math.inf

    def update(self, readings: Sequence[Ranges] | None) -> None:
        """With `readings` of None, there are no sensors. `newest` has each sensor's last echoes."""
        self._has_sensors = readings is not None
        known = {id(each.ranges): each for each in self._echoes}
        if [*known] == [id(each) for each in readings or ()]:
            return
        self._echoes = [known.get(id(each)) or self._located(each) for each in readings or ()]
        last = {(each.ranges.sensor, len(each.points)): each.points for each in self._echoes}
        self.newest = np.concatenate([np.empty(0, complex), *last.values()])
        self._points = np.concatenate([self.newest[:0], *(each.points for each in self._echoes)])
        self._gaps_m = np.concatenate([np.empty(0), *(each.gaps_m for each in self._echoes)])
        self._least_m = float(self._gaps_m.min(initial=math.inf))

    def watches(self, direction: int) -> bool:
        """Whether a sensor looks ahead (1) or back (-1)."""
        return not self._has_sensors or any(each.watches[direction] for each in self._echoes)

    def sees_past(self, points: np.ndarray) -> BoolArray:
        """Whether all echoes in each point's direction come from beyond it."""
        nearest_m = np.full(_N_BEARINGS, np.nan)
        np.fmin.at(nearest_m, _bearings(self.newest), np.abs(self.newest))
        return np.asarray(nearest_m[_bearings(points)] > np.abs(points) + 0.1)

    @property
    def comfortable_speed(self) -> float:
        return _PASSING_SPEED + _FASTER_PER_M * max(self._least_m, 0.0)

    def share(self, speed: float, turn: float) -> float:
        """How much of this velocity is safe, from 0 to 1. Scaling both keeps the course."""
        s, footprint = self._settings, self._footprint
        if self._least_m < AT_THE_RIM_M or (speed and not self.watches(1 if speed > 0 else -1)):
            return 0.0
        braking_s = max(abs(speed) / s.acceleration, abs(turn) / s.turn_acceleration) / 2
        times_s = _SHARES * (LAG_S + braking_s)
        farthest_m = (abs(speed) + abs(turn) * footprint.reach_m) * (LAG_S + braking_s)
        points = self._points[self._gaps_m < farthest_m + 2 * s.passing_m]
        if not len(points):
            return 1.0
        half_turned = np.exp(-0.5j * turn * times_s)
        gaps_m = footprint.gap_m((points * half_turned - speed * times_s) * half_turned)
        # It may always move away from something that is too near already.
        is_barred = (gaps_m < np.minimum(s.passing_m, gaps_m[0] - 1e-6)).any(axis=1)
        share = 1.0
        if is_barred.any():
            free_s = times_s.item(int(is_barred.argmax()) - 1)
            share = 2 * free_s / (LAG_S + math.sqrt(LAG_S**2 + 4 * braking_s * free_s))
        return min(share, self._head_on(points, speed) / abs(speed)) if speed else share

    def gap_after_m(self, velocity: tuple[float, float], time_s: float) -> float:
        """The room around the rim after moving so, if nothing else moves."""
        speed, turn = velocity
        half_turned = np.exp(-0.5j * turn * time_s)
        points = (self.newest * half_turned - speed * time_s) * half_turned
        return float(self._footprint.gap_m(points).min(initial=math.inf))

    def _head_on(self, points: np.ndarray, speed: float) -> float:
        """The speed from which it stops twice `passing_m` short of what is straight in its way."""
        s, footprint = self._settings, self._footprint
        is_in_lane = (np.abs(points.imag) < footprint.width_m / 2) & (points.real * speed > 0)
        if not is_in_lane.any():
            return math.inf
        free_m = footprint.gap_m(points[is_in_lane]).min() - 2 * s.passing_m
        return float(fastest(np.maximum(free_m, 0.0), s.acceleration))

    def _located(self, ranges: Ranges) -> _Echoes:
        angles, ranges_m = np.array(ranges.angles_rad), np.minimum(ranges.ranges_m, _FAR_M)
        ahead, least = np.cos(angles), math.cos(watched_rad(ranges.beam_rad))
        watches = {1: bool(ahead.max() >= least), -1: bool(ahead.min() <= -least)}
        if ranges.beam_rad > _NARROW_RAD:
            # The echo may come from anywhere across the beam.
            across = np.linspace(-1, 1, 5)[:, np.newaxis] * ranges.beam_rad
            angles, ranges_m = (angles + across).ravel(), np.tile(ranges_m, len(across))
        points = (self._footprint.rim_m(angles) + ranges_m) * np.exp(1j * angles)
        return _Echoes(ranges, points, self._footprint.gap_m(points), watches)


def _bearings(points: np.ndarray) -> np.ndarray:
    return np.asarray(np.rint(np.angle(points) * _N_BEARINGS / math.tau).astype(int) % _N_BEARINGS)
