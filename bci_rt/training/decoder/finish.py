"""What makes a fitted chain a decoder: calibrated probabilities, and thresholds for commands."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from bci_rt.model.model import Model
from bci_rt.training.decoder.accuracy import score_trials
from bci_rt.training.decoder.calibration import (
    Rehearsal,
    fit_sharpness,
    held_out_rehearsals,
    own_rehearsals,
    sharpened,
)
from bci_rt.training.decoder.commands import choose_commands
from bci_rt.training.decoder.curve import measure_curve
from bci_rt.training.decoder.responses import measure_responses
from bci_rt.training.decoder.tasks import choose_task
from bci_rt.training.fitting import Fit, Fitter
from bci_rt.training.material import Material
from bci_rt.training.people import person_of
from bci_rt.training.validation import HeldOut, pooled

_FALSE_PER_MINUTE = 1.0
_PRIOR_FOLDS = 3


@dataclass(frozen=True)
class Decoder:
    """The `Kind` of model that classifies sliding windows and gives commands."""

    material: Material
    calibrates: bool
    false_per_minute: float | None
    learning_curve: bool

    def merit(self, held_out: Sequence[HeldOut]) -> float:
        """The balanced accuracy of windows, which is a finer measure than that of trials."""
        probabilities, labels = pooled(held_out)
        is_right = probabilities.argmax(axis=1) == labels
        return float(np.mean(np.bincount(labels, is_right) / np.bincount(labels)))

    def against_chance(self, held_out: Sequence[HeldOut]) -> tuple[str, float]:
        score = score_trials(held_out, "").cued
        return (
            f"the held-out accuracy, {score.accuracy:.0%} of {score.n_trials} trials, cannot be "
            f"told from the chance level of {score.chance:.0%}"
        ), score.p_value

    def finish(self, model: Model, fit: Fit) -> Model:
        model = _noting(model, sharpness=1.0, false_per_minute=None)
        if not self.calibrates:
            return model
        own, held_out, sharpness = self.material.own, fit.held_out, 1.0
        if unseen := held_out or _held_out_strangers(replace(fit.fitter, recipe=fit.chosen)):
            sharpness = fit_sharpness(unseen)
            model = replace(model, operations=sharpened(model.operations, sharpness))
            model = _noting(model, sharpness=sharpness)
        if self.false_per_minute or "threshold" not in fit.chosen.settings.model_fields_set:
            # With too few trials to validate on, the training signal is all there is to go by.
            rehearsals = (
                held_out_rehearsals(held_out, sharpness)
                if held_out
                else own_rehearsals(own, model.operations)
            )
            model = _with_thresholds(model, rehearsals, self.false_per_minute)
        if not held_out:
            return model
        task = choose_task(held_out, model.classes, self.material.labels)
        model = _noting(model, best_task=asdict(task))
        if self.learning_curve:
            model = _noting(model, learning_curve=asdict(measure_curve(fit.fitter, own, held_out)))
        return replace(
            model,
            validation=score_trials(held_out, fit.method),
            responses=measure_responses(held_out, sharpness, model.classes),
        )


def with_control(
    model: Model, held_out: Sequence[HeldOut], false_per_minute: float | None = None
) -> Model:
    """Add thresholds and what choices need to a model whose probabilities must stay as they are."""
    model = _with_thresholds(model, held_out_rehearsals(held_out, 1.0), false_per_minute)
    return replace(model, responses=measure_responses(held_out, 1.0, model.classes))


def _with_thresholds(model: Model, rehearsals: Sequence[Rehearsal], asked: float | None) -> Model:
    false_per_minute = asked or _FALSE_PER_MINUTE
    commands = choose_commands(rehearsals, model.classes, false_per_minute, insist=bool(asked))
    if commands is None:
        return _noting(model, false_per_minute=None)
    model = replace(model, thresholds=commands.thresholds, evidence_s=commands.evidence_s)
    return _noting(model, false_per_minute=false_per_minute)


def _noting(model: Model, **facts: Any) -> Model:
    """Add to the model's record of how it was made."""
    return replace(model, recipe={**model.recipe, **facts})


def _held_out_strangers(fitter: Fitter) -> list[HeldOut]:
    """Some recordings of the prior, each decoded with the other people's as its prior."""
    names = [each.dataset.run_names[0] for each in fitter.prior]
    people = [person_of(name) or name for name in names]
    if len(set(people)) == 1:
        people = names
    held_out = []
    for person in list(dict.fromkeys(people))[:_PRIOR_FOLDS]:
        others = [each for each, whose in zip(fitter.prior, people, strict=True) if whose != person]
        if np.all(sum(each.counts for each in others)):
            data = fitter.prior[people.index(person)]
            chain = replace(fitter, prior=others).chain_for(data.where(np.zeros_like(data.chosen)))
            held_out.append(HeldOut.of(data, chain))
    return held_out
