"""From a user's classes and a recording's events to trials."""

import bisect
import logging
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bci_rt.errors import UserError, listing, suggestion
from bci_rt.model.recipe import EventSettings, RecipeSettings
from bci_rt.stream.labels import GRAZ_CUES, REST, UNKNOWN_CUE, label_matches
from bci_rt.stream.recording import Recording
from bci_rt.stream.types import FloatArray, Marker
from bci_rt.text import composed

logger = logging.getLogger(__name__)

ClassesLike = str | Sequence[str] | Mapping[str, str] | None
# The event labels of each class.
Labels = Mapping[str, Sequence[str]]

IGNORED = -1
USUAL_CLASSES = {"errp": "error,correct", "p300": "target,nontarget"}
_ANY_CUE = {*GRAZ_CUES, UNKNOWN_CUE}
_REJECTED = "1023"
_LEAD_S = 4.0
_RUN_SPACING_S = 1e6


@dataclass(frozen=True)
class Trial:
    """A stretch of one run, in seconds, in which the person did the task of class `label`.

    For an event, the stretch is its epoch. The label is `IGNORED` for a rejected trial and for a
    task that is none of the classes.
    """

    run: int
    label: int
    start: float
    stop: float
    cue: float
    is_rejected: bool = False


def cue_times(trials: Sequence[Trial]) -> FloatArray:
    """The cues on a single clock, on which the runs lie far apart."""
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


def resolve_event_classes(
    classes: ClassesLike, settings: EventSettings, recordings: Sequence[Recording]
) -> dict[str, list[str]]:
    """The same for a detector, which has two classes and detects the first."""
    usual = USUAL_CLASSES[settings.event]
    classes = usual if classes is None else classes
    names = list(dict.fromkeys(name for name, _ in parse_classes(classes)))
    if len(names) != 2 or REST in names:
        raise UserError(
            f"the classes are {listing(names)}, but this recipe needs two: the one to detect, then "
            f"the other, as in --classes {usual}. Repeat a name to give it several labels."
        )
    labels = resolve_classes(classes, None, recordings)
    if names[0].casefold().replace("-", "") == usual.split(",")[1]:
        logger.warning(
            "the first class is the one that is detected, and here that is '%s'. You may have "
            "meant --classes %s.",
            names[0],
            ",".join(reversed(names)),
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
    run: int, recording: Recording, classes: Labels, settings: RecipeSettings
) -> list[Trial]:
    """The trials of one recording, in order of time."""
    class_of = {label: n for n, labels in enumerate(classes.values()) for label in labels}
    if isinstance(settings, EventSettings):
        return _epochs(run, recording, class_of, settings)
    return _tasks(run, recording, class_of, list(classes), settings)


def _epochs(
    run: int, recording: Recording, class_of: Mapping[str, int], settings: EventSettings
) -> list[Trial]:
    """One for each event. They may overlap."""
    start_s, stop_s = settings.start_s, settings.start_s + settings.window_s
    found = (
        Trial(run, class_of[event.label], event.time + start_s, event.time + stop_s, event.time)
        for event in sorted(recording.events, key=lambda event: event.time)
        if event.label in class_of
    )
    return list(dict.fromkeys(found))


def _tasks(
    run: int,
    recording: Recording,
    class_of: Mapping[str, int],
    names: Sequence[str],
    settings: RecipeSettings,
) -> list[Trial]:
    """One for each cue. A trial ends at the next cue at the latest, so they never overlap."""
    cues = [each for each in recording.events if each.label in class_of or each.label in _ANY_CUE]
    rejected = _rejected(cues, recording.events)
    next_times = [cue.time for cue in cues[1:]] + [math.inf]
    start_s, stop_s = settings.trial_s
    trials = []
    for place, (cue, next_time) in enumerate(zip(cues, next_times, strict=False)):
        label = class_of.get(cue.label, IGNORED)
        length_s = stop_s
        # A duration too short for one window is that of the arrow, not of the task.
        if cue.duration_s >= start_s + settings.window_s:
            is_rest = label != IGNORED and names[label] == REST
            length_s = cue.duration_s if is_rest else min(stop_s, cue.duration_s)
        stop = min(cue.time + length_s, next_time + min(start_s, 0.0))
        is_rejected = label != IGNORED and place in rejected
        label = IGNORED if is_rejected else label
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
