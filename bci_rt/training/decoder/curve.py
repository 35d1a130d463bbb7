"""Whether more trials would still help: held-out scores with half of the trials, and with all."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.metrics import roc_auc_score

from bci_rt.model.file import ModelLike, load_model
from bci_rt.stream.types import FloatArray
from bci_rt.training.examples.dataset import Subset
from bci_rt.training.fitting import Fitter
from bci_rt.training.validation import HeldOut, pooled


@dataclass(frozen=True)
class LearningCurve:
    """`auc` is that of the held-out windows, each class against the others, averaged.

    It moves much less by chance than the accuracy of a few trials does. `auc_with_half` is for the
    same windows, from fits to half as many trials.
    """

    n_trials: int
    auc: float
    auc_with_half: float

    @property
    def gain(self) -> float:
        """What the last doubling of the trials brought. The next one usually brings less."""
        return self.auc - self.auc_with_half


def learning_curve(model: ModelLike) -> LearningCurve | None:
    """What `train(..., learning_curve=True)` found, or None if it had too few trials."""
    found = load_model(model).recipe.get("learning_curve")
    return LearningCurve(**found) if found else None


def measure_curve(fitter: Fitter, data: Subset, held_out: Sequence[HeldOut]) -> LearningCurve:
    probabilities, labels = pooled(held_out)
    halves: list[list[FloatArray]] = [[], []]
    for each in held_out:
        training = data.without(each.data.trials)
        of_class = [training.trials[training.trial_labels == n] for n in np.unique(labels)]
        for parity, found in enumerate(halves):
            half = np.concatenate([own[parity % len(own) :: 2] for own in of_class])
            found.append(each.data.transform(fitter.chain_for(training.of_trials(half))))

    def auc(parts: Sequence[FloatArray]) -> float:
        columns = enumerate(np.nan_to_num(np.vstack(parts)).T)
        return float(np.mean([roc_auc_score(labels == label, each) for label, each in columns]))

    whole = auc([probabilities])
    return LearningCurve(len(data.trials), whole, (auc(halves[0]) + auc(halves[1])) / 2)
