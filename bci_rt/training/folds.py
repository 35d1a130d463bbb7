"""Which trials each fold holds out. A trial is never split, because its windows overlap."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from sklearn.model_selection import StratifiedKFold

from bci_rt.stream.types import BoolArray, IndexArray
from bci_rt.training.examples.dataset import Subset
from bci_rt.training.trials import Trial

BY_RUN = "each run held out in turn"
_CHRONOLOGICAL_FOLDS = 5


@dataclass(frozen=True)
class Needs:
    """How many trials of each class it takes to fit, to search settings and to validate.

    Whole runs are held out only if that leaves `beside_a_run`, and in at most `run_folds` folds.
    """

    unit: str
    to_fit: int
    to_search: int
    to_validate: int
    beside_a_run: int
    run_folds: int


# An event gives one example where a trial gives many, and it may be lost to an overlap.
TRIALS = Needs("trials", to_fit=1, to_search=2, to_validate=3, beside_a_run=3, run_folds=8)
EVENTS = Needs("events", to_fit=2, to_search=5, to_validate=5, beside_a_run=4, run_folds=5)


def needs_of(data: Subset) -> Needs:
    return EVENTS if data.are_epochs else TRIALS


def split_trials(data: Subset, most_folds: int | None = None) -> tuple[list[IndexArray], str]:
    """The held-out trials of each fold, and the name of the method."""
    trials, labels, needs = data.trials, data.trial_labels, needs_of(data)
    runs = np.unique(data.dataset.trial_runs[trials], return_inverse=True)[1]
    n_runs = int(runs.max()) + 1
    n_folds = min(n_runs, most_folds or needs.run_folds)
    fold_of = runs * n_folds // n_runs
    method = BY_RUN if n_folds == n_runs else "runs held out in turn"
    left = (data.of_trials(trials[fold_of != fold]).counts.min() for fold in range(n_folds))
    if min(left) < needs.beside_a_run:
        n_folds = min(most_folds or _CHRONOLOGICAL_FOLDS, int(data.counts.min()))
        fold_of = (chronological if data.are_epochs else _stratified)(labels, n_folds)
        method = chronological_method(n_folds, data.are_epochs)
    return [trials[fold_of == fold] for fold in range(n_folds)], method


def chronological_method(n_folds: int, are_epochs: bool) -> str:
    return f"{n_folds} chronological folds{'' if are_epochs else ' of whole trials'}"


def chronological(labels: IndexArray, n_folds: int) -> IndexArray:
    """Each event's fold. The folds share the rarer class evenly.

    Each fold is one unbroken stretch, since the epochs that overlap its edges are lost to training.
    """
    rare = np.flatnonzero(labels == np.bincount(labels).argmin())
    parts = np.array_split(rare, min(n_folds, len(rare)))
    edges = [(before[-1] + after[0] + 1) // 2 for before, after in pairwise(parts)]
    return np.searchsorted(edges, np.arange(len(labels)), "right")


def _stratified(labels: IndexArray, n_folds: int) -> IndexArray:
    """Each trial's fold. Every class is divided in order of time."""
    fold_of = np.zeros_like(labels)
    for fold, (_, places) in enumerate(StratifiedKFold(n_folds).split(labels, labels)):
        fold_of[places] = fold
    return fold_of


def apart_from(trials: Sequence[Trial], held_out: BoolArray) -> BoolArray:
    """Which trials share no sample with a held-out one. They must be sorted by run and by time."""
    runs, starts, stops = np.array([(t.run, t.start, t.stop) for t in trials]).reshape(-1, 3).T
    apart = np.ones(len(trials), dtype=bool)
    for run in np.unique(runs[held_out]):
        here = runs == run
        tested = here & held_out
        n_begun = starts[tested].searchsorted(stops[here] - 1e-6)
        n_over = stops[tested].searchsorted(starts[here] + 1e-6)
        apart[here] = n_begun == n_over
    return apart
