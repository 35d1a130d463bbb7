"""Where electrodes are on the head."""

from collections.abc import Sequence
from functools import cache

import mne
import numpy as np

from bci_rt.stream.channels import normalise_name
from bci_rt.stream.types import FloatArray


def places_of(names: Sequence[str]) -> dict[str, FloatArray]:
    """Those of the 10-05 system, on the unit sphere: x to the right, y to the nose, z up."""
    keys = {name: normalise_name(name).casefold() for name in names}
    return {name: _known()[key] for name, key in keys.items() if key in _known()}


@cache
def _known() -> dict[str, FloatArray]:
    montage = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    return {normalise_name(n).casefold(): p / np.linalg.norm(p) for n, p in montage.items()}
