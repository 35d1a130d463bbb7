"""The events of a BIDS recording, which are in a table beside it."""

import csv
import io
import re
from pathlib import Path

from bci_rt.errors import UserError
from bci_rt.settings import read_text
from bci_rt.stream.labels import label_text
from bci_rt.stream.types import Marker
from bci_rt.text import as_typed


def sidecar_events(path: Path) -> list[Marker] | None:
    """None if the file is not part of a BIDS set, or has no events there."""
    named = re.fullmatch(r"(sub-.+)_eeg", path.stem)
    if named is None or not (table := path.with_name(f"{named[1]}_events.tsv")).is_file():
        return None
    events = []
    try:
        for row in csv.DictReader(io.StringIO(read_text(table)), delimiter="\t"):
            known = {key: text for key, text in row.items() if text not in (None, "", "n/a")}
            label = known.get("trial_type") or known.get("value")
            if label and "onset" in known:
                duration_s = float(known.get("duration", 0))
                events.append(
                    Marker(float(known["onset"]), label_text(as_typed(label)), duration_s)
                )
    except (ValueError, csv.Error) as error:
        raise UserError(f"cannot read the events in {table}: {error}.") from error
    return sorted(events, key=lambda event: event.time) or None
