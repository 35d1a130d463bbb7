"""The simulated room, in metres from its middle, and what a chair in it would sense."""

import cmath
import math
from itertools import pairwise

import numpy as np

from bci_rt_paradigms.client.scene import Point
from bci_rt_paradigms.wheelchair.footprint import Footprint
from bci_rt_paradigms.wheelchair.messages import TWIST_S, Ranges

SENSOR = "simulated"
HALF_WIDTH_M, HALF_DEPTH_M = 4.5, 3.0
START = -3.0, -1.7, 0.0
# Each as left, bottom, right and top.
FURNITURE = (
    (-1.1, -0.4, 1.1, 0.4),
    (-4.5, 2.5, -3.2, 3.0),
    (3.9, -3.0, 4.5, -2.2),
    (3.8, 2.4, 4.5, 3.0),
)
# Once round the table.
ROUTE: tuple[Point, ...] = ((1.6, -1.7), (3.0, 0.0), (1.6, 1.7), (-1.6, 1.7), (-3.0, 0.0))

_N_SENSORS = 24
ANGLES_RAD = tuple(
    round(math.remainder(n * math.tau / _N_SENSORS, math.tau), 4) for n in range(_N_SENSORS)
)
FARTHEST_M = 3.0
_GRAIN_M = 0.02


def _outline(left: float, bottom: float, right: float, top: float) -> np.ndarray:
    corners = [
        complex(left, bottom),
        complex(right, bottom),
        complex(right, top),
        complex(left, top),
    ]
    sides = pairwise([*corners, corners[0]])
    return np.concatenate(
        [np.linspace(a, b, math.ceil(abs(b - a) / _GRAIN_M) + 1) for a, b in sides]
    )


_WALLS = -HALF_WIDTH_M, -HALF_DEPTH_M, HALF_WIDTH_M, HALF_DEPTH_M
_SURFACES = np.concatenate([_outline(*each) for each in (_WALLS, *FURNITURE)])


def clearance_m(place: complex, heading_rad: float, footprint: Footprint) -> float:
    """From the chair's rim to the nearest surface."""
    return float(
        footprint.gap_m(_seen_from(place, heading_rad, FARTHEST_M)).min(initial=FARTHEST_M)
    )


def sense(place: complex, heading_rad: float, footprint: Footprint) -> tuple[float, ...]:
    """The nearest surface in each sensor's sector, as a sonar gives it."""
    ways = _seen_from(place, heading_rad, FARTHEST_M + footprint.reach_m)
    angles = np.angle(ways)
    sectors = np.rint(angles * _N_SENSORS / math.tau).astype(int)
    nearest = np.full(_N_SENSORS, FARTHEST_M)
    np.minimum.at(nearest, sectors % _N_SENSORS, np.abs(ways) - footprint.rim_m(angles))
    return tuple(nearest.round(3).tolist())


class Room:
    """The room as a simulated base's world."""

    scan_s, walker = TWIST_S, None
    start = complex(*START[:2]), START[2]

    def __init__(self, footprint: Footprint) -> None:
        self._footprint = footprint

    def advance(self, step_s: float, place: complex, heading_rad: float) -> None:
        """Nothing in it moves."""

    def clearance_m(self, place: complex, heading_rad: float) -> float:
        return clearance_m(place, heading_rad, self._footprint)

    def ranges(self, now: float, place: complex, heading_rad: float) -> Ranges:
        return Ranges(now, ANGLES_RAD, sense(place, heading_rad, self._footprint), SENSOR)


def _seen_from(place: complex, heading_rad: float, within_m: float) -> np.ndarray:
    ways = _SURFACES - place
    seen: np.ndarray = ways[np.abs(ways) < within_m] * cmath.rect(1, -heading_rad)
    return seen
