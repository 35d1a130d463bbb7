"""A text export as a recording."""

import logging
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from bci_rt.extend.formats import (
    WINDOWS_TOO,
    Channel,
    FileFormat,
    FloatArray,
    Marker,
    ReadOptions,
    StreamSpec,
    UserError,
    listing,
    name_key,
    parse_unit,
    unicode_encoding,
    unknown_format,
)
from bci_rt_drivers.formats import stamps as timing
from bci_rt_drivers.formats.stored import StoredRecording
from bci_rt_drivers.formats.tables import clock, columns
from bci_rt_drivers.formats.tables.cells import to_numbers
from bci_rt_drivers.formats.tables.dialects import Dialect, find_dialect
from bci_rt_drivers.formats.tables.events import LEAST_HELD_S, EventColumn, Onset, onsets_of
from bci_rt_drivers.formats.tables.layout import Layout, find_layout, is_unicode
from bci_rt_drivers.formats.tables.rows import Roles, Rows

logger = logging.getLogger(__name__)

_SAMPLE_CELLS, _SAMPLE_ROWS = 1 << 18, 4000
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
    channels = columns.channels_of(path.name, dialect.names, sample, options, dialect.signal)
    roles = _roles(path, headers, channels, sample, options)
    rows = Rows(layout, roles)
    if (stamps := rows.clock(roles.time)) is not None and roles.time is not None:
        header = headers[roles.time] if headers else ""
        stamps = clock.in_seconds(path.name, stamps, header, options.rate_hz or dialect.rate_hz)
    rate_hz = _rate(path, dialect, stamps, options)
    breaks = timing.find_breaks(path.name, rate_hz, stamps, rows.clock(roles.counter))
    if stamps is not None:
        clock.tell_of_unplaced_losses(path.name, stamps, rate_hz, sum(breaks.values()))
    kept = tuple(channels[column] for column in roles.kept)
    units = [
        parse_unit(columns.name_and_unit(headers[c])[1]) if headers else None for c in roles.kept
    ]
    factors = np.array([options.microvolts_per_unit or unit or 1.0 for unit in units])
    spec, scale = StreamSpec(path.name, rate_hz, kept), columns.voltage_scale(kept, factors)
    is_sure = options.unit is not None or dialect.is_unit_sure
    recording = StoredRecording(spec, rows.spool.n_rows, rows.spool.read, scale, is_sure, breaks)
    onsets = onsets_of(path.name, roles.events, recording.n_samples, rate_hz)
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
    folded = [name_key(name.strip()) for name in names]
    bare = [name_key(columns.name_and_unit(name)[0]) for name in names]
    signal = [n for n, each in enumerate(channels) if each.type == "eeg"]
    if not signal:
        raise UserError(f"--channels names no EEG channel of {path.name}.")
    others = [n for n in range(len(names)) if n not in signal]
    if missing := [name for name in options.events if name_key(name) not in folded]:
        raise UserError(
            f"--events is '{missing[0]}', but {path.name} has the columns {listing(names)}."
        )
    wanted = [folded.index(name_key(name)) for name in options.events]
    wanted = wanted or [
        n for n in others if columns.EVENTS.match(bare[n]) and folded[n] != "markertype"
    ]
    events = [EventColumn(column, names) for column in wanted]
    if headers is None:
        counters = [n for n in others if _is_counter(sample[:, n])]
        times = [n for n in others if n not in counters and columns.is_rising(sample[:, n])]
    else:
        counters = [n for n in others if columns.COUNTER.match(folded[n])]
        times = [n for n in others if columns.is_time(folded[n], sample[:, n])]
    # Numbers are better than the same time as text.
    time = max(times, key=lambda n: bool(np.isfinite(sample[:, n]).any()), default=None)
    unwanted = {*times, *(n for each in events for n in each.columns)}
    is_numeric = [np.isfinite(column).any() for column in sample.T]
    kept = [n for n in range(len(names)) if n in signal or (is_numeric[n] and n not in unwanted)]
    held = [n for n in kept if channels[n].type == "misc" and n not in counters]
    if not options.events:
        spare = (n for n in others if n not in unwanted and n not in counters)
        # A column without a name has only its content to go by.
        guessed = [
            n for n in spare if columns.may_hold_cues(folded[n] if headers else None, sample[:, n])
        ]
        events += [EventColumn(column, names, is_guessed=True) for column in guessed]
    return Roles(kept, signal, held, time, next(iter(counters), None), events)


def _is_counter(values: FloatArray) -> bool:
    """Unix milliseconds count up too, at 500 and 1000 Hz."""
    return bool(timing.counter_step(values)) and clock.unix_unit_s(values) != 1e-3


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
    return clock.rate_of(path.name, stamps)


def _marker(recording: StoredRecording, onset: Onset, stamps: FloatArray | None) -> Marker:
    row = min(onset.row, recording.n_samples - 1)
    time = recording.times_of(np.array([row])).item()
    if onset.stamp is not None and stamps is not None:
        time += onset.stamp - stamps.item(row)
    held_s = onset.n_rows / recording.spec.rate_hz
    return Marker(time, onset.label, onset.duration_s or held_s * (held_s >= LEAST_HELD_S))


TABLE = FileFormat.with_options("text tables", _recognises, _read, is_last_resort=True)
