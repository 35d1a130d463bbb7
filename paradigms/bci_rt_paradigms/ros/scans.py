"""Converts a `LaserScan`, measured from the scanner, to ranges from the edge of the chair."""

import cmath
import math

import numpy as np

from bci_rt_paradigms.ros.messages import LaserScan
from bci_rt_paradigms.wheelchair.footprint import Footprint
from bci_rt_paradigms.wheelchair.messages import Ranges
from bci_rt_paradigms.wheelchair.settings import Mounting

# Every scanner loses single beams on edges and dark cloth. A wider hole may hide something.
_WIDEST_HOLE_RAD = math.radians(5)
# Many drivers give `range_max`, or that plus one, where there was no echo. 65535 is a failure.
_NO_ECHO_WITHIN_M = 1.5


def ranges_of(scan: LaserScan, mounting: Mounting, footprint: Footprint) -> Ranges:
    """Failed readings, and those too near to measure, count as an obstacle touching the chair."""
    measured = np.array(scan.ranges)
    angles = scan.angle_min + scan.angle_increment * np.arange(len(measured))
    is_used = np.abs(np.angle(np.exp(1j * angles))) <= mounting.field_rad / 2 + 1e-6
    if not is_used.any():
        return Ranges(scan.time, (0.0,), (0.0,), scan.frame)
    is_empty = (measured >= scan.range_max) & (measured <= scan.range_max + _NO_ECHO_WITHIN_M)
    measured[is_empty] = np.inf
    is_echo = (measured > 0) & (measured >= scan.range_min) & (measured < scan.range_max)
    is_good, is_too_near = is_echo | (measured == np.inf), measured == -np.inf
    measured = _mended(measured, is_good, _WIDEST_HOLE_RAD / abs(scan.angle_increment))
    measured[is_too_near] = 0.0
    ways = np.exp(1j * angles * (-1 if mounting.is_upside_down else 1))[is_used]
    ways, measured = ways * cmath.rect(1, mounting.angle_rad), measured[is_used]
    is_found = (measured > 0) & (measured < np.inf)
    points = np.where(is_found, mounting.place + np.where(is_found, measured, 0) * ways, ways)
    bearings = np.angle(points)
    from_rim_m = np.maximum(0.0, np.abs(points) - footprint.rim_m(bearings))
    ranges_m = np.where(is_found, from_rim_m, measured)
    beam_rad = abs(scan.angle_increment) / 2
    return Ranges(
        scan.time, tuple(bearings.tolist()), tuple(ranges_m.tolist()), scan.frame, beam_rad
    )


def _mended(measured: np.ndarray, is_good: np.ndarray, widest: float) -> np.ndarray:
    """Fill a narrow run of failures with the nearer neighbouring reading, and a wide one with 0."""
    good, bad = np.flatnonzero(is_good), np.flatnonzero(~is_good)
    mended = np.where(is_good, measured, 0.0)
    if len(good):
        after = np.searchsorted(good, bad)
        bounds = np.concatenate([[-1], good, [len(measured)]])
        beside = np.concatenate([[np.inf], measured[good], [np.inf]])
        is_narrow = bounds[after + 1] - bounds[after] - 1 <= widest
        mended[bad] = np.where(is_narrow, np.minimum(beside[after], beside[after + 1]), 0.0)
    return mended
