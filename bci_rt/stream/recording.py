"""The interface for file readers, and how a file is matched to its reader."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np

from bci_rt.errors import UserError, listing
from bci_rt.plugins import load_plugin, plugin_names
from bci_rt.stream.adjusted import Adjusted
from bci_rt.stream.other_formats import conversion_advice
from bci_rt.stream.reading import File, ReadOptions
from bci_rt.stream.true_labels import with_true_labels
from bci_rt.stream.types import Block, FloatArray, Gap, Item, Marker, StreamSpec
from bci_rt.stream.types import Recording as Recording

_HEAD_BYTES = 512


@runtime_checkable
class LiveRun(Protocol):
    """A recording that stores the settings with which it was decoded live."""

    @property
    def engine_settings(self) -> Mapping[str, Any]: ...

    @property
    def model_hashes(self) -> Sequence[str]: ...


@runtime_checkable
class Published(Protocol):
    """A recording that holds what the server published."""

    def messages(self) -> Iterator[str]:
        """The JSON of each message, in order."""


RecordingLike = Recording | str | PathLike[str]


@dataclass(frozen=True)
class ArrayRecording:
    """A recording held in memory, as `(n_samples, n_channels)` microvolts."""

    spec: StreamSpec
    samples: FloatArray
    events: Sequence[Marker] = ()

    @property
    def n_samples(self) -> int:
        return len(self.samples)

    def blocks(self) -> Iterator[Block | Gap]:
        if self.n_samples:
            yield Block(self.samples, np.arange(self.n_samples) / self.spec.rate_hz)


@dataclass(frozen=True)
class FileFormat:
    """A file reader. `recognises` is given the file's path and its first bytes.

    A reader that has `read_with` is also given the user's options. The user's channel names and
    rate are applied for every reader.
    """

    title: str
    recognises: Callable[[Path, bytes], bool]
    read: Callable[[Path], Recording]
    read_with: Callable[[Path, ReadOptions], Recording] | None = None
    is_last_resort: bool = False

    @classmethod
    def with_options(
        cls,
        title: str,
        recognises: Callable[[Path, bytes], bool],
        read: Callable[[Path, ReadOptions], Recording],
        is_last_resort: bool = False,
    ) -> "FileFormat":
        return cls(title, recognises, lambda path: read(path, ReadOptions()), read, is_last_resort)


def open_recording(file: RecordingLike) -> Recording:
    """Open a file by its content. A recording that is already open is returned as it is."""
    if not isinstance(file, str | PathLike):
        return file
    path, options = Path(file), file.options if isinstance(file, File) else ReadOptions()
    try:
        with path.open("rb") as opened:
            head = opened.read(_HEAD_BYTES)
    except OSError as error:
        advice = conversion_advice(path) if path.is_dir() else None
        raise UserError(advice or f"cannot read {path}: {error.strerror}.") from error
    if not head:
        raise UserError(f"{path} is empty.")
    found = next((each for each in _formats() if each.recognises(path, head)), None)
    if found is None:
        raise unknown_format(path)
    recording = found.read_with(path, options) if found.read_with else found.read(path)
    events = recording.events
    if options.labels:
        events = with_true_labels(events, path, options.labels)
    is_renamed = options.channels is not None and not getattr(recording, "is_named", False)
    if (
        is_renamed
        or events is not recording.events
        or options.rate_hz not in (None, recording.spec.rate_hz)
    ):
        return Adjusted(
            recording, options.rate_hz, options.channels if is_renamed else None, events
        )
    return recording


def unknown_format(path: Path) -> UserError:
    if advice := conversion_advice(path):
        return UserError(advice)
    known = listing(each.title for each in _formats())
    return UserError(f"{path} is not a recording in a known format ({known}).")


def sibling(path: Path, suffix: str) -> Path | None:
    """The file of the same stem with that suffix, in either letter case."""
    files = (path.with_suffix(each) for each in (suffix, suffix.upper()))
    return next((file for file in files if file.is_file()), None)


def _formats() -> list[FileFormat]:
    formats: list[FileFormat] = [load_plugin("format", name) for name in plugin_names("format")]
    return sorted(formats, key=lambda each: each.is_last_resort)


def open_recordings(files: RecordingLike | Sequence[RecordingLike]) -> list[Recording]:
    """Open one file or several."""
    if isinstance(files, str) or not isinstance(files, Sequence):
        return [open_recording(files)]
    if not files:
        raise UserError("no recording was given.")
    return [open_recording(file) for file in files]


def play(recording: Recording, block_samples: int) -> Iterator[Item]:
    """Play a recording like a source: in small blocks, with each marker before its samples."""

    def pieces() -> Iterator[Block | Gap]:
        for piece in recording.blocks():
            if isinstance(piece, Gap):
                yield piece
                continue
            for start in range(0, len(piece.times), block_samples):
                cut = slice(start, start + block_samples)
                yield Block(piece.samples[cut], piece.times[cut], piece.received)

    return interleaved(pieces(), recording.events)


def interleaved(pieces: Iterator[Block | Gap], events: Sequence[Marker]) -> Iterator[Item]:
    markers = deque(events)
    for piece in pieces:
        while isinstance(piece, Block) and markers and markers[0].time <= piece.times[-1]:
            yield markers.popleft()
        yield piece
    yield from markers
