"""The seam for stored signal: what a reader provides, and how a file finds its reader."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np

from bci_rt.errors import UserError, listing
from bci_rt.plugins import load_plugin, plugin_names
from bci_rt.stream.types import Block, FloatArray, Gap, Item, Marker, StreamSpec

_HEAD_BYTES = 256


class Recording(Protocol):
    """Signal and events, with times in seconds from the first sample."""

    @property
    def spec(self) -> StreamSpec: ...

    @property
    def n_samples(self) -> int: ...

    @property
    def events(self) -> Sequence[Marker]:
        """In order of time."""

    def blocks(self) -> Iterator[Block | Gap]:
        """The whole signal, in pieces of a size that suits the reader."""


@runtime_checkable
class LiveRun(Protocol):
    """A recording that knows how it was decoded live."""

    @property
    def engine_settings(self) -> Mapping[str, Any]: ...

    @property
    def model_hashes(self) -> Sequence[str]: ...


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
    """A reader. `recognises` is given the file's path and its first bytes."""

    title: str
    recognises: Callable[[Path, bytes], bool]
    read: Callable[[Path], Recording]


def open_recording(file: RecordingLike) -> Recording:
    """Open a file by its content. A recording that is already open is returned as it is."""
    if not isinstance(file, str | PathLike):
        return file
    path = Path(file)
    try:
        with path.open("rb") as opened:
            head = opened.read(_HEAD_BYTES)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}.") from error
    if not head:
        raise UserError(f"{path} is empty.")
    formats: list[FileFormat] = [load_plugin("format", name) for name in plugin_names("format")]
    for file_format in formats:
        if file_format.recognises(path, head):
            return file_format.read(path)
    raise UserError(
        f"{path} is not a recording in a known format ({listing(each.title for each in formats)})."
    )


def open_recordings(files: RecordingLike | Sequence[RecordingLike]) -> list[Recording]:
    """Open one file or several."""
    if isinstance(files, str) or not isinstance(files, Sequence):
        return [open_recording(files)]
    if not files:
        raise UserError("no recording was given.")
    return [open_recording(file) for file in files]


def play(recording: Recording, block_samples: int) -> Iterator[Item]:
    """A recording as a source would give it: small blocks, each marker ahead of its samples."""
    markers = deque(recording.events)
    for piece in recording.blocks():
        if isinstance(piece, Gap):
            yield piece
            continue
        for start in range(0, len(piece.times), block_samples):
            cut = slice(start, start + block_samples)
            block = Block(piece.samples[cut], piece.times[cut], piece.received)
            while markers and markers[0].time <= block.times[-1]:
                yield markers.popleft()
            yield block
    yield from markers
