"""Folds of events. Epochs overlap, so those that touch a held-out one are not trained on."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from bci_rt.stream.types import BoolArray, IndexArray
from bci_rt.training.trials import Trial

_MOST_RUN_FOLDS = 8
# Training may lose a few events to overlap and artefacts, and still needs two of each class.
_LEAST_LEFT = 4


def chronological(labels: IndexArray, n_folds: int) -> IndexArray:
    """Each event's fold. Folds are unbroken, and share the rarer class evenly."""
    rare = np.flatnonzero(labels == np.bincount(labels).argmin())
    parts = np.array_split(rare, min(n_folds, len(rare)))
    edges = [(before[-1] + after[0] + 1) // 2 for before, after in pairwise(parts)]
    return np.searchsorted(edges, np.arange(len(labels)), "right")


def by_run(labels: IndexArray, runs: IndexArray, most: int = _MOST_RUN_FOLDS) -> IndexArray | None:
    """Each event's fold, or None if holding out a run would leave too little to train on."""
    _, runs = np.unique(runs, return_inverse=True)
    n_runs = int(runs.max()) + 1
    folds = runs * min(n_runs, most) // n_runs
    left = (np.bincount(labels[folds != fold], minlength=2).min() for fold in np.unique(folds))
    return folds if min(left) >= _LEAST_LEFT else None


def apart_from(trials: Sequence[Trial], held_out: BoolArray) -> BoolArray:
    """Which events share no sample with a held-out one. They go by run, and then by time."""
    runs, starts, stops = np.array([(t.run, t.start, t.stop) for t in trials]).reshape(-1, 3).T
    apart = np.ones(len(trials), dtype=bool)
    for run in np.unique(runs[held_out]):
        here = runs == run
        tested = here & held_out
        n_begun = starts[tested].searchsorted(stops[here] - 1e-6)
        n_over = stops[tested].searchsorted(starts[here] + 1e-6)
        apart[here] = n_begun == n_over
    return apart
