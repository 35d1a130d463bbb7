"""Cross-validation by whole trials, and whether its score can be told from chance."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import binom

from bci_rt.errors import UserError
from bci_rt.model.model import SIGNIFICANCE, Chain, Score, Validation
from bci_rt.stream.labels import REST
from bci_rt.stream.types import FloatArray, IndexArray
from bci_rt.training.examples.dataset import Subset
from bci_rt.training.fitting import Fitter
from bci_rt.training.folds import split_trials, trial_labels

logger = logging.getLogger(__name__)

# One side of the usual two-sided 5%.


@dataclass(frozen=True)
class HeldOut:
    """Some trials, a chain that never saw them, and its probabilities for their windows."""

    data: Subset
    chain: Chain
    probabilities: FloatArray


def cross_validate(
    fitter: Fitter, data: Subset, progress: Callable[[str], None]
) -> tuple[Validation, list[HeldOut]]:
    """Score each trial with a model that never saw it. Each class needs `LEAST_TRIALS` trials."""
    folds, method = split_trials(data)
    held_out = []
    for number, fold in enumerate(folds, 1):
        progress(f"validating, fold {number} of {len(folds)}")
        chain, _ = fitter.fit(data.of_trials(np.setdiff1d(data.trials, fold)))
        unseen = data.of_trials(fold)
        held_out.append(HeldOut(unseen, chain, unseen.transform(chain)))
    means, labels = trial_probabilities(held_out)
    scores = [_score(means, labels, each) for each in choices(fitter.classes)]
    return Validation(method, *scores), held_out


def trial_probabilities(held_out: Sequence[HeldOut]) -> tuple[FloatArray, IndexArray]:
    """The mean over each held-out trial's windows, and the trial's class."""
    means = [
        each.probabilities[each.data.dataset.trial_of[each.data.chosen] == trial].mean(axis=0)
        for each in held_out
        for trial in each.data.trials
    ]
    return np.array(means), np.concatenate([trial_labels(each.data) for each in held_out])


def refuse_chance(finding: str, p_value: float, force: bool) -> None:
    """`finding` says that the score cannot be told from chance, in case that is so."""
    if p_value <= SIGNIFICANCE:
        return
    finding = f"{finding} (p = {p_value:.2g})"
    if not force:
        raise UserError(
            f"{finding}, so no model was made.\n"
            "Check the cap and record more runs, or use --force to get the model anyway."
        )
    logger.warning("%s. Do not let this model steer anything.", finding)


def choices(classes: Sequence[str]) -> list[list[int]]:
    """The cued classes, and then all of them if rest makes that another question."""
    everything = list(range(len(classes)))
    cued = [label for label in everything if classes[label] != REST]
    return [everything] if len(cued) in (1, len(classes)) else [cued, everything]


def score_answers(truth: IndexArray, answers: IndexArray) -> Score:
    n_right = int(np.sum(answers == truth))
    chance = float(np.bincount(truth).max() / len(truth))
    p_value = float(binom.sf(n_right - 1, len(truth), chance))
    return Score(len(truth), n_right / len(truth), chance, p_value)


def _score(means: FloatArray, labels: IndexArray, among: list[int]) -> Score:
    """A trial's answer is the class, of those `among`, with the highest mean probability."""
    counted = np.isin(labels, among)
    return score_answers(labels[counted], np.array(among)[means[counted][:, among].argmax(axis=1)])
