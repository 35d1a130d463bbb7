"""A text export as a recording."""

import logging
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from bci_rt.errors import UserError, listing
from bci_rt.stream.reading import ReadOptions
from bci_rt.stream.recording import FileFormat, unknown_format
from bci_rt.stream.types import Channel, FloatArray, Marker, StreamSpec
from bci_rt.stream.units import parse_unit
from bci_rt.text import WINDOWS_TOO, unicode_encoding
from bci_rt_drivers.formats import stamps as timing
from bci_rt_drivers.formats.stored import StoredRecording
from bci_rt_drivers.formats.tables import columns
from bci_rt_drivers.formats.tables.cells import to_numbers
from bci_rt_drivers.formats.tables.dialects import Dialect, find_dialect
from bci_rt_drivers.formats.tables.events import EventColumn, Onset
from bci_rt_drivers.formats.tables.layout import Layout, find_layout, is_unicode
from bci_rt_drivers.formats.tables.rows import Roles, Rows

logger = logging.getLogger(__name__)

_SAMPLE_CELLS, _SAMPLE_ROWS = 1 << 18, 4000
# Unix time is told by its size: in seconds, milliseconds, microseconds or nanoseconds.
_UNIX_S = (1e8, 1e10)
_SECONDS_IN = {
    "s": 1.0,
    "sec": 1.0,
    "seconds": 1.0,
    "ms": 1e-3,
    "msec": 1e-3,
    "us": 1e-6,
    "µs": 1e-6,
}
# No EEG is sampled slower than this, so longer steps cannot be in seconds.
_LONGEST_STEP_S = 0.2
_LEAST_HELD_S = 0.5
# Of control characters. Compressed or binary data has a tenth or more.
_STRAY_SHARE = 0.02


def _recognises(path: Path, head: bytes) -> bool:
    named = unicode_encoding(head)
    text = head.decode(named, WINDOWS_TOO if named == "utf-8-sig" else "ignore")
    return sum(char < " " and char not in "\t\n\r" for char in text) <= _STRAY_SHARE * len(text)


def _read(path: Path, options: ReadOptions) -> StoredRecording:
    if (layout := find_layout(path, options.encoding)) is None:
        raise UserError(f"{unknown_format(path)} It is text, but has no rows of numbers.")
    sample = _first_rows(layout)
    dialect = find_dialect(layout, sample, options)
    headers = dialect.names
    if headers is None and len(options.channels or ()) == layout.width:
        headers = list(options.channels or ())
    channels = columns.channels_of(path.name, dialect.names, sample, options)
    roles = _roles(path, headers, channels, sample, options)
    rows = Rows(layout, roles)
    if (stamps := rows.clock(roles.time)) is not None and roles.time is not None:
        stamps = _in_seconds(
            path, stamps, headers[roles.time] if headers else "", options.rate_hz or dialect.rate_hz
        )
    rate_hz = _rate(path, dialect, stamps, options)
    breaks = timing.find_breaks(path.name, rate_hz, stamps, rows.clock(roles.counter))
    kept = tuple(channels[column] for column in roles.kept)
    units = [
        parse_unit(columns.name_and_unit(headers[c])[1]) if headers else None for c in roles.kept
    ]
    factors = np.array([options.microvolts_per_unit or unit or 1.0 for unit in units])
    spec, scale = StreamSpec(path.name, rate_hz, kept), columns.voltage_scale(kept, factors)
    recording = StoredRecording(
        spec, rows.spool.n_rows, rows.spool.read, scale, options.unit is not None, breaks
    )
    onsets = [onset for column in roles.events for onset in column.onsets]
    words = "".join([*(each.name for each in kept), *(each.label for each in onsets)])
    if not (words.isascii() or options.encoding or is_unicode(path)):
        logger.warning(
            "%s is read as Windows-1252. If its text is garbled, give --encoding.", path.name
        )
    recording.is_named = True
    return recording.take_events([_marker(recording, each, stamps) for each in onsets])


def _first_rows(layout: Layout) -> FloatArray:
    count = min(_SAMPLE_ROWS, _SAMPLE_CELLS // layout.width)
    rows = [
        [*cells, *[""] * layout.width][: layout.width] for _, cells in islice(layout.rows(), count)
    ]
    if not rows:
        raise UserError(f"{layout.path} has a header, but no samples.")
    table = np.column_stack([to_numbers(cells)[0] for cells in zip(*rows, strict=True)])
    n_numbers = np.isfinite(table).astype(np.int64).sum(axis=1)
    return np.asarray(table[n_numbers >= n_numbers.max() / 4])


def _roles(
    path: Path,
    headers: Sequence[str] | None,
    channels: Sequence[Channel],
    sample: FloatArray,
    options: ReadOptions,
) -> Roles:
    names = list(headers or (each.name for each in channels))
    folded = [name.strip().casefold() for name in names]
    signal = [n for n, each in enumerate(channels) if each.type == "eeg"]
    if not signal:
        raise UserError(f"--channels names no EEG channel of {path.name}.")
    others = [n for n in range(len(names)) if n not in signal]
    if missing := [name for name in options.events if name.casefold() not in folded]:
        raise UserError(
            f"--events is '{missing[0]}', but {path.name} has the columns {listing(names)}."
        )
    wanted = [folded.index(name.casefold()) for name in options.events]
    wanted = wanted or [
        n for n in others if columns.EVENTS.match(folded[n]) and folded[n] != "markertype"
    ]
    events = [EventColumn(column, names) for column in wanted]
    if headers is None:
        counters = [n for n in others if timing.counter_step(sample[:, n])]
        times = [n for n in others if n not in counters and columns.is_rising(sample[:, n])]
    else:
        counters = [n for n in others if columns.COUNTER.match(folded[n])]
        times = [n for n in others if columns.TIME.match(folded[n])]
    # Numbers are better than the same time as text.
    time = max(times, key=lambda n: bool(np.isfinite(sample[:, n]).any()), default=None)
    unwanted = {*times, *(n for each in events for n in each.columns)}
    is_numeric = [np.isfinite(column).any() for column in sample.T]
    kept = [n for n in range(len(names)) if n in signal or (is_numeric[n] and n not in unwanted)]
    held = [n for n in kept if channels[n].type == "misc" and n not in counters]
    return Roles(kept, signal, held, time, next(iter(counters), None), events)


def _in_seconds(
    path: Path, stamps: FloatArray, header: str, rate_hz: float | None
) -> FloatArray | None:
    if (whole := timing.filled(np.where(np.abs(stamps) < 1e20, stamps, np.nan))) is None:
        return None
    words = (
        header.casefold().replace("(", " ").replace(")", " ").replace("[", " ").replace("]", " ")
    )
    stated = [_SECONDS_IN[word] for word in words.replace("_", " ").split() if word in _SECONDS_IN]
    unix = [10.0**-n for n in (0, 3, 6, 9) if _UNIX_S[0] < np.median(whole) * 10.0**-n < _UNIX_S[1]]
    if stated or unix:
        return whole * (stated or unix)[0]
    if (per_unit := timing.measured_rate(whole)) is None:
        return None
    if rate_hz is not None:
        # Milliseconds, or a count of samples.
        factors = (1.0, 1e-3, 1e-6, 1 / rate_hz)
        return whole * min(factors, key=lambda each: abs(np.log(per_unit / each / rate_hz)))
    if 1 / per_unit < _LONGEST_STEP_S:
        return whole
    if abs(per_unit - 1) < 0.01:
        return None
    logger.warning(
        "the times in %s are taken for milliseconds. If they are not, give --rate.", path.name
    )
    return whole / 1000


def _rate(path: Path, dialect: Dialect, stamps: FloatArray | None, options: ReadOptions) -> float:
    if options.rate_hz is None and dialect.guess:
        logger.warning(
            "%s is taken for %s. If it is not, give --rate and --channels.",
            path.name,
            dialect.guess,
        )
    if rate_hz := options.rate_hz or dialect.rate_hz:
        return float(rate_hz)
    if stamps is None:
        raise UserError(
            f"{path} has no sampling rate, and no times that give one. Give it with --rate."
        )
    return timing.nominal_rate(path.name, stamps)


def _marker(recording: StoredRecording, onset: Onset, stamps: FloatArray | None) -> Marker:
    row = min(onset.row, recording.n_samples - 1)
    time = recording.times_of(np.array([row])).item()
    if onset.stamp is not None and stamps is not None:
        time += onset.stamp - stamps.item(row)
    held_s = onset.n_rows / recording.spec.rate_hz
    return Marker(time, onset.label, onset.duration_s or held_s * (held_s >= _LEAST_HELD_S))


TABLE = FileFormat.with_options("text tables", _recognises, _read, is_last_resort=True)
