"""From a user's classes and a recording's events to trials."""

import bisect
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bci_rt.errors import UserError, listing, suggestion
from bci_rt.model.recipe import RecipeSettings
from bci_rt.stream.labels import GRAZ_CUES, REST, UNKNOWN_CUE, label_matches
from bci_rt.stream.recording import Recording
from bci_rt.stream.types import FloatArray, Marker
from bci_rt.text import composed

ClassesLike = str | Sequence[str] | Mapping[str, str] | None

IGNORED = -1
_ANY_CUE = {*GRAZ_CUES, UNKNOWN_CUE}
_REJECTED = "1023"
_LEAD_S = 4.0
_RUN_SPACING_S = 1e6


@dataclass(frozen=True)
class Trial:
    """A stretch of one run, in seconds, in which the person did the task of class `label`.

    The label is `IGNORED` for a rejected trial and for a task that is none of the classes.
    """

    run: int
    label: int
    start: float
    stop: float
    cue: float
    is_rejected: bool = False


def cue_times(trials: Sequence[Trial]) -> FloatArray:
    """On one clock, on which no two runs come near each other."""
    return np.array([trial.run * _RUN_SPACING_S + trial.cue for trial in trials])


def resolve_classes(
    classes: ClassesLike,
    rest: str | None,
    recordings: Sequence[Recording],
    may_be_absent: bool = False,
) -> dict[str, list[str]]:
    """The event labels of each class, checked against those that the recordings hold."""
    present = Counter(event.label for recording in recordings for event in recording.events)
    found = listing(f"{label} ({count}×)" for label, count in sorted(present.items()))
    pairs = _graz_pairs(list(present)) if classes is None else parse_classes(classes)
    if not pairs and UNKNOWN_CUE in present:
        raise UserError(
            "the cues in these files are all 783, of unknown class, as in a competition's "
            "evaluation set. Give the file with their true classes as --labels."
        )
    if not pairs:
        raise UserError(
            f"no classes were given, and the files have no Graz cues (769 to 772). Their events: "
            f"{found}. Name the classes, as in --classes left=T1,right=T2."
        )
    if rest is not None:
        pairs.append((REST, rest))
    labels: dict[str, list[str]] = {}
    owners: dict[str, str] = {}
    for name, wanted in pairs:
        matches = [label for label in present if label_matches(wanted, label)]
        if not matches and not may_be_absent:
            raise UserError(
                f"no event is labelled '{wanted}' (for the class '{name}'). The files have: "
                f"{found}.{suggestion(wanted, present)}\nGive NAME=LABEL in --classes, and a "
                "label in --rest."
            )
        for label in matches:
            if owners.setdefault(label, name) != name:
                raise UserError(
                    f"the event '{label}' is given to both '{owners[label]}' and '{name}'. "
                    "Each class needs its own events."
                )
        labels.setdefault(name, []).extend(matches)
    if len(labels) < 2:
        raise UserError(
            f"training needs two classes or more, and got only '{next(iter(labels))}'. "
            f"Add one to --classes, or use --rest. The files have: {found}."
        )
    return labels


def _graz_pairs(present: Sequence[str]) -> list[tuple[str, str]]:
    return [
        (name, code)
        for code, name in GRAZ_CUES.items()
        if any(label_matches(code, label) for label in present)
    ]


def parse_classes(classes: str | Sequence[str] | Mapping[str, str]) -> list[tuple[str, str]]:
    """Each class's name with a label, in the order given."""
    if isinstance(classes, Mapping):
        parts = [f"{name}={label}" for name, label in classes.items()]
    else:
        parts = classes.split(",") if isinstance(classes, str) else [str(each) for each in classes]
    pairs = []
    for part in filter(str.strip, parts):
        name, equals, label = (composed(text.strip()) for text in part.partition("="))
        if not name or (equals and not label) or not name.isprintable():
            raise UserError(f"expected NAME or NAME=LABEL for each class, but got {part!r}.")
        # `Rest` in any other spelling would become a command.
        pairs.append((REST if name.casefold() == REST else name, label or name))
    return pairs


def find_trials(
    run: int, recording: Recording, classes: Mapping[str, Sequence[str]], settings: RecipeSettings
) -> list[Trial]:
    """The trials of one recording. They never overlap, so folds of trials share no sample."""
    class_of = {label: name for name, labels in classes.items() for label in labels}
    cues = [each for each in recording.events if each.label in class_of or each.label in _ANY_CUE]
    rejected = _rejected(cues, recording.events)
    next_times = [cue.time for cue in cues[1:]] + [math.inf]
    start_s, stop_s = settings.trial_s
    trials = []
    for place, (cue, next_time) in enumerate(zip(cues, next_times, strict=False)):
        name = class_of.get(cue.label)
        length_s = stop_s
        # A duration too short for one window is that of the arrow, not of the task.
        if cue.duration_s >= start_s + settings.window_s:
            length_s = cue.duration_s if name == REST else min(stop_s, cue.duration_s)
        stop = min(cue.time + length_s, next_time + min(start_s, 0.0))
        is_rejected = name is not None and place in rejected
        label = IGNORED if name is None or is_rejected else list(classes).index(name)
        trials.append(Trial(run, label, cue.time + start_s, stop, cue.time, is_rejected))
    return trials


def _rejected(cues: Sequence[Marker], events: Sequence[Marker]) -> set[int]:
    """The Graz code for a rejected trial comes at its start, some seconds before its cue."""
    times, places = [cue.time for cue in cues], set()
    for event in events:
        if event.label == _REJECTED:
            place = bisect.bisect_left(times, event.time - 1e-6)
            if place < len(times) and times[place] - event.time < (event.duration_s or _LEAD_S):
                places.add(place)
    return places
