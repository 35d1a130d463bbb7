"""Honest probabilities, from predictions for signal that the predicting model never saw."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from bci_rt.model.model import Chain, Operation
from bci_rt.stream.types import BoolArray, FloatArray, IndexArray
from bci_rt.training.decoder.control import UNSCORED, hop_roles
from bci_rt.training.examples.dataset import Dataset
from bci_rt.training.trials import Trial
from bci_rt.training.validation import HeldOut

_SHARPNESS_RANGE = (0.005, 50.0)


def fit_sharpness(held_out: Sequence[HeldOut]) -> float:
    """The inverse temperature that gives the best likelihood, each class weighing the same."""
    scores = np.log(np.maximum(np.vstack([each.probabilities for each in held_out]), 1e-300))
    labels = np.concatenate([each.data.labels for each in held_out])
    n_trials, n_classes = sum(len(each.data.trials) for each in held_out), scores.shape[1]
    # As in Platt's method: n faultless trials do not prove odds of more than about n to 1.
    targets = (n_trials * np.eye(n_classes)[labels] + 1) / (n_trials + n_classes)
    targets /= np.bincount(labels)[labels, np.newaxis]

    def loss(log_sharpness: float) -> float:
        return -float(np.sum(targets * log_softmax(np.exp(log_sharpness) * scores, axis=1)))

    low, high = np.log(_SHARPNESS_RANGE).tolist()
    return float(np.exp(minimize_scalar(loss, bounds=(low, high), method="bounded").x))


def sharpened(chain: Chain, sharpness: float) -> Chain:
    """A softmax takes the temperature into its weights, and so costs nothing more live."""
    *front, last = chain
    if last.stage == "softmax":
        arrays = {name: sharpness * array for name, array in last.arrays.items()}
        return (*front, Operation("softmax", arrays))
    return (*chain, Operation("temperature", {"sharpness": np.array(sharpness)}))


@dataclass(frozen=True)
class Rehearsal:
    """The decisions of one run, as zeros where there was none, and what each hop was for."""

    times: FloatArray
    probabilities: FloatArray
    roles: IndexArray
    trials: Sequence[Trial]
    hop_s: float


def rehearse(
    dataset: Dataset, run: int, hops: BoolArray, chain: Chain, classes: Sequence[str]
) -> Rehearsal:
    tape, trials = dataset.tapes[run], [each for each in dataset.trials if each.run == run]
    decided = np.flatnonzero(hops & tape.is_full)
    probabilities = np.zeros((len(tape.times), len(classes)))
    for hop, values in zip(decided, tape.play(dataset.pipeline(chain), decided), strict=True):
        probabilities[hop] = values
    probabilities[~np.isfinite(probabilities).all(axis=1)] = 0.0
    roles = np.where(
        hops & tape.is_full, hop_roles(tape.times, trials, classes, dataset.window_s), UNSCORED
    )
    return Rehearsal(tape.times, probabilities, roles, trials, tape.hop_s)


def held_out_rehearsals(
    held_out: Sequence[HeldOut], sharpness: float, classes: Sequence[str]
) -> Iterator[Rehearsal]:
    for each in held_out:
        dataset, trials = each.data.dataset, each.data.trials
        chain = sharpened(each.chain, sharpness)
        for run in sorted({dataset.trials[number].run for number in trials}):
            yield rehearse(dataset, run, dataset.hops_of(run, trials), chain, classes)
