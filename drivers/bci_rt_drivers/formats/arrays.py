"""`.mat`, `.npz` and `.npy` files. What cannot be told from the arrays has to be named."""

import logging
import math
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO

import numpy as np

from bci_rt.errors import UserError, listing, suggestion
from bci_rt.stream.labels import label_text
from bci_rt.stream.limits import check_channels, check_unpacked
from bci_rt.stream.reading import ReadOptions
from bci_rt.stream.recording import FileFormat
from bci_rt.stream.types import Marker, StreamSpec
from bci_rt_drivers.formats.eeglab import is_eeglab
from bci_rt_drivers.formats.matlab import MAGIC, read_matlab
from bci_rt_drivers.formats.stored import StoredRecording
from bci_rt_drivers.formats.tables.columns import channels_of, voltage_scale

logger = logging.getLogger(__name__)

Arrays = Mapping[str, np.ndarray]

_NPY = b"\x93NUMPY"
_RATES = ("fs", "srate", "sfreq", "rate", "rate_hz", "sampling_rate", "samplerate", "sample_rate")
_NAMES = ("ch_names", "channels", "channel_names", "channames", "clab", "chanlabels")
_TRIGGERS = ("trig", "trigger", "triggers", "stim", "marker", "markers", "events")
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
    near = {key.casefold(): value for key, value in {**arrays, **near}.items()}
    stored_names = next(
        (
            near[k].tolist()
            for k in _NAMES
            if k in near and near[k].dtype.kind == "U" and near[k].ndim == 1
        ),
        None,
    )
    samples, n_epochs = _by_sample(path, arrays[name], options.channels or stored_names)
    check_channels(path.name, samples.shape[1])
    rate_hz = options.rate_hz or next(
        (float(near[k].item()) for k in _RATES if _is_number(near.get(k))), None
    )
    if rate_hz is None:
        raise UserError(f"{path} does not say its sampling rate. Give it with --rate.")
    names = stored_names if stored_names and len(stored_names) == samples.shape[1] else None
    channels = channels_of(path.name, names, samples[:5000].astype(np.float64), options)
    length = len(samples) // n_epochs
    recording = StoredRecording(
        StreamSpec(path.name, rate_hz, channels),
        len(samples),
        lambda start, stop: samples[start:stop].astype(np.float64),
        voltage_scale(channels, options.microvolts_per_unit or 1.0),
        options.unit is not None,
        dict.fromkeys(range(length, len(samples), length), 0),
    )
    recording.is_named = True
    wanted = options.events or [key for key in _TRIGGERS if key in near][:1]
    found = [_named(path, near, each.casefold(), "--events") for each in wanted]
    first = 1 if path.suffix.lower() == ".mat" else 0
    onsets = _onsets(path, found, len(samples), n_epochs, first) if found else []
    if not found and (
        others := [k for k, v in arrays.items() if v.size > 1 and k != name and v.dtype.kind != "U"]
    ):
        logger.info(
            "%s also has %s. --events names those that hold events.", path.name, listing(others, 6)
        )
    return recording.take_events([Marker(at / rate_hz, label) for at, label in onsets])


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


def _is_number(array: np.ndarray | None) -> bool:
    return array is not None and array.size == 1 and array.dtype.kind in "fiu"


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
        wanted = next((key for key in numeric if key.casefold() == wanted.casefold()), wanted)
        _named(path, numeric, wanted, "--variable")
        return wanted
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


def _onsets(
    path: Path, found: Sequence[np.ndarray], n_samples: int, n_epochs: int, first: int
) -> list[tuple[float, str]]:
    """MATLAB counts samples from 1, which is `first`."""
    one, *more = (each.squeeze() for each in found)
    if not more and one.ndim == 2 and one.shape[1] in (2, 3) and len(one) < n_samples:
        one, more = one[:, 0], [one[:, -1]]
    labels = [label_text(each) for each in (more[0] if more else one).ravel().tolist()]
    if len(more) == 1 and one.size == len(labels) and one.dtype.kind in "fiu":
        if not np.any(one % 1):
            return list(zip((one.ravel().astype(float) - first).tolist(), labels, strict=True))
    elif not more and len(labels) == n_epochs > 1:
        return [(n * n_samples // n_epochs, label) for n, label in enumerate(labels)]
    elif not more and len(labels) == n_samples:
        changes = zip(range(n_samples), labels, ["", *labels], strict=False)
        return [(n, now) for n, now, last in changes if now not in (last, "", "0", "nan", "False")]
    raise UserError(
        f"the events of {path.name} must be a code for each of its {n_samples} samples, a "
        "label for each epoch, a table of sample numbers and codes, or two arrays, as in "
        "--events pos,labels."
    )


ARRAYS = FileFormat.with_options("MATLAB, NumPy", _recognises, _read)
