"""Walking an XDF file chunk by chunk. pyxdf can only load a whole one into memory."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from bci_rt.extend.formats import FloatArray, xdf

_COUNT_FORMATS = {1: "<B", 4: "<I", 8: "<Q"}


class CutShortError(Exception):
    """The file ends, or stops making sense, in the middle of a chunk."""


@dataclass(frozen=True, slots=True)
class Chunk:
    """`start` and `size` are those of the content, after the tag and the stream's number."""

    tag: int
    stream: int
    start: int
    size: int

    def read(self, file: BinaryIO) -> bytes:
        file.seek(self.start)
        return file.read(self.size)


def walk(file: BinaryIO, file_size: int) -> Iterator[Chunk]:
    position = len(xdf.MAGIC)
    while position < file_size:
        file.seek(position)
        head = file.read(16)
        try:
            size, after = _count(head, 0)
            (tag,) = struct.unpack_from("<H", head, after)
            has_stream = tag not in (xdf.FILE_HEADER, xdf.BOUNDARY)
            (stream,) = struct.unpack_from("<I", head, after + 2) if has_stream else (0,)
        except (LookupError, struct.error):
            raise CutShortError from None
        start, position = position + after + 2 + 4 * has_stream, position + after + size
        if not start <= position <= file_size:
            raise CutShortError
        yield Chunk(tag, stream, start, position - start)


def sample_count(chunk: Chunk, file: BinaryIO) -> int:
    file.seek(chunk.start)
    try:
        return _count(file.read(min(chunk.size, 9)), 0)[0]
    except (LookupError, struct.error):
        raise CutShortError from None


def numbers(content: bytes, n_channels: int) -> tuple[FloatArray, FloatArray]:
    """The times and values of a chunk of doubles in which every sample has its time stamp."""
    try:
        n_samples, after = _count(content, 0)
        table = np.frombuffer(content, xdf.sample_type(n_channels), offset=after)
    except (LookupError, ValueError, struct.error):
        raise CutShortError from None
    if len(table) != n_samples or np.any(table["stamp_bytes"] != 8):
        raise CutShortError
    return table["time"].astype(np.float64), table["values"].astype(np.float64)


def texts(content: bytes) -> list[tuple[float, str]]:
    """The samples of a chunk of one text channel, each with its time stamp."""
    found = []
    try:
        n_samples, position = _count(content, 0)
        for _ in range(n_samples):
            (time,) = struct.unpack_from("<d", content, position + 1)
            size, position = _count(content, position + 9)
            found.append((time, content[position : position + size].decode(errors="replace")))
            position += size
    except (LookupError, OverflowError, struct.error):
        raise CutShortError from None
    return found


def packed_lines(content: bytes) -> list[str]:
    """The lines of text that a chunk holds as numbers."""
    parts = []
    try:
        n_samples, position = _count(content, 0)
        for _ in range(n_samples):
            start = position + 1 + content[position]
            position = start + xdf.PACKED_BYTES
            parts.append(content[start:position])
    except (LookupError, struct.error):
        raise CutShortError from None
    return [line.rstrip().decode(errors="replace") for line in b"".join(parts).splitlines()]


def _count(content: bytes, position: int) -> tuple[int, int]:
    """A number of varying width, and the position after it."""
    width = content[position]
    return struct.unpack_from(_COUNT_FORMATS[width], content, position + 1)[0], position + 1 + width
