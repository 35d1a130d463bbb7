"""Where electrodes are on the head."""

from collections.abc import Sequence
from functools import cache

import mne
import numpy as np

from bci_rt.stream.channels import normalise_name
from bci_rt.stream.types import FloatArray, IndexArray


def places_of(names: Sequence[str]) -> dict[str, FloatArray]:
    """10-05 positions on the unit sphere: x to the right, y to the nose, z up."""
    keys = {name: normalise_name(name).casefold() for name in names}
    return {name: _known()[key] for name, key in keys.items() if key in _known()}


def farthest(names: Sequence[str], count: int) -> IndexArray:
    """For each channel, the indices in `names` of the `count` electrodes farthest from it.

    If any name is not a known electrode, the order of the channels is used as their position.
    """
    known = places_of(names)
    points = np.arange(float(len(names)))[:, np.newaxis]
    if all(name in known for name in names):
        points = np.array([known[name] for name in names])
    distances = np.linalg.norm(points[:, np.newaxis] - points, axis=2).round(6)
    return np.argsort(-distances, axis=1, kind="stable")[:, :count]


@cache
def _known() -> dict[str, FloatArray]:
    montage = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    return {normalise_name(n).casefold(): p / np.linalg.norm(p) for n, p in montage.items()}
