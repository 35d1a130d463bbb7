"""The rate of one of bci-rt's own recordings, if its source declared a wrong one."""

import logging
from itertools import pairwise

import numpy as np

from bci_rt.extend.formats import FloatArray, usual_rate

logger = logging.getLogger(__name__)

_TOLERANCE = 0.01
# The live clock needs a moment to find the rate, and the times of a lumpy stream wander a little.
_SETTLING_S, _LEAST_SPAN_S, _WANDER_S = 2.0, 1.0, 0.15
_EXACT_S = 1e-9
_DEVICE_RATIOS = (0.45, 2.2)


def true_rate(name: str, declared_hz: float, stamps: FloatArray, gaps: list[int]) -> float:
    """The declared rate, unless the stamps show another and are not those of a faster replay."""
    stretch = max((stamps[a:b] for a, b in pairwise([0, *gaps, len(stamps)])), key=len)
    stretch = stretch[round(_SETTLING_S * declared_hz) :]
    if len(stretch) < 2 or not (span_s := stretch[-1] - stretch[0]) > _LEAST_SPAN_S:
        return declared_hz
    found_hz = float((len(stretch) - 1) / span_s)
    ratio, rate_hz = found_hz / declared_hz, usual_rate(found_hz)
    if abs(ratio - 1) < max(_TOLERANCE, _WANDER_S / span_s) or rate_hz == declared_hz:
        return declared_hz
    if not _DEVICE_RATIOS[0] < ratio < _DEVICE_RATIOS[1] or _is_replay(stretch, ratio):
        return declared_hz
    logger.warning(
        "the source of %s declared %g Hz, but its samples came at %g Hz, and are read so. --rate "
        "overrides that.",
        name,
        declared_hz,
        rate_hz,
    )
    return rate_hz


def _is_replay(stamps: FloatArray, ratio: float) -> bool:
    """A replay has exact stamps and a round speed. But 0.8 is more likely 128 Hz for 160."""
    steps_s = np.diff(stamps[:4096])
    is_exact = np.median(abs(steps_s - np.median(steps_s))) < _EXACT_S
    is_round = abs(ratio * 20 - round(ratio * 20)) < 1e-4
    return bool(is_exact and is_round and round(ratio, 2) != 0.8)
