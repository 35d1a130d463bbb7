"""A GDF file's records, and a copy for MNE if they are cut off or mix types of sample."""

import logging
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from bci_rt.extend.formats import UserError, check_channels, check_header
from bci_rt_drivers.formats.spool import Scratch, no_room

logger = logging.getLogger(__name__)

_BLOCK = 256
_RECORDS_AT, _SAMPLES_AT, _TYPES_AT = 236, 216, 220
_PLAIN_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 1))
_PLAIN_TYPES |= {16: "f4", 17: "f8"}
_INT24, _UINT24, _DOUBLE = 279, 535, 17
_BYTES_OF_TYPE = {kind: int(code[1]) for kind, code in _PLAIN_TYPES.items()}
_BYTES_OF_TYPE |= {_INT24: 3, _UINT24: 3}
_EVENT_BYTES = {1: 6, 3: 12}
_NO_EVENTS = b"\x01" + bytes(7)
_COPIED_BYTES = 1 << 20


@dataclass(frozen=True)
class _Header:
    """`sizes` are the samples of each channel in a record."""

    is_first_version: bool
    n_bytes: int
    n_records: int
    sizes: tuple[int, ...]
    types: tuple[int, ...]

    @property
    def widths(self) -> list[int]:
        """The bytes of each channel in a record."""
        return [n * _BYTES_OF_TYPE[kind] for n, kind in zip(self.sizes, self.types, strict=True)]

    @property
    def is_plain(self) -> bool:
        return len(set(self.types)) == 1 and self.types[0] in _PLAIN_TYPES


def readable_copy(path: Path, scratch: Scratch) -> Path | None:
    """Its whole records, with one type of sample. None if MNE can read the file as it is."""
    with path.open("rb") as file:
        header = _read_header(path, file)
        record_bytes = sum(header.widths)
        n_records = (path.stat().st_size - header.n_bytes) // record_bytes
        if n_records < 1:
            raise UserError(f"{path} has a header, but no samples.")
        events = None
        if 0 <= header.n_records <= n_records:
            n_records = header.n_records
            events = _event_table(file, header, header.n_bytes + n_records * record_bytes)
        if events is None:
            logger.warning(
                "%s is cut off: it has %d records, and its events are lost.", path.name, n_records
            )
        elif header.is_plain:
            return None
        try:
            with (copy := scratch.path / "recording.gdf").open("wb") as written:
                _copy(file, written, header, n_records)
                written.write(events or _NO_EVENTS)
        except OSError as error:
            raise no_room(path.name) from error
    return copy


def _read_header(path: Path, file: BinaryIO) -> _Header:
    fixed = file.read(_BLOCK)
    is_first_version = float(fixed[4:8]) < 1.9
    (n_bytes,) = struct.unpack_from("<q" if is_first_version else "<H", fixed, 184)
    n_bytes *= 1 if is_first_version else _BLOCK
    (n_signals,) = struct.unpack_from("<I" if is_first_version else "<H", fixed, 252)
    check_channels(path.name, n_signals)
    check_header(path.name, n_bytes)
    file.seek(_BLOCK + _SAMPLES_AT * n_signals)
    sizes, types = (struct.unpack(f"<{n_signals}I", file.read(4 * n_signals)) for _ in range(2))
    if unknown := [kind for kind in types if kind not in _BYTES_OF_TYPE]:
        raise UserError(
            f"{path} has samples of GDF's type {unknown[0]}, which bci-rt does not read. Convert "
            "it to EDF with BioSig's save2gdf."
        )
    (n_records,) = struct.unpack_from("<q", fixed, _RECORDS_AT)
    return _Header(is_first_version, n_bytes, n_records, sizes, types)


def _event_table(file: BinaryIO, header: _Header, start: int) -> bytes | None:
    """None if it is cut off. A file need not have one."""
    n_left = file.seek(0, 2) - start
    file.seek(start)
    if len(head := file.read(8)) < 8:
        return None if head else b""
    n_events = int.from_bytes(head[4:] if header.is_first_version else head[1:4], "little")
    n_bytes = n_events * _EVENT_BYTES.get(head[0], 0)
    return head + file.read() if 8 + n_bytes <= n_left else None


def _copy(file: BinaryIO, written: BinaryIO, header: _Header, n_records: int) -> None:
    file.seek(0)
    head, n_signals = bytearray(file.read(header.n_bytes)), len(header.types)
    struct.pack_into("<q", head, _RECORDS_AT, n_records)
    if not header.is_plain:
        place = _BLOCK + _TYPES_AT * n_signals
        struct.pack_into(f"<{n_signals}I", head, place, *[_DOUBLE] * n_signals)
    written.write(head)
    record_bytes = sum(header.widths)
    at_a_time = max(1, _COPIED_BYTES // record_bytes)
    for first in range(0, n_records, at_a_time):
        content = file.read(min(at_a_time, n_records - first) * record_bytes)
        written.write(content if header.is_plain else _as_doubles(content, header))


def _as_doubles(content: bytes, header: _Header) -> bytes:
    records = np.frombuffer(content, np.uint8).reshape(-1, sum(header.widths))
    channels = np.split(records, np.cumsum(header.widths)[:-1], axis=1)
    with np.errstate(invalid="ignore"):
        values = [_values(*pair) for pair in zip(channels, header.types, strict=True)]
        return np.hstack(values, dtype="<f8").tobytes()


def _values(raw: np.ndarray, kind: int) -> np.ndarray:
    """From `(n_records, n_bytes)` to `(n_records, n_samples)`."""
    if kind in _PLAIN_TYPES:
        return np.ascontiguousarray(raw).view(f"<{_PLAIN_TYPES[kind]}")
    unsigned = raw.reshape(len(raw), -1, 3) @ np.array([1, 1 << 8, 1 << 16])
    is_negative = (kind == _INT24) & (unsigned >= 1 << 23)
    return np.asarray(unsigned - is_negative * (1 << 24))
