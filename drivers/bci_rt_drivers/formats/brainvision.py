"""BrainVision: a `.vhdr` header that names the data and marker files beside it."""

import re
from pathlib import Path

import mne

from bci_rt.stream.recording import FileFormat
from bci_rt_drivers.formats.mne_recording import MneRecording

_FIRST_LINE = re.compile(rb"Brain ?Vision.*(Header|Marker) File", re.IGNORECASE)


def _read(path: Path) -> MneRecording:
    header = path.with_suffix(".vhdr") if path.suffix.lower() == ".vmrk" else path
    return MneRecording(header, lambda: mne.io.read_raw_brainvision(header))


BRAINVISION = FileFormat("BrainVision .vhdr", lambda head: bool(_FIRST_LINE.search(head)), _read)
