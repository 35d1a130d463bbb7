"""XDF: bci-rt's own recordings, and those of other programs."""

import gzip
import zlib
from contextlib import suppress
from pathlib import Path

from bci_rt.extend.formats import (
    MAGIC,
    FileFormat,
    ReadOptions,
    Recording,
    UserError,
    check_unpacked,
)
from bci_rt_drivers.formats.spool import Scratch, no_room
from bci_rt_drivers.formats.xdf_own import XdfRecording

_GZIP = b"\x1f\x8b"
_DAMAGE = EOFError, zlib.error, gzip.BadGzipFile
_OWN = b"<bci_rt>"
_HEAD_BYTES, _COPIED_BYTES = 512, 1 << 16


def _recognises(path: Path, head: bytes) -> bool:
    with suppress(zlib.error):
        head = zlib.decompressobj(31).decompress(head, 4) or head
    return head.startswith(MAGIC) or (head.startswith(_GZIP) and ".xdf" in path.name.casefold())


def _read(path: Path, options: ReadOptions) -> Recording:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if head.startswith(MAGIC) and _OWN in head:
        if options.unit is not None:
            raise UserError(f"{path.name} is bci-rt's own, and in microvolts. Leave out --unit.")
        return XdfRecording(path, options.marker_offset_s)
    from bci_rt_drivers.formats.xdf_foreign import read_foreign

    scratch = Scratch()
    return read_foreign(
        _unpacked(path, scratch) if head.startswith(_GZIP) else path, path.name, options
    )


def _unpacked(path: Path, scratch: Scratch) -> Path:
    """As far as it goes; the reader then tells of the cut."""
    copy = scratch.path / "recording.xdf"
    try:
        with gzip.open(path) as packed, copy.open("wb") as file, suppress(*_DAMAGE):
            while content := packed.read1(_COPIED_BYTES):
                check_unpacked(path.name, file.tell() + file.write(content))
    except OSError as error:
        raise no_room(path.name) from error
    return copy


XDF = FileFormat.with_options("XDF", _recognises, _read)
