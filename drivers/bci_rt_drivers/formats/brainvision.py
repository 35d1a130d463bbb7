"""BrainVision: a `.vhdr` header that names the data and marker files beside it."""

import logging
import re
from pathlib import Path

import mne

from bci_rt.extend.formats import FileFormat, ReadOptions, check_channels, check_header, sibling
from bci_rt_drivers.formats.mne_recording import events_of, from_raw, reading
from bci_rt_drivers.formats.spool import Scratch
from bci_rt_drivers.formats.stored import StoredRecording

logger = logging.getLogger(__name__)

_FIRST_LINE = re.compile(rb"Brain ?Vision.*Header File", re.IGNORECASE)
_SETTING = re.compile(rb"^(NumberOfChannels|DataFile|MarkerFile)=(.*?)\s*$", re.MULTILINE)
_SAMPLE_BYTES = {"short": 2, "int": 4, "single": 4}


def _header(path: Path) -> Path | None:
    """Any of the three files stands for the recording."""
    return sibling(path, ".vhdr") if path.suffix.lower() in (".eeg", ".vmrk", ".dat") else None


def _recognises(path: Path, head: bytes) -> bool:
    return bool(_FIRST_LINE.search(head)) or _header(path) is not None


def _read(path: Path, options: ReadOptions) -> StoredRecording:
    header, scratch = _header(path) or path, Scratch()
    check_header(header.name, header.stat().st_size)
    with reading(path):
        settings = dict(_SETTING.findall(header.read_bytes()))
        check_channels(header.name, int(settings[b"NumberOfChannels"]))
        raw = mne.io.read_raw_brainvision(_in_order(header, settings, scratch))
    row_bytes = _SAMPLE_BYTES.get(str(raw._raw_extras[0].get("fmt")), 0) * len(raw.ch_names)
    if row_bytes and Path(raw.filenames[0]).stat().st_size % row_bytes:
        logger.warning("%s is cut off in the middle of a sample.", header.name)
    return from_raw(path, [raw], options, keeping=scratch).take_events(events_of(path, raw))


def _in_order(header: Path, settings: dict[bytes, bytes], scratch: Scratch) -> Path:
    """The three are often renamed, which leaves the header naming files that are not there."""
    named = {
        suffix: settings.get(key, b"").decode(errors="replace")
        for key, suffix in ((b"DataFile", ".eeg"), (b"MarkerFile", ".vmrk"))
    }
    found = {
        name: file if (file := header.parent / name).is_file() else sibling(header, suffix)
        for suffix, name in named.items()
        if name and name == Path(name).name
    }
    if header.suffix == ".vhdr" and all(e is None or e.name == name for name, e in found.items()):
        return header
    for name, there in found.items():
        if there is not None:
            scratch.alias(there, name)
    copy = scratch.path / "recording.vhdr"
    copy.write_bytes(header.read_bytes())
    return copy


BRAINVISION = FileFormat.with_options("BrainVision", _recognises, _read)
