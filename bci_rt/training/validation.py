"""Cross-validation by whole trials, and whether its score can be told from chance."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.stats import binom
from sklearn.model_selection import StratifiedKFold

from bci_rt.model.model import Score, Validation
from bci_rt.model.recipe import Recipe
from bci_rt.stream.labels import REST
from bci_rt.stream.types import FloatArray, IndexArray
from bci_rt.training.dataset import Dataset, Subset

# One side of the usual two-sided 5%.
SIGNIFICANCE = 0.025
LEAST_TRIALS = 3
_CHRONOLOGICAL_FOLDS = 5
_MOST_RUN_FOLDS = 8


def cross_validate(
    recipe: Recipe, dataset: Dataset, classes: Sequence[str], progress: Callable[[str], None]
) -> Validation:
    """Score each trial with a model that never saw it. Each class needs `LEAST_TRIALS` trials."""
    used, trial_of = np.unique(dataset.trial_of, return_inverse=True)
    labels = np.array([dataset.trials[number].label for number in used])
    folds, method = _assign_folds(labels, np.array([dataset.trials[number].run for number in used]))
    sums = np.zeros((len(used), len(classes)))
    for fold in range(folds.max() + 1):
        progress(f"validating, fold {fold + 1} of {folds.max() + 1}")
        held_out = folds[trial_of] == fold
        chain = recipe.fit(Subset(dataset, ~held_out))
        np.add.at(sums, trial_of[held_out], dataset.transform(chain, held_out))
    everything = list(range(len(classes)))
    cued = [label for label in everything if classes[label] != REST]
    if len(cued) in (1, len(classes)):
        return Validation(method, _score(sums, labels, everything))
    return Validation(method, _score(sums, labels, cued), _score(sums, labels, everything))


def _assign_folds(labels: IndexArray, runs: IndexArray) -> tuple[IndexArray, str]:
    _, run_numbers = np.unique(runs, return_inverse=True)
    n_runs = int(run_numbers.max()) + 1
    n_folds = min(n_runs, _MOST_RUN_FOLDS)
    folds = run_numbers * n_folds // n_runs
    left_to_train_on = [
        np.bincount(labels[folds != fold], minlength=labels.max() + 1).min()
        for fold in range(n_folds)
    ]
    if min(left_to_train_on) >= LEAST_TRIALS:
        return folds, "each run held out in turn" if n_folds == n_runs else "runs held out in turn"
    n_folds = min(_CHRONOLOGICAL_FOLDS, int(np.bincount(labels).min()))
    for fold, (_, held_out) in enumerate(StratifiedKFold(n_folds).split(labels, labels)):
        folds[held_out] = fold
    return folds, f"{n_folds} chronological folds of whole trials"


def _score(sums: FloatArray, labels: IndexArray, among: list[int]) -> Score:
    """A trial's answer is the class, of those `among`, with the highest mean probability."""
    counted = np.isin(labels, among)
    truth = labels[counted]
    answers = np.array(among)[sums[counted][:, among].argmax(axis=1)]
    n_right = int(np.sum(answers == truth))
    chance = float(np.bincount(truth).max() / len(truth))
    p_value = float(binom.sf(n_right - 1, len(truth), chance))
    return Score(len(truth), n_right / len(truth), chance, p_value)
