"""Event labels: numbers and text alike, and the cue codes that the field agrees on."""

import re

GRAZ_CUES = {"769": "left", "770": "right", "771": "feet", "772": "tongue"}
REST = "rest"

_WHOLE_NUMBER = re.compile(r"(\d+)\.0*")


def label_text(value: str | float) -> str:
    """A marker's value as a label: 769, 769.0 and "769" are the same."""
    text = str(value).strip()
    whole = _WHOLE_NUMBER.fullmatch(text)
    return whole[1] if whole else text


def label_matches(wanted: str, label: str) -> bool:
    """Whether an event's label is the one asked for, whatever its letter case and spacing.

    A part on either side of `/` is enough: `left` finds `left/7`, and `S1` finds `Stimulus/S  1`.
    A Graz cue also answers to its class name.
    """
    wanted, label = ("".join(label_text(text).split()).casefold() for text in (wanted, label))
    head, _, tail = label.partition("/")
    if wanted in (label, head, GRAZ_CUES.get(head)):
        return True
    # A numeric tail is a counter, as in `feedback/7`, and must not pass for event code 7.
    return bool(tail) and wanted == tail and not tail.isdigit()
