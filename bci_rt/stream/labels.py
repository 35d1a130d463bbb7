"""Event labels, whether numbers or text, and the standard Graz cue codes."""

import re

from bci_rt.text import composed, name_key

GRAZ_CUES = {"769": "left", "770": "right", "771": "feet", "772": "tongue"}
UNKNOWN_CUE = "783"
REST, GO = "rest", "go"
# What a subject was told to choose, and what a menu showed as their answer.
WANT, ANSWER = "want", "answer"
FEEDBACK, STIMULUS = "feedback", "stimulus"

_WHOLE_NUMBER = re.compile(r"(-?\d+)\.0*")
_OF_QUESTIONS = ("ask", "offer", "flash", "close", "abandon", WANT, ANSWER)
_FEEDBACK_FOR = re.compile(rf"\s*{FEEDBACK}\s*/\s*([0-9]{{1,15}})\s*(/|$)", re.IGNORECASE)


def label_text(value: str | float) -> str:
    """A marker's value as a label: 769, 769.0 and "769" are the same."""
    text = composed(str(value).strip())
    whole = _WHOLE_NUMBER.fullmatch(text)
    return whole[1] if whole else text


def command_of(label: str) -> int | None:
    """The command's id in `feedback/7`."""
    found = _FEEDBACK_FOR.match(label)
    return int(found[1]) if found else None


def label_matches(wanted: str, label: str) -> bool:
    """Whether an event's label is the one asked for, whatever its letter case and spacing.

    One of the parts between `/` is enough: `left` finds `left/7`, `S1` finds `Stimulus/S  1`, and
    `error` finds `feedback/7/error`. A Graz cue also answers to its class name.
    """
    wanted, label = (name_key("".join(label_text(text).split())) for text in (wanted, label))
    head, _, tail = label.partition("/")
    if wanted in (label, head, GRAZ_CUES.get(head)):
        return True
    if head in _OF_QUESTIONS and ("/" in tail or head == WANT):
        # The parts of these labels name menu options, which could be called `left` or `rest`.
        return False
    # A number in a later part, as in `feedback/7`, is a counter and not event code 7.
    return bool(wanted) and wanted in (tail, *tail.split("/")) and not wanted.isdigit()
