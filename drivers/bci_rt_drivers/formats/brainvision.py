"""BrainVision: a `.vhdr` header that names the data and marker files beside it."""

import re
from pathlib import Path

import mne

from bci_rt.stream.recording import FileFormat
from bci_rt_drivers.formats.mne_recording import MneRecording

_FIRST_LINE = re.compile(rb"Brain ?Vision.*Header File", re.IGNORECASE)


def _header(path: Path) -> Path:
    """Any of the three files stands for the recording."""
    return path.with_suffix(".vhdr") if path.suffix.lower() in (".eeg", ".vmrk") else path


def _recognises(path: Path, head: bytes) -> bool:
    return bool(_FIRST_LINE.search(head)) or (_header(path) != path and _header(path).is_file())


def _read(path: Path) -> MneRecording:
    return MneRecording(path, lambda: mne.io.read_raw_brainvision(_header(path)))


BRAINVISION = FileFormat("BrainVision", _recognises, _read)
