"""Which recordings or events each fold holds out."""

from collections.abc import Sequence

import numpy as np

from bci_rt.errors import UserError, listing
from bci_rt.evaluation.jobs import Fold
from bci_rt.evaluation.splits import Entry, by_person, several_people
from bci_rt.model.recipe import EventSettings
from bci_rt.training.events.folds import chronological
from bci_rt.training.events.material import LEAST_EVENTS, EventClasses, find_events


def make_event_folds(
    entries: Sequence[Entry],
    prior: Sequence[Entry],
    classes: EventClasses,
    settings: EventSettings,
    split: str,
    n_folds: int,
) -> tuple[list[Fold], str]:
    """The folds, and what to call the method."""
    others = [each.file for each in prior]
    if split == "people":
        people = several_people(entries)
        return [
            Fold(person, [e.file for e in entries if e not in own], [e.file for e in own], others)
            for person, own in people.items()
        ], f"each of {len(people)} people held out in turn"
    folds, methods = [], dict[str, None]()
    for person, own in by_person(entries, across=split == "within").items():
        files, names = [each.file for each in own], listing(each.name for each in own)
        trials = find_events([each.recording for each in own], classes, settings)
        counts = np.zeros((len(own), 2), dtype=np.int64)
        for trial in trials:
            counts[trial.run, trial.label] += 1
        if counts.sum(axis=0).min() < 2:
            raise UserError(f"{names}: too few events of one class to hold any out.")
        least_left = (counts.sum(axis=0) - counts).min()
        can_hold_out = len(own) > 1 and (bool(prior) or least_left >= LEAST_EVENTS)
        if split == "runs" and not can_hold_out:
            raise UserError(
                f"--split runs needs {LEAST_EVENTS} events of each class besides those of any one "
                f"file, and {names} do not have that. Use --split folds."
            )
        if can_hold_out and split in ("auto", "runs"):
            methods["each run held out in turn"] = None
            folds += [
                Fold(person, files[:n] + files[n + 1 :], [each], others)
                for n, each in enumerate(files)
            ]
            continue
        fold_of = chronological(np.array([trial.label for trial in trials]), n_folds)
        methods[f"{fold_of.max() + 1} chronological folds"] = None
        for number in range(fold_of.max() + 1):
            held_out = frozenset(trials[place] for place in np.flatnonzero(fold_of == number))
            folds.append(Fold(person, files, files, others, held_out))
    return folds, "; ".join(methods)
