"""Cross-validation, and the refusal of a model whose score cannot be told from chance."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bci_rt.errors import UserError
from bci_rt.model.model import SIGNIFICANCE, Chain
from bci_rt.stream.types import FloatArray, IndexArray
from bci_rt.training.examples.dataset import Subset
from bci_rt.training.folds import needs_of

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class HeldOut:
    """Some trials, a chain that never saw them, and its probabilities for their examples."""

    data: Subset
    chain: Chain
    probabilities: FloatArray

    @classmethod
    def of(cls, data: Subset, chain: Chain) -> "HeldOut":
        return cls(data, chain, data.transform(chain))


def cross_validate(
    fit: Callable[[Subset], Chain],
    data: Subset,
    folds: Sequence[IndexArray],
    progress: Callable[[str], None] = lambda stage: None,
) -> list[HeldOut]:
    """Predict each fold's trials with a chain that saw none of their samples."""
    held_out, needs = [], needs_of(data)
    for number, fold in enumerate(folds, 1):
        progress(f"validating, fold {number} of {len(folds)}")
        training = data.without(fold)
        if training.counts.min() < needs.to_fit:
            raise UserError(
                f"the {needs.unit} of one class are too few, or all come together, so none can be "
                "held out. Record more, with the classes mixed."
            )
        held_out.append(HeldOut.of(data.of_trials(fold), fit(training)))
    return held_out


def pooled(held_out: Sequence[HeldOut]) -> tuple[FloatArray, IndexArray]:
    """The probabilities and the true class of every held-out example."""
    probabilities = np.vstack([each.probabilities for each in held_out])
    return probabilities, np.concatenate([each.data.labels for each in held_out])


def refuse_chance(finding: str, p_value: float, force: bool) -> None:
    """Raise if the score is not significant, or only warn with `force`. `finding` is the text."""
    if p_value <= SIGNIFICANCE:
        return
    finding = f"{finding} (p = {p_value:.2g})"
    if not force:
        raise UserError(
            f"{finding}, so no model was made.\n"
            "Check the cap and record more runs, or use --force to get the model anyway."
        )
    logger.warning("%s. Do not let this model steer anything.", finding)
