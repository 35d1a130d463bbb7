"""Driving to a destination on a floor plan, and around obstacles that the plan does not show."""

import cmath
import math
from collections import deque
from collections.abc import Generator

import numpy as np
from scipy.spatial import KDTree

from bci_rt.extend.client import UserError
from bci_rt_paradigms.navigation.follower import Follower
from bci_rt_paradigms.navigation.pilot import (
    ARRIVED,
    BLOCKED,
    Pause,
    Pilot,
    Velocity,
    approach_speed,
)
from bci_rt_paradigms.navigation.plan import Plan
from bci_rt_paradigms.navigation.planner import Planner, Route
from bci_rt_paradigms.wheelchair.footprint import Footprint
from bci_rt_paradigms.wheelchair.messages import Pose
from bci_rt_paradigms.wheelchair.passage import Passage
from bci_rt_paradigms.wheelchair.settings import ChairSettings

# An echo that is farther than this from everything on the plan is an unmapped obstacle.
_UNMAPPED_M = 0.05
# A route leaves this much more room than the obstacle limit asks for.
_SLACK_M = 0.03
_SIGHT_M, _KEEP_OFF_M, _CAREFUL_SPEED = 3.5, 0.3, 0.15
_LOOK_EVERY_S, _SEARCH_EVERY_S = 0.2, 1.5
# Plan a detour only around obstacles that stay put for this many looks. Others are passers-by.
_STILL_LOOKS, _SAME_PLACE_M = 4, 0.08
# A wedged chair first moves clear at one of these velocities, since routes start on a grid.
_CLEARING: tuple[Velocity, ...] = tuple(
    (speed, turn) for speed in (-0.12, 0.0, 0.12) for turn in (0.0, -0.2, 0.2)
)
_CLEARING_S, _MOST_CLEARINGS = 1.5, 3
_MOST_SEARCHES, _PROGRESS_M = 12, 1.0


class MapPilot(Pilot):
    def __init__(self, settings: ChairSettings, plan: Plan) -> None:
        super().__init__(tuple(plan.destinations))
        self._settings, self._plan = settings, plan
        footprint = Footprint.of(settings.footprint)
        self._planner = Planner(plan, footprint, settings.passing_m + _SLACK_M)
        for name, each in plan.destinations.items():
            if not self._planner.has_room_at(each.place):
                raise UserError(
                    f"{settings.plan}: the chair has no room at '{name}' ({each.place.real:g}, "
                    f"{each.place.imag:g}). Move that destination away from walls and furniture."
                )
        self._goal = next(iter(plan.destinations.values()))
        self._follower: Follower | None = None
        self._search: Generator[None, None, Route | None] | None = None
        self._things, self._where = np.empty(0, complex), (0j, 0.0)
        self._look_due = self._search_due = -math.inf
        self._free_m = self._least_left_m = math.inf
        self._looks: deque[np.ndarray] = deque(maxlen=_STILL_LOOKS)
        self._n_searches, self._n_clearings, self._is_spoilt = 0, 0, False
        self._clearing, self._clearing_until = (0.0, 0.0), -math.inf

    @property
    def way(self) -> np.ndarray:
        return super().way if self._follower is None else self._follower.ahead

    def begin(self, destination: str, pose: Pose, is_resumed: bool) -> None:
        self._goal, self._things = self._plan.destinations[destination], np.empty(0, complex)
        self._least_left_m, self._n_searches, self._n_clearings = math.inf, 0, 0
        self.end(pose.time)

    def end(self, now: float) -> None:
        self._follower, self._search, self.is_held = None, None, False
        self._look_due = self._search_due = self._clearing_until = -math.inf
        self._looks.clear()

    def steer(self, now: float, pose: Pose, passage: Passage, is_barred: bool) -> Velocity | Pause:
        self._where = pose.place, pose.heading_rad
        if is_barred and self._follower is not None and not self.is_held:
            self._start_clearing(now, passage)
        if now < self._clearing_until:
            return self._clearing
        if now >= self._look_due:
            self._look_due = now + _LOOK_EVERY_S
            self._look(passage)
        is_spoilt = self._follower is None or is_barred or self._is_spoilt
        if self._search is None and is_spoilt and now >= self._search_due:
            if self._n_searches >= _MOST_SEARCHES:
                return BLOCKED
            self._start_search(now, passage, is_barred)
        self._search_on()
        if self._follower is None:
            return BLOCKED if self._search is None else (0.0, 0.0)
        return self._follow(self._follower, now)

    def _follow(self, follower: Follower, now: float) -> Velocity | Pause:
        speed, turn = follower.steer(*self._where)
        if follower.is_done and not len(follower.route.rest):
            return ARRIVED
        if follower.is_done or follower.is_lost:
            self.end(now)
            return 0.0, 0.0
        self.is_held = self._free_m <= _KEEP_OFF_M
        if self.is_held:
            return 0.0, 0.0
        if self._free_m < math.inf:
            # Someone who is only passing will have gone before the chair gets there.
            most = min(_CAREFUL_SPEED, approach_speed(self._free_m - _KEEP_OFF_M, self._settings))
            speed = min(max(speed, -most), most)
        return speed, turn

    def _start_clearing(self, now: float, passage: Passage) -> None:
        free = [each for each in _CLEARING if any(each) and passage.share(*each) == 1]
        if free and self._n_clearings < _MOST_CLEARINGS:
            self.end(now)
            self._clearing = max(free, key=lambda each: passage.gap_after_m(each, _CLEARING_S))
            self._clearing_until, self._n_clearings = now + _CLEARING_S, self._n_clearings + 1

    def _look(self, passage: Passage) -> None:
        place, heading_rad = self._where
        echoes = passage.newest[np.abs(passage.newest) < _SIGHT_M]
        places = place + echoes * cmath.rect(1, heading_rad)
        self._looks.append(places[self._plan.clearance_at(places) > _UNMAPPED_M])
        if (follower := self._follower) is not None:
            margin_m = self._settings.passing_m
            self._free_m = follower.free_m(self._looks[-1], margin_m)
            self._is_spoilt = self._free_m < math.inf and (
                follower.free_m(self._still(), margin_m) < math.inf
            )

    def _still(self) -> np.ndarray:
        seen, before = self._looks[-1], self._looks[0]
        if not len(seen) or not len(before):
            return seen[:0]
        tree = KDTree(np.column_stack([before.real, before.imag]))
        moved_m, _ = tree.query(np.column_stack([seen.real, seen.imag]))
        return np.asarray(seen[moved_m < _SAME_PLACE_M])

    def _start_search(self, now: float, passage: Passage, is_barred: bool) -> None:
        """Start a search. Earlier obstacles are remembered until the sensors see them gone."""
        place, heading_rad = self._where
        is_gone = passage.sees_past((self._things - place) * cmath.rect(1, -heading_rad))
        is_far = np.abs(self._things - place) > 3 * _SIGHT_M
        seen = self._looks[-1] if is_barred else self._still()
        self._things = np.append(self._things[~(is_gone | is_far)], seen)
        self._search = self._searching(passage.watches(-1))
        self._search_due, self._n_searches = now + _SEARCH_EVERY_S, self._n_searches + 1

    def _searching(self, may_reverse: bool) -> Generator[None, None, Route | None]:
        """Find a route. If all are blocked at the start, set off anyway, as one may clear."""
        search, things = self._planner.search, self._things
        route = yield from search(lambda: self._where, self._goal, things, may_reverse)
        if route is None and self._follower is None and len(things):
            yield
            route = yield from search(lambda: self._where, self._goal, things[:0], may_reverse)
        return route

    def _search_on(self) -> None:
        if self._search is None:
            return
        try:
            next(self._search)
        except StopIteration as ended:
            self._search = None
            if ended.value is not None:
                self._follower, self._free_m = Follower(ended.value, self._settings), math.inf
                self._is_spoilt = False
                left_m = float(np.abs(np.diff(self._follower.ahead)).sum())
                if left_m < self._least_left_m - _PROGRESS_M:
                    self._least_left_m, self._n_searches = left_m, 0
