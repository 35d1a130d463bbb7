"""XDF 1.0 as bytes. pyxdf reads that format, but does not write it."""

import struct
from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree import ElementTree

import numpy as np

from bci_rt.stream.types import FloatArray

MAGIC = b"XDF:"
FILE_HEADER, STREAM_HEADER, SAMPLES, CLOCK_OFFSET, BOUNDARY, STREAM_FOOTER = range(1, 7)
# The version of what bci-rt puts into such a file, which docs/recording.md describes.
RECORDING_VERSION = 2
# Text that is no event is stored as numbers: so many 32-bit channels, of four bytes of UTF-8 each.
PACKED_CHANNELS = 8
PACKED_BYTES = 4 * PACKED_CHANNELS

_BOUNDARY_ID = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_STAMP_BYTES = 8


def sample_type(n_channels: int) -> np.dtype[np.void]:
    """A sample of doubles that has a time stamp."""
    return np.dtype([("stamp_bytes", "u1"), ("time", "<f8"), ("values", "<f8", (n_channels,))])


def decimal(number: float) -> str:
    """As liblsl writes one. Some readers know a marker stream by the very text of its rate."""
    return f"{number:#.16g}"


def file_header(fields: Mapping[str, Any]) -> bytes:
    return MAGIC + _chunk(FILE_HEADER, _xml({"version": "1.0", **fields}))


def stream_header(stream_id: int, fields: Mapping[str, Any]) -> bytes:
    return _chunk(STREAM_HEADER, struct.pack("<I", stream_id) + _xml(fields))


def stream_footer(stream_id: int, fields: Mapping[str, Any]) -> bytes:
    return _chunk(STREAM_FOOTER, struct.pack("<I", stream_id) + _xml(fields))


def clock_offset(stream_id: int, time: float, offset_s: float) -> bytes:
    return _chunk(CLOCK_OFFSET, struct.pack("<Idd", stream_id, time, offset_s))


def boundary() -> bytes:
    """Where a reader can pick up again after damage."""
    return _chunk(BOUNDARY, _BOUNDARY_ID)


def number_samples(stream_id: int, times: Sequence[float] | FloatArray, values: Any) -> bytes:
    """`values` is `(n_samples, n_channels)`."""
    table = np.empty(len(times), sample_type(len(values[0])))
    table["stamp_bytes"], table["time"], table["values"] = _STAMP_BYTES, times, values
    return _chunk(SAMPLES, struct.pack("<I", stream_id) + _count(len(times)) + table.tobytes())


def text_samples(stream_id: int, times: Sequence[float], texts: Sequence[str]) -> bytes:
    parts = [struct.pack("<I", stream_id), _count(len(times))]
    for time, text in zip(times, texts, strict=True):
        encoded = text.encode(errors="replace")
        parts += struct.pack("<Bd", _STAMP_BYTES, time), _count(len(encoded)), encoded
    return _chunk(SAMPLES, b"".join(parts))


def packed_samples(stream_id: int, times: Sequence[float], lines: Sequence[str]) -> bytes:
    """Lines of text as numbers. A line's later samples share the time stamp of its first."""
    samples = []
    for time, line in zip(times, lines, strict=True):
        content = line.encode(errors="replace").ljust(n_packed(line) * PACKED_BYTES - 1) + b"\n"
        stamp = struct.pack("<Bd", _STAMP_BYTES, time)
        for start in range(0, len(content), PACKED_BYTES):
            samples.append((b"\0" if start else stamp) + content[start : start + PACKED_BYTES])
    return _chunk(SAMPLES, struct.pack("<I", stream_id) + _count(len(samples)) + b"".join(samples))


def n_packed(line: str) -> int:
    """How many samples a line takes, with its line feed."""
    return len(line.encode(errors="replace")) // PACKED_BYTES + 1


def _chunk(tag: int, content: bytes) -> bytes:
    return _count(len(content) + 2) + struct.pack("<H", tag) + content


def _count(number: int) -> bytes:
    return struct.pack("<BB", 1, number) if number < 256 else struct.pack("<BI", 4, number)


def _xml(fields: Mapping[str, Any]) -> bytes:
    root = ElementTree.Element("info")
    _fill(root, fields)
    return b'<?xml version="1.0"?>' + ElementTree.tostring(root, encoding="unicode").encode()


def _fill(parent: ElementTree.Element, fields: Mapping[str, Any]) -> None:
    """A list gives one element for each of its items."""
    for tag, content in fields.items():
        for item in content if isinstance(content, list) else [content]:
            element = ElementTree.SubElement(parent, tag)
            if isinstance(item, Mapping):
                _fill(element, item)
            else:
                # XML has no way to write a control character, and one would spoil the whole file.
                element.text = "".join(char if char.isprintable() else "?" for char in str(item))
