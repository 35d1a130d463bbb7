"""MNE's FIF."""

from pathlib import Path

import mne

from bci_rt.stream.recording import FileFormat
from bci_rt_drivers.formats.mne_recording import MneRecording

_FILE_ID_TAG = bytes.fromhex("00000064 0000001f")
_GZIP = b"\x1f\x8b"


def _read(path: Path) -> MneRecording:
    return MneRecording(path, lambda: mne.io.read_raw_fif(path))


FIF = FileFormat("FIF", lambda _, head: head.startswith((_FILE_ID_TAG, _GZIP)), _read)
