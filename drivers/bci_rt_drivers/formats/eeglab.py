"""EEGLAB: a `.set` file, with its samples in it or in a `.fdt` file beside it."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

import mne
import numpy as np
import scipy

from bci_rt.extend.formats import FileFormat, ReadOptions, UserError, sibling
from bci_rt_drivers.formats.matlab import MAGIC, check_matlab
from bci_rt_drivers.formats.mne_recording import events_of, from_raw, reading, under_suffix
from bci_rt_drivers.formats.spool import Scratch
from bci_rt_drivers.formats.stored import StoredRecording

logger = logging.getLogger(__name__)


def is_eeglab(path: Path, head: bytes) -> bool:
    if not head.startswith(MAGIC):
        return path.suffix.lower() == ".fdt"
    if path.suffix.lower() == ".set":
        return True
    # The reader of arrays says what is wrong with a damaged one.
    with suppress(Exception):
        return {"nbchan", "srate"} <= {name for name, *_ in scipy.io.whosmat(path)}
    return False


def _read(path: Path, options: ReadOptions) -> StoredRecording:
    header = sibling(path, ".set") if path.suffix.lower() == ".fdt" else path
    if header is None:
        raise UserError(
            f"{path} holds only the samples of an EEGLAB data set. Give the .set file that "
            "belongs to it, and keep the two in one folder."
        )
    check_matlab(header)
    scratch, samples = Scratch(), sibling(header, ".fdt")
    if samples is not None and (header.suffix, samples.suffix) != (".set", ".fdt"):
        scratch.alias(samples, "recording.fdt")
        file = scratch.alias(header, "recording.set")
    else:
        file = under_suffix(header, ".set", scratch)
    with reading(path):
        try:
            raw, breaks = _open(file, path.name)
        except FileNotFoundError:
            raise UserError(
                f"{header} keeps its samples in a .fdt file, which is missing. Put it beside "
                f"this one, as {header.with_suffix('.fdt').name}."
            ) from None
    recording = from_raw(path, [raw], options, breaks=breaks, keeping=scratch)
    return recording.take_events(events_of(path, raw))


def _open(header: Path, name: str) -> tuple[Any, dict[int, int]]:
    """An MNE `Raw`, and its breaks. Epochs are laid end to end, each with its event at time 0."""
    try:
        return mne.io.read_raw_eeglab(header), {}
    except TypeError as error:
        if "number of trials" not in str(error):
            raise
    epochs = mne.read_epochs_eeglab(header)
    length, labels = len(epochs.times), {code: text for text, code in epochs.event_id.items()}
    logger.warning("%s has %d epochs, which are read with a gap after each.", name, len(epochs))
    raw = mne.io.RawArray(np.hstack(epochs.get_data()), epochs.info)
    onsets_s = np.arange(len(epochs)) * length / raw.info["sfreq"] - min(epochs.tmin, 0)
    raw.set_annotations(mne.Annotations(onsets_s, 0, [labels[n] for n in epochs.events[:, 2]]))
    return raw, dict.fromkeys(range(length, raw.n_times, length), 0)


EEGLAB = FileFormat.with_options("EEGLAB", is_eeglab, _read)
