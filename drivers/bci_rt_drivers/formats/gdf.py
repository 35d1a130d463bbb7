"""GDF 1 and 2."""

import logging
import struct
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import mne

from bci_rt.errors import UserError
from bci_rt.stream.limits import check_channels, check_header
from bci_rt.stream.reading import ReadOptions
from bci_rt.stream.recording import FileFormat
from bci_rt.stream.types import Marker
from bci_rt_drivers.formats.mne_recording import events_of, from_raw, reading, under_suffix
from bci_rt_drivers.formats.spool import Scratch
from bci_rt_drivers.formats.stored import StoredRecording

logger = logging.getLogger(__name__)

_BLOCK = 256
_RECORDS_AT, _SAMPLES_AT = 236, 216
_BYTES_OF_TYPE = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8}
_EVENT_BYTES = {1: 6, 3: 12}
_ENDS = 0x8000
_COPIED_BYTES = 1 << 20


def _read(path: Path, options: ReadOptions) -> StoredRecording:
    scratch = Scratch()
    with reading(path):
        raw = mne.io.read_raw_gdf(_mended(path, scratch) or under_suffix(path, ".gdf", scratch))
    events = _with_ends_as_durations(events_of(path, raw))
    return from_raw(path, [raw], options, keeping=scratch).take_events(events)


def _mended(path: Path, scratch: Scratch) -> Path | None:
    """If the file is cut off: a copy of its whole records, with an empty table of events."""
    with path.open("rb") as file:
        fixed = file.read(_BLOCK)
        is_first_version = float(fixed[4:8]) < 1.9
        (header_bytes,) = struct.unpack_from("<q" if is_first_version else "<H", fixed, 184)
        header_bytes *= 1 if is_first_version else _BLOCK
        (n_signals,) = struct.unpack_from("<I" if is_first_version else "<H", fixed, 252)
        check_channels(path.name, n_signals)
        check_header(path.name, header_bytes)
        file.seek(_BLOCK + _SAMPLES_AT * n_signals)
        sizes, types = (struct.unpack(f"<{n_signals}I", file.read(4 * n_signals)) for _ in range(2))
        record_bytes = sum(
            size * _BYTES_OF_TYPE[kind] for size, kind in zip(sizes, types, strict=True)
        )
        (n_claimed,) = struct.unpack_from("<q", fixed, _RECORDS_AT)
        n_there = (path.stat().st_size - header_bytes) // record_bytes
        if n_there < 1:
            raise UserError(f"{path} has a header, but no samples.")
        if 0 <= n_claimed <= n_there:
            file.seek(n_there := header_bytes + n_claimed * record_bytes)
            if _is_whole(file.read(8), is_first_version, path.stat().st_size - n_there):
                return None
            n_there = n_claimed
        logger.warning(
            "%s is cut off: it has %d records, and its events are lost.", path.name, n_there
        )
        file.seek(0)
        with (copy := scratch.path / "recording.gdf").open("wb") as mended:
            for start in range(0, end := header_bytes + n_there * record_bytes, _COPIED_BYTES):
                mended.write(file.read(min(_COPIED_BYTES, end - start)))
            mended.write(b"\x01" + bytes(7))
            mended.seek(_RECORDS_AT)
            mended.write(struct.pack("<q", n_there))
    return copy


def _is_whole(table_head: bytes, is_first_version: bool, n_left: int) -> bool:
    if len(table_head) < 8:
        return not table_head
    n_events = int.from_bytes(table_head[4:] if is_first_version else table_head[1:4], "little")
    return 8 + n_events * _EVENT_BYTES.get(table_head[0], 0) <= n_left


def _with_ends_as_durations(events: Sequence[Marker]) -> list[Marker]:
    """A code above 32768 ends an event, if one is open. OpenViBE has codes of its own there too."""
    kept: list[Marker] = []
    still_open: dict[int, int] = {}
    for event in events:
        code = int(event.label) if event.label.isdecimal() else 0
        if (place := still_open.pop(code - _ENDS, None)) is not None:
            kept[place] = replace(kept[place], duration_s=event.time - kept[place].time)
        else:
            still_open[code] = len(kept)
            kept.append(event)
    return kept


GDF = FileFormat.with_options("GDF", lambda _, head: head.startswith(b"GDF "), _read)
