"""An MNE `Raw` as a recording: typed channels, microvolts and events, read a piece at a time."""

import bisect
import logging
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import mne
import numpy as np

from bci_rt.extend.formats import (
    VOLTAGE_TYPES,
    Channel,
    FloatArray,
    Marker,
    ReadOptions,
    StreamSpec,
    UserError,
    channel_type,
    check_channels,
    label_text,
    listing,
    name_key,
    normalise_name,
)
from bci_rt_drivers.formats.bids import sidecar_events, sidecar_types
from bci_rt_drivers.formats.spool import Scratch
from bci_rt_drivers.formats.stored import StoredRecording

logger = logging.getLogger(__name__)

_WORTH_TELLING = re.compile(r"does not match the file size|truncat|Invalid tag|marker", re.I)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns MNE's warnings and errors into ours."""
    # MNE logs to standard output, which belongs to a command's result.
    mne.utils.logger.addFilter(silence := logging.Filter("nothing"))
    try:
        with warnings.catch_warnings(record=True) as caught, mne.use_log_level("WARNING"):
            warnings.simplefilter("always")
            yield
    except UserError:
        raise
    except NotImplementedError as error:
        raise UserError(
            f"{path} uses a part of its format that cannot be read ({error}). Export it as EDF "
            "from the program that wrote it."
        ) from error
    except Exception as error:  # MNE's readers fail on damaged files in many different ways.
        reason = str(error).strip() or type(error).__name__
        raise UserError(f"cannot read {path}, which is damaged or incomplete: {reason}") from error
    finally:
        mne.utils.logger.removeFilter(silence)
    for text in dict.fromkeys(str(warning.message) for warning in caught):
        level = logging.WARNING if _WORTH_TELLING.search(text) else logging.DEBUG
        logger.log(level, "%s: %s", path.name, text)


def under_suffix(path: Path, suffix: str, scratch: Scratch) -> Path:
    """MNE's readers insist on their suffix."""
    return path if path.suffix == suffix else scratch.alias(path, f"recording{suffix}")


def events_of(path: Path, raw: Any) -> list[Marker]:
    notes = raw.annotations
    return sidecar_events(path) or [
        Marker(float(onset - raw.first_time), label_text(text), float(duration))
        for onset, text, duration in zip(
            notes.onset, notes.description, notes.duration, strict=True
        )
    ]


def from_raw(
    path: Path,
    raws: Sequence[Any],
    options: ReadOptions,
    *,
    stored_volts: float = 1e-6,
    order: Sequence[str] | None = None,
    breaks: Mapping[int, int] | None = None,
    keeping: object = None,
) -> StoredRecording:
    """Several `raws` are channels at different rates, the fastest first, to be put in `order`.

    `stored_volts` is what MNE takes the file's numbers for, and `keeping` must outlive the reading.
    """
    names = [name for raw in raws for name in raw.ch_names]
    check_channels(path.name, len(names))
    declared = [kind for raw in raws for kind in raw.get_channel_types()]
    declared = list(map(sidecar_types(path).get, names, declared))
    types = [channel_type(*pair) for pair in zip(names, declared, strict=True)]
    types = _with_triggers(path, names, types, options.events)
    to_volts, lows, highs = np.hstack([_calibration(raw, stored_volts) for raw in raws])
    to_microvolts = 1e6 if options.unit is None else (options.microvolts_per_unit or 1) / to_volts
    has_own_scale = "physical_max" in raws[0]._raw_extras[0]
    scale = np.where(
        np.isin(types, VOLTAGE_TYPES), to_microvolts, 1 / to_volts if has_own_scale else 1
    )
    limits = [
        (low, high) if low < high else None
        for low, high in zip(lows.tolist(), highs.tolist(), strict=True)
    ]
    channels = list(map(Channel, map(normalise_name, names), types, limits))
    columns = list(range(len(names))) if order is None else [*map(names.index, order)]
    spec = StreamSpec(path.name, float(raws[0].info["sfreq"]), tuple(channels[c] for c in columns))

    def read(start: int, stop: int, keeping: object = keeping) -> FloatArray:
        with reading(path):
            parts = [_held(raw, spec.rate_hz, start, stop) for raw in raws]
        return parts[0].T if order is None else np.vstack(parts).T[:, columns]

    n_samples = _readable(path, int(raws[0].n_times), read)
    return StoredRecording(spec, n_samples, read, scale[columns], options.unit is not None, breaks)


def _with_triggers(
    path: Path, names: Sequence[str], types: Sequence[str], wanted: Sequence[str]
) -> list[str]:
    keys = [name_key(name) for name in names]
    if missing := [name for name in wanted if name_key(name) not in keys]:
        raise UserError(f"--events is '{missing[0]}', but {path.name} has {listing(names)}.")
    triggers = {name_key(name) for name in wanted}
    return ["stim" if key in triggers else kind for key, kind in zip(keys, types, strict=True)]


def _calibration(raw: Any, stored_volts: float) -> FloatArray:
    """Volts a unit, and the lowest and highest volts. MNE keeps those of EDF and GDF to itself."""
    header = raw._raw_extras[0]
    if "physical_max" not in header:
        return np.outer((stored_volts, 0.0, 0.0), np.ones(len(raw.ch_names)))
    to_volts = np.asarray(header.get("units", np.ones(len(raw.ch_names))), dtype=np.float64)
    ends = np.sort([header["physical_min"], header["physical_max"]], axis=0)
    return np.vstack((to_volts, ends * to_volts))


def _held(raw: Any, rate_hz: float, start: int, stop: int) -> FloatArray:
    """A slower channel holds each value until its next one, which uses no later sample."""
    if raw.info["sfreq"] == rate_hz:
        return np.asarray(raw.get_data(start=start, stop=stop))
    numbers = (np.arange(start, stop) * raw.info["sfreq"] / rate_hz + 1e-6).astype(np.int64)
    return np.asarray(raw.get_data(start=numbers[0], stop=numbers[-1] + 1)[:, numbers - numbers[0]])


def _readable(path: Path, n_claimed: int, read: Callable[[int, int], FloatArray]) -> int:
    """How many of the samples that the header promises are there."""

    def is_missing(number: int) -> bool:
        try:
            read(number, number + 1)
        except UserError:
            return True
        return False

    if not n_claimed or not is_missing(n_claimed - 1):
        return n_claimed
    n_there = bisect.bisect_left(range(n_claimed), True, key=is_missing)
    if not n_there:
        read(0, 1)
    logger.warning("%s is cut off: it has %d of its %d samples.", path.name, n_there, n_claimed)
    return n_there
