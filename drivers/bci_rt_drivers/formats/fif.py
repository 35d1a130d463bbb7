"""MNE's FIF."""

import html
import re
from dataclasses import replace
from pathlib import Path

import mne

from bci_rt.extend.formats import FileFormat, ReadOptions
from bci_rt_drivers.formats.mne_recording import events_of, from_raw, reading
from bci_rt_drivers.formats.spool import Scratch
from bci_rt_drivers.formats.stored import StoredRecording

_ESCAPED = re.compile(r"&#\d{3,7};")
_FILE_ID_TAG = bytes.fromhex("00000064 0000001f")


def _read(path: Path, options: ReadOptions) -> StoredRecording:
    scratch = Scratch()
    is_named_so = path.name.endswith((".fif", ".fif.gz"))
    with reading(path):
        raw = mne.io.read_raw_fif(path if is_named_so else scratch.alias(path, "recording_raw.fif"))
    stored = from_raw(path, [raw], options, stored_volts=1.0, keeping=scratch)
    # MNE writes what is not Latin-1 as &#20208; and does not read that back.
    return stored.take_events(
        [
            replace(e, label=_ESCAPED.sub(lambda m: html.unescape(m[0]), e.label))
            for e in events_of(path, raw)
        ]
    )


def _recognises(path: Path, head: bytes) -> bool:
    return head.startswith(_FILE_ID_TAG) or path.name.endswith(".fif.gz")


FIF = FileFormat.with_options("FIF", _recognises, _read)
