"""A decoder's accuracy on held-out trials."""

from collections.abc import Sequence

import numpy as np
from scipy.stats import binom

from bci_rt.model.model import Score, Validation
from bci_rt.stream.labels import REST
from bci_rt.stream.types import FloatArray, IndexArray
from bci_rt.training.validation import HeldOut


def score_trials(held_out: Sequence[HeldOut], method: str) -> Validation:
    """A trial's answer is the class with the highest mean probability over its windows."""
    means, labels = trial_probabilities(held_out)
    scores = []
    for among in contests(held_out[0].data.classes):
        counted = np.isin(labels, among)
        answers = np.array(among)[means[counted][:, among].argmax(axis=1)]
        scores.append(score_answers(labels[counted], answers))
    return Validation(method, *scores)


def trial_probabilities(held_out: Sequence[HeldOut]) -> tuple[FloatArray, IndexArray]:
    """The mean over each held-out trial's windows, and the trial's class."""
    means = [
        each.probabilities[each.data.dataset.trial_of[each.data.chosen] == trial].mean(axis=0)
        for each in held_out
        for trial in each.data.trials
    ]
    return np.array(means), np.concatenate([each.data.trial_labels for each in held_out])


def contests(classes: Sequence[str]) -> list[list[int]]:
    """The sets of classes to score: the cued ones, and also all of them if rest is one more."""
    everything = list(range(len(classes)))
    cued = [label for label in everything if classes[label] != REST]
    return [everything] if len(cued) in (1, len(classes)) else [cued, everything]


def score_answers(truth: IndexArray, answers: IndexArray) -> Score:
    n_right = int(np.sum(answers == truth))
    chance = float(np.bincount(truth).max() / len(truth))
    p_value = float(binom.sf(n_right - 1, len(truth), chance))
    return Score(len(truth), n_right / len(truth), chance, p_value)
