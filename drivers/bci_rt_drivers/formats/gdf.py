"""GDF 1 and 2."""

from pathlib import Path

import mne

from bci_rt.stream.recording import FileFormat
from bci_rt_drivers.formats.mne_recording import MneRecording, open_by_content


def _read(path: Path) -> MneRecording:
    return MneRecording(path, lambda: open_by_content(mne.io.read_raw_gdf, ".gdf", path))


GDF = FileFormat("GDF", lambda _, head: head.startswith(b"GDF "), _read)
