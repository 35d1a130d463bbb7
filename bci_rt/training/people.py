"""Whose recording a file is, going by its name."""

import re
from pathlib import PurePath

# BIDS, PhysioNet's S042R04, the Graz sets' A01T and B0101T, and subject3 or P07.
_KNOWN = re.compile(
    r"(sub-[a-z0-9]+)|^(s\d{3})r\d\d|^([ab]\d\d)(?:\d\d)?[te]\b"
    r"|(?<![a-z])((?:subject|subj|participant|person)[_ -]?\d+)",
    re.IGNORECASE,
)


def person_of(name: str) -> str | None:
    found = _KNOWN.search(PurePath(name).name)
    return found[found.lastindex or 0].upper() if found else None
