"""Neuroelectrics' `.easy` files: nanovolts, perhaps acceleration, a marker and Unix milliseconds.

The `.info` file beside one has the electrodes and the rate.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bci_rt.extend.formats import FloatArray, read_text, sibling
from bci_rt_drivers.formats.tables.clock import unix_unit_s

_MODELS = (32, 20, 8)
# In mm/s², 4 g. An electrode's offset in nanovolts is far larger.
_MOST_ACCELERATION = 40_000


@dataclass(frozen=True)
class EasyColumns:
    names: list[str]
    rate_hz: float | None


def easy_columns(path: Path, sample: FloatArray) -> EasyColumns | None:
    """None if the file is not of this kind. Under another suffix, its numbers have to show it."""
    n_values = sample.shape[1] - 2
    if n_values < 1 or unix_unit_s(sample[:, -1]) != 1e-3:
        return None
    sizes = np.median(np.abs(np.nan_to_num(sample[:, :n_values])), axis=0)
    model = next((n for n in _MODELS if n_values - n in (0, 1, 3, 4)), None)
    is_like = (
        model is not None
        and not np.any(np.nan_to_num(sample) % 1)
        and np.median(sizes[:model]) > _MOST_ACCELERATION
        and np.median(sample[:, -2]) == 0
    )
    if not is_like and path.suffix.casefold() != ".easy":
        return None
    info = read_text(file) if (file := sibling(path, ".info")) else ""
    stated = re.search(r"Number of EEG channels:\s*(\d+)", info, re.IGNORECASE)
    moves = n_values > 3 and sizes[-3:].max() < _MOST_ACCELERATION < np.median(sizes[:-3])
    guessed = n_values - 3 if moves else model or n_values
    n_eeg = min(int(stated[1]) if stated else guessed, n_values)
    places = dict(re.findall(r"^\s*Channel (\d+):[ \t]*(\S+)", info, re.MULTILINE))
    names = [f"{places.get(str(n), f'EEG {n}')} (nV)" for n in range(1, n_eeg + 1)]
    names += [f"Accel {axis}" for axis in "XYZ"] * (n_values - n_eeg >= 3)
    names += ["Other"] * (n_values - len(names))
    rate = re.search(r"EEG sampling rate:\s*(\d+)", info, re.IGNORECASE)
    return EasyColumns([*names, "Marker", "Timestamp"], float(rate[1]) if rate else None)
