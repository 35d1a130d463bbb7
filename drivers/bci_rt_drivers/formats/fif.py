"""MNE's FIF."""

from pathlib import Path

import mne

from bci_rt.stream.recording import FileFormat
from bci_rt_drivers.formats.mne_recording import MneRecording

_FILE_ID_TAG = bytes.fromhex("00000064 0000001f")


def _read(path: Path) -> MneRecording:
    return MneRecording(path, lambda: mne.io.read_raw_fif(path))


def _recognises(path: Path, head: bytes) -> bool:
    return head.startswith(_FILE_ID_TAG) or path.name.endswith(".fif.gz")


FIF = FileFormat("FIF", _recognises, _read)
