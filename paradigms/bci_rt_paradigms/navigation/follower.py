"""Following a route: straight legs, with a turn on the move where there is room for one."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from bci_rt_paradigms.navigation.pilot import Velocity, approach_speed, turn_towards
from bci_rt_paradigms.navigation.planner import Route
from bci_rt_paradigms.wheelchair.footprint import Footprint
from bci_rt_paradigms.wheelchair.motion import towards
from bci_rt_paradigms.wheelchair.settings import ChairSettings

_ALIGNED_RAD, _THERE_M, _LOST_M = 0.04, 0.015, 0.4
_BEND_RAD, _BEND_SPEED, _BEND_ROOM_M, _BEND_CUT_M = 0.5, 0.3, 0.18, 0.3
_BACK_ON_LINE_M, _MOST_CORRECTION_RAD = 0.45, 0.3
_LOOK_M = 2.2


@dataclass(frozen=True)
class _Leg:
    """A straight run from pose `first` to pose `last`. `sign` is -1 in reverse.

    `bend_rad` is the turn into this leg, or None if the chair must stop to make that turn.
    """

    first: int
    last: int
    sign: float
    bend_rad: float | None


class Follower:
    def __init__(self, route: Route, settings: ChairSettings) -> None:
        self.route, self._settings = route, settings
        self._footprint = Footprint.of(settings.footprint)
        self._along_m = np.append(0, np.cumsum(np.abs(np.diff(route.places))))
        self._legs, self._is_turning = _legs(route), True
        self._heading_rad, self._done_m = float(route.headings_rad[0]), 0.0
        self.is_lost = False

    @property
    def is_done(self) -> bool:
        return not self._legs

    @property
    def ahead(self) -> np.ndarray:
        """The places that are still to come."""
        return np.append(self.route.places[self._along_m >= self._done_m], self.route.rest)

    def free_m(self, things: np.ndarray, margin_m: float) -> float:
        """How far the chair can follow the route before it is within `margin_m` of an obstacle."""
        route, ahead_m = self.route, self._along_m - self._done_m
        soon = np.flatnonzero((ahead_m >= 0) & (ahead_m < _LOOK_M))
        if not len(things) or not len(soon):
            return math.inf
        turned = np.exp(-1j * route.headings_rad[soon, np.newaxis])
        gaps_m = self._footprint.gap_m((things - route.places[soon, np.newaxis]) * turned)
        # The route may have started closer to an obstacle than the margin.
        is_barred = gaps_m.min(axis=1) < np.minimum(margin_m, route.gaps_m[soon] - margin_m / 2)
        return float(ahead_m[soon[is_barred.argmax()]]) if is_barred.any() else math.inf

    def steer(self, place: complex, heading_rad: float) -> Velocity:
        s, route, leg = self._settings, self.route, self._legs[0]
        self._heading_rad += math.remainder(heading_rad - self._heading_rad, math.tau)
        course_rad = float(route.headings_rad[leg.last])
        off_rad = course_rad - self._heading_rad
        beyond = (place - complex(route.places[leg.last])) * cmath.rect(leg.sign, -course_rad)
        left_m = -beyond.real if leg.first < leg.last else 0.0
        self.is_lost = abs(beyond.imag) > _LOST_M or beyond.real > _LOST_M
        self._done_m = max(self._along_m[leg.first], self._along_m[leg.last] - max(left_m, 0.0))
        self._is_turning &= abs(off_rad) > _ALIGNED_RAD
        if self._is_turning:
            return 0.0, turn_towards(off_rad, s)
        bend_rad = self._legs[1].bend_rad if len(self._legs) > 1 else None
        if left_m <= (_THERE_M if bend_rad is None else _BEND_CUT_M * abs(bend_rad)):
            self._legs, self._is_turning = self._legs[1:], bend_rad is None
            return self.steer(place, heading_rad) if self._legs else (0.0, 0.0)
        off_rad -= towards(0.0, beyond.imag / _BACK_ON_LINE_M, _MOST_CORRECTION_RAD)
        speed = approach_speed(left_m, s) + (0.0 if bend_rad is None else _BEND_SPEED / 2)
        speed = min(speed, s.journey_speed) * max(0.0, 1 - abs(off_rad))
        return leg.sign * speed, turn_towards(off_rad, s)


def _legs(route: Route) -> list[_Leg]:
    moves = np.diff(route.places) * np.exp(-1j * route.headings_rad[1:])
    signs = np.sign(moves.real.round(6))
    legs: list[_Leg] = []
    edges = np.flatnonzero(np.diff(signs, prepend=np.nan, append=np.nan))
    for first, last in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
        if not (sign := float(signs[first])):
            continue
        bend_rad = None
        if legs and legs[-1].sign == sign == 1:
            before = legs[-1].last
            angle_rad = float(route.headings_rad[first] - route.headings_rad[before])
            has_room = route.gaps_m[max(0, before - 2) : first + 5].min() > _BEND_ROOM_M
            bend_rad = angle_rad if abs(angle_rad) < _BEND_RAD and has_room else None
        legs.append(_Leg(first, last, sign, bend_rad))
    end = len(route.places) - 1
    return legs if legs and legs[-1].last == end else [*legs, _Leg(end, end, 1.0, None)]
