"""EDF and EDF+, and BioSemi's 24-bit BDF."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import mne

from bci_rt.extend.formats import FileFormat, ReadOptions
from bci_rt_drivers.formats.edf_header import EdfHeader
from bci_rt_drivers.formats.mne_recording import events_of, from_raw, reading, under_suffix
from bci_rt_drivers.formats.spool import Scratch
from bci_rt_drivers.formats.stored import StoredRecording


def _opened(read_raw: Callable[..., Any], options: ReadOptions) -> tuple[Any, Callable[..., Any]]:
    """The file, and what opens it again."""
    try:
        return (again := partial(read_raw, encoding=options.encoding or "utf8"))(), again
    except Exception as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
    # Annotations should be UTF-8, but many Windows programs write their code page.
    return (again := partial(read_raw, encoding="latin1"))(), again


def _read(
    read_raw: Callable[..., Any], suffix: str, path: Path, options: ReadOptions
) -> StoredRecording:
    header, scratch = EdfHeader.read(path), Scratch()
    with reading(path):
        whole, again = _opened(partial(read_raw, under_suffix(path, suffix, scratch)), options)
        raws, order, sizes = [whole], None, header.signal_sizes
        if len(set(sizes)) > 1:
            # MNE can resample slower channels only in one piece, and not causally.
            order = whole.ch_names
            groups = (
                [name for name, each in zip(order, sizes, strict=True) if each == size]
                for size in sorted(set(sizes), reverse=True)
            )
            raws = [again(include=names, exclude_after_unique=True) for names in groups]
        is_broken = header.is_discontinuous and header.notes
        breaks, events = header.breaks_and_events() if is_broken else (None, events_of(path, whole))
    return from_raw(path, raws, options, order=order, breaks=breaks, keeping=scratch).take_events(
        events
    )


EDF = FileFormat.with_options(
    "EDF",
    lambda _, head: head[:8] == b"0       " and b"\n" not in head[:88],
    partial(_read, mne.io.read_raw_edf, ".edf"),
)
BDF = FileFormat.with_options(
    "BDF", lambda _, head: head[1:8] == b"BIOSEMI", partial(_read, mne.io.read_raw_bdf, ".bdf")
)
