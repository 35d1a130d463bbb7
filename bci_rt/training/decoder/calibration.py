"""Calibrating a decoder's probabilities on held-out trials, and rehearsing runs with it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from bci_rt.model.model import Chain, Operation
from bci_rt.stream.types import BoolArray, FloatArray, IndexArray
from bci_rt.training.decoder.control import UNSCORED, hop_roles
from bci_rt.training.examples.dataset import Subset
from bci_rt.training.examples.windows import Windows
from bci_rt.training.trials import Trial
from bci_rt.training.validation import HeldOut, pooled

_SHARPNESS_RANGE = (0.005, 50.0)


def fit_sharpness(held_out: Sequence[HeldOut]) -> float:
    """The inverse temperature that gives the best likelihood, each class weighing the same."""
    probabilities, labels = pooled(held_out)
    scores = np.log(np.maximum(probabilities, 1e-300))
    n_trials, n_classes = sum(len(each.data.trials) for each in held_out), scores.shape[1]
    # As in Platt's method: n faultless trials do not prove odds of more than about n to 1.
    targets = (n_trials * np.eye(n_classes)[labels] + 1) / (n_trials + n_classes)
    targets /= np.bincount(labels)[labels, np.newaxis]

    def loss(log_sharpness: float) -> float:
        return -float(np.sum(targets * log_softmax(np.exp(log_sharpness) * scores, axis=1)))

    low, high = np.log(_SHARPNESS_RANGE).tolist()
    return float(np.exp(minimize_scalar(loss, bounds=(low, high), method="bounded").x))


def sharpened(chain: Chain, sharpness: float) -> Chain:
    """Apply the temperature. A final softmax takes it into its weights, which adds no work live."""
    *front, last = chain
    if last.stage == "softmax":
        arrays = {name: sharpness * array for name, array in last.arrays.items()}
        return (*front, Operation("softmax", arrays))
    return (*chain, Operation("temperature", {"sharpness": np.array(sharpness)}))


@dataclass(frozen=True)
class Rehearsal:
    """One run's probabilities, which are zeros where it had no decision, and its `hop_roles`."""

    times: FloatArray
    probabilities: FloatArray
    roles: IndexArray
    trials: Sequence[Trial]
    hop_s: float


def rehearse(dataset: Windows, run: int, hops: BoolArray, chain: Chain) -> Rehearsal:
    classes = dataset.classes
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


def held_out_rehearsals(held_out: Sequence[HeldOut], sharpness: float) -> list[Rehearsal]:
    """Each fold's held-out trials and the pauses after them, decoded by that fold's chain."""
    rehearsals = []
    for each in held_out:
        dataset, trials = Windows.behind(each.data), each.data.trials
        chain = sharpened(each.chain, sharpness)
        for run in np.unique(dataset.trial_runs[trials]).tolist():
            rehearsals.append(rehearse(dataset, run, dataset.hops_of(run, trials), chain))
    return rehearsals


def own_rehearsals(data: Subset, chain: Chain) -> list[Rehearsal]:
    """The training runs themselves, decoded by the final chain."""
    dataset = Windows.behind(data)
    runs = range(len(dataset.tapes))
    return [rehearse(dataset, run, dataset.open_hops(run), chain) for run in runs]
