"""From range readings to the fastest safe speed, and the fastest safe turn."""

import math
from collections.abc import Sequence

import numpy as np

from bci_rt.extend.client import BoolArray
from bci_rt_paradigms.wheelchair.footprint import Footprint
from bci_rt_paradigms.wheelchair.messages import Ranges
from bci_rt_paradigms.wheelchair.settings import ChairSettings

# A reading's age, the next Twist and the base's own response.
LAG_S = 0.5
# A sensor sees this far to either side of its angle.
_BEAM_RAD = math.radians(10)
_AHEAD_RAD, _ABEAM_RAD = math.radians(45), math.radians(85)
_ACROSS_THE_BEAM_RAD = np.array([[-_BEAM_RAD], [0.0], [_BEAM_RAD]])
_CRAWL, _FAR_M = 0.01, 1000.0
# Anything this near may be touching, and a reading that has failed may be anything.
AT_THE_RIM_M = 0.03
_TURNS_RAD = np.radians(np.arange(0, 92, 2))[:, np.newaxis]


class Obstacles:
    """What the sensors see at one moment. With `readings` of None, there are no sensors."""

    def __init__(self, settings: ChairSettings, readings: Sequence[Ranges] | None) -> None:
        self._settings, self._has_sensors = settings, readings is not None
        self._footprint = Footprint.of(settings.footprint)
        self._angles_rad = np.array([a for each in readings or () for a in each.angles_rad])
        self._ranges_m = np.array([r for each in readings or () for r in each.ranges_m])
        self._watched_rad = np.repeat(
            [watched_rad(each.beam_rad) for each in readings or ()],
            [len(each.ranges_m) for each in readings or ()],
        )

    def limit(self, direction: float) -> float:
        """The speed, ahead (1) or back (-1), from which it still stops short of everything.

        It is 0 in a direction in which no sensor looks.
        """
        if not self._has_sensors:
            return math.inf
        off_course = np.abs(np.angle(np.exp(1j * self._angles_rad) * math.copysign(1, direction)))
        if not np.any(off_course <= self._watched_rad):
            return 0.0
        is_closing = off_course < _ABEAM_RAD
        gaps_m = self._footprint.gap_m(self._points(is_closing)).min(axis=0)
        free_m = np.maximum(0.0, gaps_m - self._settings.clearance_m)
        closing = fastest(free_m, self._settings.acceleration)
        speed = np.min(closing / np.cos(np.maximum(0.0, off_course[is_closing] - _BEAM_RAD)))
        return float(speed) if speed > _CRAWL else 0.0

    def turn_limit(self, direction: float) -> float:
        """The rate, left (1) or right (-1), from which no corner swings into anything."""
        s, footprint = self._settings, self._footprint
        if np.any(self._ranges_m < AT_THE_RIM_M):
            return 0.0
        is_near = self._ranges_m < footprint.reach_m + s.turn_clearance_m
        if not is_near.any():
            return math.inf
        points = self._points(is_near).ravel()
        gaps_m = footprint.gap_m(points * np.exp(-1j * math.copysign(1, direction) * _TURNS_RAD))
        # It may always turn away from something that is too near already.
        is_barred = np.any(gaps_m < np.minimum(s.turn_clearance_m, gaps_m[0] - 1e-6), axis=1)
        if not is_barred.any():
            return math.inf
        rate = fastest(_TURNS_RAD[is_barred.argmax() - 1], s.turn_acceleration).item()
        return rate if rate > _CRAWL else 0.0

    def _points(self, chosen: BoolArray) -> np.ndarray:
        """Where these echoes may be: at either edge of the beam, or in its middle."""
        angles = self._angles_rad[chosen] + _ACROSS_THE_BEAM_RAD
        distances_m = self._footprint.rim_m(angles) + np.minimum(self._ranges_m[chosen], _FAR_M)
        return np.asarray(distances_m * np.exp(1j * angles))


def watched_rad(beam_rad: float) -> float:
    """How far from a direction a reading may point, and still count as looking that way."""
    return min(_AHEAD_RAD, max(_BEAM_RAD, 4.5 * beam_rad))


def fastest(free: np.ndarray, braking: float) -> np.ndarray:
    """It solves v × lag + v² / 2a = the free way."""
    speed: np.ndarray = np.sqrt((braking * LAG_S) ** 2 + 2 * braking * free) - braking * LAG_S
    return speed
