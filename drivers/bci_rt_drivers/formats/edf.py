"""EDF and EDF+, and BioSemi's 24-bit BDF."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import mne

from bci_rt.stream.recording import FileFormat
from bci_rt_drivers.formats.mne_recording import MneRecording, open_by_content


def _open_raw(read_raw: Callable[..., Any], suffix: str, path: Path) -> Any:
    try:
        raw = open_by_content(read_raw, suffix, path)
    except Exception as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
        # Annotations should be UTF-8, but many Windows programs write their code page.
        raw = open_by_content(partial(read_raw, encoding="latin1"), suffix, path)
    header = raw._raw_extras[0]
    if len(set(header["n_samps"][header["sel"]])) > 1:
        # MNE brings slower channels up to the common rate, which it can only do in one piece.
        raw.load_data()
    return raw


def _reader(read_raw: Callable[..., Any], suffix: str) -> Callable[[Path], MneRecording]:
    return lambda path: MneRecording(path, partial(_open_raw, read_raw, suffix, path))


EDF = FileFormat(
    "EDF", lambda _, head: head[:8] == b"0       ", _reader(mne.io.read_raw_edf, ".edf")
)
BDF = FileFormat(
    "BDF", lambda _, head: head[1:8] == b"BIOSEMI", _reader(mne.io.read_raw_bdf, ".bdf")
)
