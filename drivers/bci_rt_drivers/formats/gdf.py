"""GDF 1 and 2."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import mne

from bci_rt.extend.formats import FileFormat, Marker, ReadOptions
from bci_rt_drivers.formats.gdf_records import readable_copy
from bci_rt_drivers.formats.mne_recording import events_of, from_raw, reading, under_suffix
from bci_rt_drivers.formats.spool import Scratch
from bci_rt_drivers.formats.stored import StoredRecording

_ENDS = 0x8000


def _read(path: Path, options: ReadOptions) -> StoredRecording:
    scratch = Scratch()
    with reading(path):
        file = readable_copy(path, scratch) or under_suffix(path, ".gdf", scratch)
        raw = mne.io.read_raw_gdf(file)
    events = _with_ends_as_durations(events_of(path, raw))
    return from_raw(path, [raw], options, keeping=scratch).take_events(events)


def _with_ends_as_durations(events: Sequence[Marker]) -> list[Marker]:
    """A code above 32768 ends an event, if one is open. OpenViBE has codes of its own there too."""
    kept: list[Marker] = []
    still_open: dict[int, int] = {}
    for event in events:
        code = int(event.label) if event.label.isdecimal() else 0
        if (place := still_open.pop(code - _ENDS, None)) is not None:
            kept[place] = replace(kept[place], duration_s=event.time - kept[place].time)
        else:
            still_open[code] = len(kept)
            kept.append(event)
    return kept


GDF = FileFormat.with_options("GDF", lambda _, head: head.startswith(b"GDF "), _read)
