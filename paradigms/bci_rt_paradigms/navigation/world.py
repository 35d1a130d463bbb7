"""A simulated building with a laser scanner. The flat also has things that its plan lacks."""

import cmath
import math
import random

import numpy as np

from bci_rt.extend.client import UserError, listing
from bci_rt_paradigms.navigation.plan import Outline, edges_of, rectangle
from bci_rt_paradigms.navigation.plan_file import FLAT, load_plan
from bci_rt_paradigms.navigation.walker import RADIUS_M, Walker
from bci_rt_paradigms.wheelchair import room
from bci_rt_paradigms.wheelchair.footprint import Footprint
from bci_rt_paradigms.wheelchair.messages import Ranges

_N_BEAMS, _FARTHEST_M, _NOISE_M = 240, 8.0, 0.004
_BEAM_RAD = math.pi / _N_BEAMS
_ANGLES_RAD = tuple(round(math.remainder(2 * n * _BEAM_RAD, math.tau), 4) for n in range(_N_BEAMS))
_WAYS = np.exp(1j * np.array(_ANGLES_RAD))
_GRAIN_M, _FELT_M = 0.02, 0.5
# A parcel in the hall, a stool and a basket: the middle of each, and how far it may lie from there.
_THINGS = ((4.3 + 4.65j, 0.2), (8.3 + 5.2j, 0.15 + 0.15j), (6.1 + 1.75j, 0.15 + 0.15j))
_THING_M = 0.36


class World:
    """`name` is `flat` or a plan's file. The chair starts at the destination `start`."""

    scan_s = 0.1

    def __init__(
        self, name: str, footprint: Footprint, seed: int | None, start: str | None, is_busy: bool
    ) -> None:
        self.plan, self._footprint, chance = load_plan(name), footprint, random.Random(seed)
        known = {key.casefold(): each for key, each in self.plan.destinations.items()}
        first = known.get((start or [*known][-1]).strip().casefold())
        if first is None:
            raise UserError(f"start is '{start}', but it must be one of {listing([*known], 12)}.")
        self.start = first.place, first.heading_rad or 0.0
        self._noise = np.random.default_rng(chance.getrandbits(32))
        self._rims_m = footprint.rim_m(_ANGLES_RAD)
        self.things: tuple[Outline, ...] = ()
        self.walker: Walker | None = None
        if name == FLAT and is_busy:
            self.things = tuple(_thing(middle, play, chance) for middle, play in _THINGS)
            self.walker = Walker(chance, first.place)
        self.put()

    def put(self, *things: Outline) -> None:
        """Add obstacles that the plan does not show."""
        self.things += things
        self._edges = np.concatenate([self.plan.edges, edges_of(self.things)])
        self._surfaces = np.concatenate(
            [np.empty(0, complex)]
            + [np.linspace(a, b, math.ceil(abs(b - a) / _GRAIN_M) + 1) for a, b in self._edges]
        )
        self._near, self._near_to = self._surfaces, complex(math.inf)
        self._scanned: tuple[tuple[complex, float], np.ndarray] | None = None

    def advance(self, step_s: float, place: complex, heading_rad: float) -> None:
        if self.walker is not None:
            back, footprint = cmath.rect(1, -heading_rad), self._footprint
            self.walker.walk(step_s, lambda at: footprint.gap_to_m((at - place) * back))

    def clearance_m(self, place: complex, heading_rad: float) -> float:
        """From the chair's rim to the nearest surface, up to half a metre."""
        if abs(place - self._near_to) > _FELT_M / 2:
            is_near = np.abs(self._surfaces - place) < self._footprint.reach_m + 1.5 * _FELT_M
            self._near, self._near_to = self._surfaces[is_near], place
        back = cmath.rect(1, -heading_rad)
        least_m = float(self._footprint.gap_m((self._near - place) * back).min(initial=_FELT_M))
        if self.walker is None:
            return least_m
        return min(least_m, self._footprint.gap_to_m((self.walker.place - place) * back) - RADIUS_M)

    def ranges(self, now: float, place: complex, heading_rad: float) -> Ranges:
        back = cmath.rect(1, -heading_rad)
        if self._scanned is None or self._scanned[0] != (place, heading_rad):
            self._scanned = (place, heading_rad), _cast((self._edges - place) * back)
        reached_m = self._scanned[1]
        if self.walker is not None:
            seen = (self.walker.place - place) * back / _WAYS
            depth = RADIUS_M**2 - seen.imag**2
            is_hit = (depth > 0) & (seen.real > 0)
            reached_m = np.where(
                is_hit, np.minimum(reached_m, seen.real - np.sqrt(np.abs(depth))), reached_m
            )
        ranges_m = reached_m - self._rims_m + self._noise.normal(0, _NOISE_M, _N_BEAMS)
        ranges_m = np.clip(ranges_m, 0, _FARTHEST_M).round(3)
        return Ranges(now, _ANGLES_RAD, tuple(ranges_m.tolist()), room.SENSOR, round(_BEAM_RAD, 4))


def _thing(middle: complex, play: complex, chance: random.Random) -> Outline:
    x = middle.real + play.real * chance.uniform(-1, 1)
    y = middle.imag + play.imag * chance.uniform(-1, 1)
    return rectangle(x - _THING_M / 2, y - _THING_M / 2, x + _THING_M / 2, y + _THING_M / 2)


def _cast(edges: np.ndarray) -> np.ndarray:
    """The range of each beam from the origin.

    Each edge is tested only against beams that face it.
    """
    spans = np.angle(edges[:, 1] * edges[:, 0].conj())
    # An edge that is seen end-on blocks nothing.
    edges, spans = edges[np.abs(spans) > 1e-6], spans[np.abs(spans) > 1e-6]
    starts, ends = edges.T
    lowest = (np.angle(starts) + np.minimum(spans, 0)) / (2 * _BEAM_RAD)
    first = np.ceil(lowest).astype(int)
    counts = np.floor(lowest + np.abs(spans) / (2 * _BEAM_RAD)).astype(int) + 1 - first
    which = np.repeat(np.arange(len(edges)), counts)
    beams = (np.arange(len(which)) + (first + counts - np.cumsum(counts))[which]) % _N_BEAMS
    across = (ends - starts).conj()
    slants = (_WAYS[beams] * across[which]).imag
    reached_m = np.full(_N_BEAMS, 2 * _FARTHEST_M)
    np.minimum.at(reached_m, beams, np.abs((starts * across).imag[which] / slants))
    return reached_m
