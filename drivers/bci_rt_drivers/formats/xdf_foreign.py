"""XDF files of other programs. pyxdf reads them, and their signal waits on disk."""

import io
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np
import pyxdf

from bci_rt.extend.formats import (
    MOST_CHANNELS,
    FloatArray,
    Marker,
    MarkerValues,
    ReadOptions,
    StreamHeader,
    StreamSpec,
    UserError,
    check_channels,
    check_header,
    check_rate,
    is_eeg_type,
    listing,
    name_key,
    xdf,
)
from bci_rt_drivers.formats.marker_clocks import on_signal_clock
from bci_rt_drivers.formats.spool import Spool
from bci_rt_drivers.formats.stamps import find_breaks, measured_rate, nominal_rate, sample_numbers
from bci_rt_drivers.formats.stored import StoredRecording
from bci_rt_drivers.formats.xdf_chunks import CutShortError, sample_count, walk

logger = logging.getLogger(__name__)

_ROWS_AT_ONCE = 1 << 14
_RATE_TOLERANCE = 0.01
_LATEST_S = 1e15


class _Stream(StreamHeader):
    def __init__(self, number: int, info: ElementTree.Element) -> None:
        super().__init__(info)
        self.number, self.n_samples = number, 0

    def __str__(self) -> str:
        size = f"{self.n_channels} channels, {self.n_samples} samples"
        return f"{self.number}: '{self.name}' ({self.type}, {size})"


class _WholeChunks(io.RawIOBase):
    """A file up to the end of its last whole chunk."""

    def __init__(self, file: BinaryIO, size: int) -> None:
        self._file, self._size = file, size

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        content = self._file.read(max(0, min(len(buffer), self._size - self._file.tell())))
        buffer[: len(content)] = content
        return len(content)


def read_foreign(path: Path, name: str, options: ReadOptions) -> StoredRecording:
    streams, size = _survey(path, name)
    chosen = _choose(name, streams, options.stream)
    check_channels(name, chosen.n_channels)
    sources = [
        e for e in streams if e.holds_markers and e is not chosen and e.n_channels <= MOST_CHANNELS
    ]
    spool, loaded = _load(path, name, size, chosen, sources)
    stamps: FloatArray = loaded[chosen.number]["time_stamps"][: spool.n_rows]
    stamps[~(np.abs(stamps) < _LATEST_S)] = 0.0
    if not len(stamps):
        raise UserError(f"{name} is damaged: none of the samples of stream {chosen} can be read.")
    rate_hz, measured_hz = _rates(name, chosen, stamps, options.rate_hz)
    columns = chosen.columns(
        "EEG {}".format, options.stream is not None, options.microvolts_per_unit
    )
    breaks = find_breaks(name, measured_hz, stamps, _counter(spool, columns.counter))
    spec = StreamSpec(name, rate_hz, columns.channels)
    if not spec.eeg_columns and options.stream is None and options.channels is None:
        logger.warning(
            "%s: stream %s has no EEG. If that is wrong, add --stream %d, and name its channels "
            "with --channels.",
            name,
            chosen,
            chosen.number,
        )
    recording = StoredRecording(
        spec, len(stamps), spool.read, columns.scale, options.unit is not None, breaks
    )
    by_stream: dict[str, list[tuple[float, str]]] = {}
    for each in sources:
        by_stream.setdefault(each.name, []).extend(_marks(each, loaded[each.number]))
    marks = on_signal_clock(name, by_stream, stamps, options.marker_offset_s)
    moments = np.array([stamp for stamp, _ in marks], dtype=np.float64)
    numbers, outside_s = sample_numbers(stamps, breaks, measured_hz, np.nan_to_num(moments))
    times = (recording.times_of(numbers) + outside_s).tolist()
    return recording.take_events(
        [Marker(t, label) for t, (_, label) in zip(times, marks, strict=True)]
    )


def _survey(path: Path, name: str) -> tuple[list[_Stream], int]:
    """The streams, and the size of the part that makes sense. pyxdf believes any count it reads."""
    streams: dict[int, _Stream] = {}
    size, n_sound = path.stat().st_size, len(xdf.MAGIC)
    with path.open("rb") as file:
        try:
            for chunk in walk(file, size):
                if chunk.tag == xdf.SAMPLES:
                    stream, n_samples = streams[chunk.stream], sample_count(chunk, file)
                    if n_samples * (1 + stream.n_channels) > chunk.size:
                        raise CutShortError
                    stream.n_samples += n_samples
                elif chunk.tag == xdf.STREAM_HEADER:
                    check_header(name, chunk.size)
                    header = ElementTree.fromstring(chunk.read(file).decode(errors="replace"))
                    streams[chunk.stream] = _Stream(chunk.stream, header)
                n_sound = chunk.start + chunk.size
        except (CutShortError, KeyError, ValueError, ElementTree.ParseError):
            logger.warning(
                "%s is cut off or damaged; its last %d bytes are left out.", name, size - n_sound
            )
    return list(streams.values()), n_sound


def _choose(name: str, streams: Sequence[_Stream], wanted: str | None) -> _Stream:
    fitting = [each for each in streams if each.n_samples and not each.is_text]
    if wanted is not None:
        key = name_key(wanted.strip())
        keys = (lambda e: e.name, lambda e: str(e.number), lambda e: e.type)
        matches = ([each for each in fitting if name_key(of(each)) == key] for of in keys)
        fitting = next(filter(None, matches), [])
    else:
        fitting = [each for each in fitting if not each.holds_markers]
    fitting = [each for each in fitting if is_eeg_type(each.type)] or fitting
    if len(fitting) == 1:
        return fitting[0]
    if not fitting and wanted is None:
        raise UserError(f"{name} holds no signal. Its streams: {listing(map(str, streams))}.")
    raise UserError(
        f"cannot tell which stream of {name} is meant. Give --stream the name or the number of one "
        f"with samples: {listing(map(str, fitting or streams))}."
    )


def _load(
    path: Path, name: str, size: int, chosen: _Stream, sources: Sequence[_Stream]
) -> tuple[Spool, dict[int, Any]]:
    is_single = chosen.value_type in ("float32", "int16", "int8")
    spool = Spool(name, chosen.n_channels, np.float32 if is_single else np.float64)
    failures: list[UserError] = []

    def set_aside(values: Any, stamps: Any, header: Any, number: int) -> tuple[Any, Any, Any]:
        if number != chosen.number:
            return values, stamps, header
        try:
            spool.append(values)
        except UserError as error:  # pyxdf would take it for damage, and go on.
            failures.append(error)
        return np.empty((len(values), 0)), stamps, header

    numbers, library = [each.number for each in (chosen, *sources)], logging.getLogger("pyxdf")
    level = library.level
    library.setLevel(logging.CRITICAL)
    try:
        with path.open("rb") as file, np.errstate(all="ignore"):
            whole = io.BufferedReader(_WholeChunks(file, size), 1 << 16)
            loaded = pyxdf.load_xdf(whole, numbers, on_chunk=set_aside, dejitter_timestamps=False)[
                0
            ]
    except Exception as error:  # pyxdf fails on a damaged file in many different ways.
        raise UserError(f"cannot read {name}, which is damaged or incomplete: {error!r}") from error
    finally:
        library.setLevel(level)
    if failures:
        raise failures[0]
    if spool.n_rows < chosen.n_samples:
        logger.warning(
            "%s is damaged: %d samples cannot be read.", name, chosen.n_samples - spool.n_rows
        )
    return spool, {each["info"]["stream_id"]: each for each in loaded}


def _rates(
    name: str, stream: _Stream, stamps: FloatArray, told_hz: float | None
) -> tuple[float, float]:
    """The rate to read it at, and the one that its stamps keep, by which losses are judged."""
    if not told_hz and not stream.rate_hz and len(stamps) > 1:
        return (rate_hz := nominal_rate(name, stamps)), rate_hz
    check_rate(name, rate_hz := told_hz or stream.rate_hz)
    found = measured_rate(stamps) if len(stamps) > 10 * rate_hz + 2 else None
    if not found or abs(found / rate_hz - 1) <= _RATE_TOLERANCE:
        return rate_hz, rate_hz
    if not told_hz:
        logger.warning(
            "%s declares %g Hz, but its time stamps give %.4g Hz. If those are right, add --rate.",
            name,
            rate_hz,
            found,
        )
    return rate_hz, found


def _counter(spool: Spool, column: int | None) -> FloatArray | None:
    if column is None:
        return None
    firsts = range(0, spool.n_rows, _ROWS_AT_ONCE)
    pieces = (spool.read(first, min(spool.n_rows, first + _ROWS_AT_ONCE)) for first in firsts)
    return np.concatenate([piece[:, column].astype(np.float64) for piece in pieces])


def _marks(stream: _Stream, loaded: Any) -> Iterator[tuple[float, str]]:
    values = MarkerValues(stream)
    for stamp, row in zip(loaded["time_stamps"].tolist(), loaded["time_series"], strict=False):
        if label := values.label(row):
            yield stamp, label
