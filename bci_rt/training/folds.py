"""Folds of whole trials, so that overlapping windows never fall on both sides."""

import numpy as np
from sklearn.model_selection import StratifiedKFold

from bci_rt.stream.types import IndexArray
from bci_rt.training.examples.dataset import Subset

LEAST_TRIALS = 3
CHRONOLOGICAL_FOLDS = 5
_MOST_RUN_FOLDS = 8


def trial_labels(data: Subset) -> IndexArray:
    return np.array([data.dataset.trials[number].label for number in data.trials], dtype=np.int64)


def split_trials(
    data: Subset, most_runs: int = _MOST_RUN_FOLDS, most_folds: int = CHRONOLOGICAL_FOLDS
) -> tuple[list[IndexArray], str]:
    """The held-out trials of each fold, and what to call that method."""
    trials, labels = data.trials, trial_labels(data)
    _, runs = np.unique([data.dataset.trials[number].run for number in trials], return_inverse=True)
    n_runs = int(runs.max()) + 1
    n_folds = min(n_runs, most_runs)
    folds = runs * n_folds // n_runs
    left_to_train_on = [
        np.bincount(labels[folds != fold], minlength=labels.max() + 1).min()
        for fold in range(n_folds)
    ]
    if min(left_to_train_on) >= LEAST_TRIALS:
        method = "each run held out in turn" if n_folds == n_runs else "runs held out in turn"
        return [trials[folds == fold] for fold in range(n_folds)], method
    n_folds = min(most_folds, int(np.bincount(labels).min()))
    held_out = [trials[places] for _, places in StratifiedKFold(n_folds).split(labels, labels)]
    return held_out, f"{n_folds} chronological folds of whole trials"
