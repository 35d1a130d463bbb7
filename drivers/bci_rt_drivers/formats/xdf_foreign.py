"""XDF files of other programs. pyxdf reads them, and their signal waits on disk."""

import io
import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np
import pyxdf

from bci_rt.errors import UserError, listing
from bci_rt.recorder import xdf
from bci_rt.stream.channels import VOLTAGE_TYPES, channel_type, normalise_name
from bci_rt.stream.labels import label_text
from bci_rt.stream.limits import MOST_CHANNELS, check_channels, check_header, check_rate
from bci_rt.stream.reading import ReadOptions
from bci_rt.stream.types import Channel, FloatArray, Marker, StreamSpec
from bci_rt.stream.units import microvolts_per
from bci_rt.text import name_key
from bci_rt_drivers.formats.spool import Spool
from bci_rt_drivers.formats.stamps import find_breaks, measured_rate, nominal_rate, sample_numbers
from bci_rt_drivers.formats.stored import StoredRecording
from bci_rt_drivers.formats.xdf_chunks import CutShortError, sample_count, walk

logger = logging.getLogger(__name__)

_MARKERS = re.compile(r"marker|event|trigger|stim|annot", re.IGNORECASE)
_RATE_TOLERANCE = 0.01
_LATEST_S = 1e15


@dataclass
class _Stream:
    number: int
    header: ElementTree.Element
    n_samples: int = 0

    def __post_init__(self) -> None:
        self.name, self.type = (self.header.findtext(key, "") for key in ("name", "type"))
        self.n_channels = int(self.header.findtext("channel_count", ""))
        self.rate_hz = float(self.header.findtext("nominal_srate", ""))
        self.is_text = self.header.findtext("channel_format") == "string"
        self.holds_markers = self.is_text or bool(_MARKERS.search(self.type))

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
    rate_hz = options.rate_hz or _rate(name, chosen, stamps)
    breaks = find_breaks(name, rate_hz, stamps)
    channels, scale = _channels(chosen, options)
    spec = StreamSpec(name, rate_hz, channels)
    recording = StoredRecording(
        spec, len(stamps), spool.read, scale, options.unit is not None, breaks
    )
    marks = [mark for each in sources for mark in _marks(each, loaded[each.number])]
    moments = np.array([stamp for stamp, _ in marks], dtype=np.float64)
    numbers, outside_s = sample_numbers(stamps, breaks, rate_hz, np.nan_to_num(moments))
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
        fitting = [each for each in fitting if each.type.casefold() in ("eeg", "exg")] or fitting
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
    is_single = chosen.header.findtext("channel_format") in ("float32", "int16", "int8")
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


def _rate(name: str, stream: _Stream, stamps: FloatArray) -> float:
    if not stream.rate_hz and len(stamps) > 1:
        return nominal_rate(name, stamps)
    check_rate(name, stream.rate_hz)
    found = measured_rate(stamps) if len(stamps) > 10 * stream.rate_hz + 2 else None
    if found and abs(found / stream.rate_hz - 1) > _RATE_TOLERANCE:
        logger.warning(
            "%s declares %g Hz, but its time stamps give %.4g Hz. If those are right, add --rate.",
            name,
            stream.rate_hz,
            found,
        )
    return stream.rate_hz


def _channels(stream: _Stream, options: ReadOptions) -> tuple[tuple[Channel, ...], FloatArray]:
    entries = stream.header.findall("desc/channels/channel")[: stream.n_channels]
    entries += [ElementTree.Element("channel")] * (stream.n_channels - len(entries))
    is_eeg = options.stream is not None or not _is_other_kind(stream.type)
    channels, scale = [], []
    for number, entry in enumerate(entries, 1):
        label = entry.findtext("label") or entry.findtext("name") or f"EEG {number}"
        declared = entry.findtext("type") or ("" if is_eeg else stream.type)
        kind = channel_type(
            label,
            "" if declared.casefold() in ("exg", stream.type.casefold()) and is_eeg else declared,
        )
        channels.append(Channel(normalise_name(label), kind))
        unit = options.microvolts_per_unit or microvolts_per(entry.findtext("unit", ""))
        scale.append(unit if kind in VOLTAGE_TYPES else 1.0)
    return tuple(channels), np.array(scale)


def _is_other_kind(stream_type: str) -> bool:
    return stream_type.strip().casefold() not in ("", "eeg", "exg", "signal")


def _marks(stream: _Stream, loaded: Any) -> Iterator[tuple[float, str]]:
    """A numeric stream with a steady rate idles at zero, and holds its codes."""
    previous = None
    for stamp, row in zip(loaded["time_stamps"].tolist(), loaded["time_series"], strict=False):
        label = "/".join(filter(None, map(label_text, row if stream.is_text else row[:1])))
        is_held = stream.rate_hz > 0 and not stream.is_text and label in ("0", previous)
        if label and not is_held:
            yield stamp, label
        previous = label
