"""EEGLAB: a `.set` file, with its samples in it or in a `.fdt` file beside it."""

from contextlib import suppress
from pathlib import Path

import mne
from scipy.io import whosmat

from bci_rt.stream.reading import ReadOptions
from bci_rt.stream.recording import FileFormat, sibling
from bci_rt_drivers.formats.matlab import MAGIC, check_matlab
from bci_rt_drivers.formats.mne_recording import events_of, from_raw, reading, under_suffix
from bci_rt_drivers.formats.spool import Scratch
from bci_rt_drivers.formats.stored import StoredRecording


def is_eeglab(path: Path, head: bytes) -> bool:
    if not head.startswith(MAGIC):
        return path.suffix.lower() == ".fdt" and sibling(path, ".set") is not None
    # The reader of arrays says what is wrong with a damaged one.
    with suppress(Exception):
        return path.suffix.lower() == ".set" or {"nbchan", "srate"} <= {v[0] for v in whosmat(path)}
    return False


def _read(path: Path, options: ReadOptions) -> StoredRecording:
    header = (path.suffix.lower() == ".fdt" and sibling(path, ".set")) or path
    check_matlab(header)
    scratch = Scratch()
    if header.suffix != ".set" and (samples := sibling(header, ".fdt")):
        scratch.alias(samples, "recording.fdt")
    with reading(path):
        raw = mne.io.read_raw_eeglab(under_suffix(header, ".set", scratch))
    return from_raw(path, [raw], options, keeping=scratch).take_events(events_of(path, raw))


EEGLAB = FileFormat.with_options("EEGLAB", is_eeglab, _read)
