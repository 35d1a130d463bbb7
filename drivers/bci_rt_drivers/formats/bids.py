"""The events and the channels' types of a BIDS recording, which are in tables beside it."""

import csv
import io
import re
from pathlib import Path

from bci_rt.extend.formats import Marker, UserError, as_typed, label_text, read_text

_MOST_BYTES = 64 << 20
_TYPES = {"trig": "stim", "veog": "eog", "heog": "eog"}


def sidecar_events(path: Path) -> list[Marker]:
    try:
        return [
            Marker(float(row["onset"]), label_text(as_typed(label)), float(row.get("duration", 0)))
            for row in _rows(path, "events")
            if "onset" in row and (label := row.get("trial_type") or row.get("value"))
        ]
    except ValueError as error:
        raise UserError(f"cannot read the events beside {path}: {error}.") from error


def sidecar_types(path: Path) -> dict[str, str]:
    types = {row.get("name", ""): row.get("type", "").lower() for row in _rows(path, "channels")}
    return {name: _TYPES.get(kind, kind) for name, kind in types.items() if kind}


def _rows(path: Path, table: str) -> list[dict[str, str]]:
    """There are none if the file is not part of a BIDS set. Cells that say `n/a` are left out."""
    named = re.fullmatch(r"(sub-.+)_eeg", path.stem)
    if named is None or not (file := path.with_name(f"{named[1]}_{table}.tsv")).is_file():
        return []
    try:
        rows = list(csv.DictReader(io.StringIO(read_text(file, _MOST_BYTES)), delimiter="\t"))
    except csv.Error as error:
        raise UserError(f"cannot read {file}: {error}.") from error
    return [{key: text for key, text in row.items() if text and text != "n/a"} for row in rows]
