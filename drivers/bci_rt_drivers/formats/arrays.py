"""`.mat`, `.npz` and `.npy` files. What cannot be told from the arrays has to be named."""

import logging
import math
import re
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO

import numpy as np

from bci_rt.extend.formats import (
    FileFormat,
    FloatArray,
    ReadOptions,
    StreamSpec,
    UserError,
    check_channels,
    check_rate,
    check_unpacked,
    listing,
    name_key,
    suggestion,
)
from bci_rt_drivers.formats.array_events import ArrayEvents
from bci_rt_drivers.formats.eeglab import is_eeglab
from bci_rt_drivers.formats.matlab import MAGIC, read_matlab
from bci_rt_drivers.formats.stamps import find_breaks
from bci_rt_drivers.formats.stored import StoredRecording
from bci_rt_drivers.formats.tables.clock import in_seconds, rate_of
from bci_rt_drivers.formats.tables.columns import channels_of, is_rising, voltage_scale

logger = logging.getLogger(__name__)

Arrays = Mapping[str, np.ndarray]

_NPY = b"\x93NUMPY"
# These are matched in any letter case, with or without underscores.
_RATES = re.compile(r"fs|srate|sfreq|rate(hz)?|(sampling|sample)(rate|freq|frequency)(hz)?")
_NAMES = re.compile(r"channels|electrodes|clab|(ch|chan|channel|electrode)(names|labels)")
_TIMES = re.compile(r"t|(sample)?time(s|stamps?)?")
_TRIGGERS = re.compile(r"trig|(trigger|stim|marker)s?|events")
_SIGNAL_IS_LARGER = 8
_SHOWN = 12


def _recognises(path: Path, head: bytes) -> bool:
    is_npz = head.startswith(b"PK") and b".npy" in head
    return is_npz or head.startswith(_NPY) or (head.startswith(MAGIC) and not is_eeglab(path, head))


def _read(path: Path, options: ReadOptions) -> StoredRecording:
    arrays = _load(path)
    name = _signal_name(path, arrays, options.variable)
    # Its rate, names and events are looked for beside it first.
    folder = name[: name.rfind(".") + 1]
    near = {k.removeprefix(folder): v for k, v in arrays.items() if k.startswith(folder)}
    near = {name_key(key): value for key, value in {**arrays, **near}.items()}
    texts = (each for each in _called(near, _NAMES).values() if each.dtype.kind == "U")
    stored_names = next((each.ravel().tolist() for each in texts), None)
    samples, n_epochs = _by_sample(path, arrays[name], options.channels or stored_names)
    check_channels(path.name, samples.shape[1])
    rate_hz, stamps = _timing(path, near, len(samples), options.rate_hz)
    names = stored_names if stored_names and len(stored_names) == samples.shape[1] else None
    channels = channels_of(path.name, names, samples[:5000].astype(np.float64), options)
    length = len(samples) // n_epochs
    seams = dict.fromkeys(range(length, len(samples), length), 0)
    recording = StoredRecording(
        StreamSpec(path.name, rate_hz, channels),
        len(samples),
        lambda start, stop: samples[start:stop].astype(np.float64),
        voltage_scale(channels, options.microvolts_per_unit or 1.0),
        options.unit is not None,
        seams or find_breaks(path.name, rate_hz, stamps),
    )
    recording.is_named = True
    if wanted := [*map(name_key, options.events)] or [*_called(near, _TRIGGERS)][:1]:
        found = [_named(path, near, each, "--events") for each in wanted]
        # MATLAB counts samples from 1.
        events = ArrayEvents(recording, stamps, n_epochs, int(path.suffix.lower() == ".mat"))
        return recording.take_events(events.read(wanted[0], found))
    if others := [k for k, v in arrays.items() if v.size > 1 and k != name and v.dtype.kind != "U"]:
        logger.info(
            "%s also has %s. --events names those that hold events.", path.name, listing(others, 6)
        )
    return recording.take_events([])


def _called(arrays: Arrays, pattern: re.Pattern[str]) -> Arrays:
    return {k: v for k, v in arrays.items() if pattern.fullmatch(k.casefold().replace("_", ""))}


def _timing(
    path: Path, arrays: Arrays, n_samples: int, given_hz: float | None
) -> tuple[float, FloatArray | None]:
    """The rate, and each sample's time in seconds if an array has those."""
    stated = (float(each.item()) for each in _called(arrays, _RATES).values() if _is_number(each))
    rate_hz, stamps = given_hz or next(stated, None), None
    if rate_hz is not None:
        check_rate(path.name, rate_hz)
    for key, times in _called(arrays, _TIMES).items():
        if stamps is None and times.size == n_samples and times.dtype.kind in "fiu":
            column = times.ravel().astype(np.float64)
            stamps = in_seconds(path.name, column, key, rate_hz) if is_rising(column) else None
    if rate_hz is not None:
        return rate_hz, stamps
    if stamps is None:
        raise UserError(f"{path} does not say its sampling rate. Give it with --rate.")
    return rate_of(path.name, stamps), stamps


def _load(path: Path) -> Arrays:
    try:
        with path.open("rb") as file:
            magic = file.read(len(MAGIC))
            file.seek(0)
            if magic == MAGIC:
                return read_matlab(path)
            if magic.startswith(_NPY):
                return {path.stem: _read_npy(path, file, path.stat().st_size)}
            with zipfile.ZipFile(file) as archive:
                check_unpacked(path.name, sum(each.file_size for each in archive.infolist()))
                members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
                return {
                    m.filename[:-4]: _read_npy(path, archive.open(m), m.file_size) for m in members
                }
    except UserError:
        raise
    except Exception as error:  # scipy, numpy and zipfile fail in many different ways.
        raise UserError(f"cannot read {path}, which is damaged or incomplete: {error}") from error


def _read_npy(path: Path, file: IO[bytes], n_bytes: int) -> np.ndarray:
    """An array of Python objects is left empty, since loading one would run code from the file."""
    is_first_version = np.lib.format.read_magic(file) == (1, 0)
    read_header = (np.lib.format.read_array_header_2_0, np.lib.format.read_array_header_1_0)
    shape, _, dtype = read_header[is_first_version](file)
    if dtype.hasobject:
        return np.zeros(0)
    check_unpacked(path.name, claimed := math.prod(shape) * dtype.itemsize)
    if claimed > n_bytes:
        raise ValueError(f"an array claims {claimed} bytes, and there are {n_bytes}")
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def _is_number(array: np.ndarray) -> bool:
    return array.size == 1 and array.dtype.kind in "fiu"


def _described(arrays: Arrays) -> str:
    return listing(
        (f"{k} ({' × '.join(map(str, v.shape))})" for k, v in arrays.items() if v.size > 1), _SHOWN
    )


def _named(path: Path, arrays: Arrays, name: str, flag: str) -> np.ndarray:
    if name not in arrays:
        raise UserError(
            f"{flag} is '{name}', but {path.name} has {_described(arrays)}."
            + suggestion(name, arrays)
        )
    return arrays[name]


def _signal_name(path: Path, arrays: Arrays, wanted: str | None) -> str:
    numeric = {k: v for k, v in arrays.items() if v.dtype.kind in "fiu" and v.ndim and v.size > 1}
    if wanted is not None:
        wanted = next((key for key in numeric if name_key(key) == name_key(wanted)), wanted)
        _named(path, numeric, wanted, "--variable")
        return wanted
    others = {*_called(numeric, _TIMES), *_called(numeric, _TRIGGERS)}
    numeric = {key: value for key, value in numeric.items() if key not in others} or numeric
    tables = {key: value for key, value in numeric.items() if value.ndim > 1} or numeric
    largest = max((each.size for each in tables.values()), default=0)
    large = {key: each for key, each in tables.items() if each.size * _SIGNAL_IS_LARGER > largest}
    if len(large) != 1:
        raise UserError(
            f"cannot tell which array of {path} is the signal (it has: {_described(large)}). Name "
            "it with --variable."
        )
    return next(iter(large))


def _by_sample(
    path: Path, array: np.ndarray, names: Sequence[str] | None
) -> tuple[np.ndarray, int]:
    """`(n_samples, n_channels)`, and the number of epochs that lie end to end in it."""
    if array.ndim > 3:
        raise UserError(
            f"the signal of {path} has {array.ndim} axes. Give --variable one with 2 or 3."
        )
    epochs = array if array.ndim == 3 else array.reshape(1, len(array), -1)
    _, n_rows, n_columns = epochs.shape
    is_told = names is not None and (len(names) == n_rows) != (len(names) == n_columns)
    if (len(names or ()) == n_rows) if is_told else n_rows < n_columns:
        epochs = epochs.swapaxes(1, 2)
    if array.ndim == 3:
        logger.warning(
            "%s is taken as %d epochs of %d samples and %d channels, with a gap after each. "
            "--channels says how many channels there are.",
            path.name,
            *epochs.shape,
        )
    return epochs.reshape(-1, epochs.shape[2]), len(epochs)


ARRAYS = FileFormat.with_options("MATLAB, NumPy", _recognises, _read)
