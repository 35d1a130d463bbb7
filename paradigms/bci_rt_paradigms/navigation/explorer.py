"""Driving without a map: the chair follows open space, and asks at each junction."""

import cmath
import math

import numpy as np

from bci_rt_paradigms.navigation.pilot import (
    BLOCKED,
    STAY,
    Pause,
    Pilot,
    Velocity,
    approach_speed,
    turn_towards,
)
from bci_rt_paradigms.wheelchair.footprint import Footprint
from bci_rt_paradigms.wheelchair.messages import Pose
from bci_rt_paradigms.wheelchair.passage import Passage
from bci_rt_paradigms.wheelchair.settings import ChairSettings

_AHEAD, _LEFT, _RIGHT, _ROUND, _BACK = "straight on", "left", "right", "turn round", "back up"
_ANGLES_RAD = {_AHEAD: 0.0, _LEFT: math.pi / 2, _RIGHT: -math.pi / 2, _ROUND: math.pi, _BACK: 0.0}
_FAN_RAD = np.radians(np.arange(-30, 31, 1.5))
_ALONG_M = np.arange(-0.6, 1.2, 0.02)
# Lanes that are this much wider are scored too, which keeps the chair away from walls.
_WIDER_M = 0.0, 0.04, 0.12, 0.3
_SIGHT_M, _STRAY_COST = 3.0, 2.5
# To count as open, a direction must be clear this far beyond the chair's turning circle.
_WAY_M = 1.05
_INTO_OPENING_M, _SAME_JUNCTION_M, _BACK_M, _THERE_M = 0.3, 0.3, 0.6, 0.02
_SHUFFLE_SPEEDS, _SHUFFLE_S, _MOST_SHUFFLES = (-0.1, 0.1), 0.8, 4
_ALIGNED_RAD, _SPARE_M, _MOST_BENDS = 0.04, 0.03, 2


class Explorer(Pilot):
    """A pilot whose destinations are directions. `_course_rad` is the chosen heading."""

    def __init__(self, settings: ChairSettings) -> None:
        super().__init__((_AHEAD, _LEFT, _RIGHT, _ROUND))
        self._settings, footprint = settings, Footprint.of(settings.footprint)
        self._footprint = footprint
        self._half_m = footprint.width_m / 2 + settings.passing_m + 0.015
        self._circle_m = footprint.reach_m + 2 * settings.passing_m
        self._wish: str | None = None
        self._course_rad = self._heading_rad = 0.0
        self._from, self._n_bends = 0j, 0
        self._is_turning = self._is_backing = self._has_backed_out = False
        self._shuffle, self._n_shuffles = (0.0, -math.inf), 0

    def begin(self, destination: str, pose: Pose, is_resumed: bool) -> None:
        self._shuffle, self._n_shuffles = (0.0, -math.inf), 0
        if not is_resumed:
            self._wish, self._n_bends, self._has_backed_out = destination, 0, False

    def steer(self, now: float, pose: Pose, passage: Passage, is_barred: bool) -> Velocity | Pause:
        s, points = self._settings, _near(passage)
        self._heading_rad += math.remainder(pose.heading_rad - self._heading_rad, math.tau)
        if self._wish == _ROUND and not self._way_round(points) and passage.watches(-1):
            # Reverse until there is room to turn.
            self._has_backed_out = True
            return -s.nudge_speed, 0.0
        if self._wish is not None:
            self._set_off(self._wish, pose, points)
        if self._is_backing:
            left_m = _BACK_M - abs(pose.place - self._from)
            return (-approach_speed(left_m, s), 0.0) if left_m > _THERE_M else self._asking(points)
        course_rad = self._course_rad - self._heading_rad
        self._is_turning &= abs(course_rad) > _ALIGNED_RAD
        if self._is_turning:
            return self._turn(course_rad, now, points, passage if is_barred else None)
        self._n_shuffles, has_backed_out, self._has_backed_out = 0, self._has_backed_out, False
        if has_backed_out and {_LEFT, _RIGHT} & {*self._ways(points)}:
            # The first place with room to turn is often a junction.
            return self._asking(points)
        off_rad, run_m = self._best(points, course_rad)
        along = points * cmath.rect(1, -course_rad)
        junction_m = self._junction_m(along, _SAME_JUNCTION_M - abs(pose.place - self._from))
        if min(junction_m, run_m - self._circle_m) <= _THERE_M:
            # With only one way on, there is nothing to ask.
            ways = self._ways(points)[:-1]
            if len(ways) != 1 or self._n_bends >= _MOST_BENDS:
                return self._asking(points)
            self._wish, self._n_bends = ways[0], self._n_bends + 1
            return 0.0, 0.0
        speed = min(approach_speed(min(junction_m, run_m - self._circle_m), s), s.journey_speed)
        return speed * max(0.0, 1 - 3 * abs(off_rad)), turn_towards(off_rad, s)

    def blocked(self, passage: Passage) -> Pause:
        options = *self._ways(_near(passage)), *[_BACK] * passage.watches(-1), STAY
        return Pause(BLOCKED.text, options)

    def _turn(
        self, angle_rad: float, now: float, points: np.ndarray, barring: Passage | None
    ) -> Velocity:
        """Turn on the spot. If a corner is blocked, first roll a little to make room."""
        if barring is not None and now >= self._shuffle[1] and self._n_shuffles < _MOST_SHUFFLES:
            speeds = [each for each in _SHUFFLE_SPEEDS if barring.share(each, 0.0) == 1]
            rooms = [(self._room_m(points - each * _SHUFFLE_S, angle_rad), each) for each in speeds]
            if rooms:
                self._shuffle = max(rooms)[1], now + _SHUFFLE_S
                self._n_shuffles += 1
        if now < self._shuffle[1]:
            return self._shuffle[0], 0.0
        return 0.0, turn_towards(angle_rad, self._settings)

    def _set_off(self, wish: str, pose: Pose, points: np.ndarray) -> None:
        side = (self._way_round(points) or 1) if wish == _ROUND else 1
        angle_rad = self._best(points, side * _ANGLES_RAD[wish])[0]
        self._course_rad, self._from = self._heading_rad + angle_rad, pose.place
        self._wish, self._is_turning, self._is_backing = None, True, wish == _BACK

    def _way_round(self, points: np.ndarray) -> int:
        """1 if it has room to turn round to the left, -1 to the right, and otherwise 0."""
        needed_m = self._settings.passing_m + _SPARE_M
        sides = (side for side in (1, -1) if self._room_m(points, side * math.pi) > needed_m)
        return next(sides, 0)

    def _room_m(self, points: np.ndarray, angle_rad: float) -> float:
        """The smallest clearance around the chair during a turn on the spot."""
        turned = np.exp(-1j * np.linspace(0, angle_rad, 60))[:, np.newaxis]
        near = points[np.abs(points) < self._circle_m + _SPARE_M]
        return float(self._footprint.gap_m(near * turned).min(initial=math.inf))

    def _asking(self, points: np.ndarray) -> Pause:
        ways = self._ways(points)
        return Pause("Which way?" if ways != (_ROUND,) else "The way ends here.", (*ways, STAY))

    def _ways(self, points: np.ndarray) -> tuple[str, ...]:
        onward = (
            name
            for name in (_AHEAD, _LEFT, _RIGHT)
            if self._best(points, _ANGLES_RAD[name])[1] >= self._circle_m + _WAY_M - 0.1
        )
        return *onward, _ROUND

    def _best(self, points: np.ndarray, about_rad: float) -> tuple[float, float]:
        """The best heading near this one, and how far the chair's lane is free there."""
        seen = points * np.exp(-1j * (about_rad + _FAN_RAD))[:, np.newaxis]
        ahead_m, aside_m = np.where(seen.real > 0, seen.real, _SIGHT_M), np.abs(seen.imag)
        runs_m = [
            ahead_m.min(axis=1, where=aside_m < self._half_m + more_m, initial=_SIGHT_M)
            for more_m in _WIDER_M
        ]
        merits = 2 * runs_m[0] + np.mean(runs_m, axis=0) - _STRAY_COST * np.abs(_FAN_RAD)
        best = int(merits.argmax())
        return about_rad + _FAN_RAD.item(best), runs_m[0].item(best)

    def _junction_m(self, points: np.ndarray, least_m: float) -> float:
        """How far it is to the middle of the next door, or to just inside a wider opening."""
        found_m = math.inf
        for side in (1, -1):
            aside_m = side * points.imag
            beside_m = points.real[(aside_m > 0) & (aside_m < self._circle_m + _WAY_M)]
            is_open = ~(np.abs(beside_m - _ALONG_M[:, np.newaxis]) < self._half_m).any(axis=1)
            for first in np.flatnonzero(is_open[1:] & ~is_open[:-1]) + 1:
                shut_m = _ALONG_M[first:][~is_open[first:]].min(initial=math.inf)
                opens_m = _ALONG_M.item(first)
                at_m = opens_m + min((float(shut_m) - opens_m) / 2, _INTO_OPENING_M)
                if at_m > max(least_m, -0.1):
                    found_m = min(found_m, at_m)
        return found_m


def _near(passage: Passage) -> np.ndarray:
    return np.asarray(passage.newest[np.abs(passage.newest) < _SIGHT_M + 0.5])
