"""From epochs to a validated detector, with calibrated probabilities and a threshold."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from bci_rt.errors import UserError
from bci_rt.model.model import Chain, EventLock, Model, Operation
from bci_rt.model.recipe import EventSettings, Recipe
from bci_rt.stream.types import FloatArray, IndexArray
from bci_rt.training.detector import choose_threshold, fit_platt, log_odds, separation
from bci_rt.training.events.folds import apart_from, by_run, chronological
from bci_rt.training.events.material import LEAST_EVENTS, EventMaterial, reject_limit_uv
from bci_rt.training.examples.epochs import Epochs
from bci_rt.training.fitting import fitted_or_refused
from bci_rt.training.folds import CHRONOLOGICAL_FOLDS
from bci_rt.training.validation import refuse_chance

_INNER_FOLDS = 3


def fit_detector(
    recipe: Recipe,
    settings: EventSettings,
    material: EventMaterial,
    force: bool = True,
    progress: Callable[[str], None] = lambda stage: None,
) -> Model:
    epochs, store = material.epochs, material.epochs.store
    tested = own if _is_enough(own := epochs.where(material.own)) else epochs
    folds, method = _split(tested, CHRONOLOGICAL_FOLDS)
    if tested is not own:
        method += ", mostly of the prior"
    scores = _held_out_scores(recipe, material.reference, epochs, tested, folds, progress)
    is_positive = tested.labels == 0
    validation = separation(scores, is_positive)
    refuse_chance(
        f"the held-out AUC, {validation.auc:.2f} on {validation.n_events} events, cannot be told "
        "from the chance level of 0.5",
        validation.p_value,
        force,
    )
    progress("fitting")
    chain, chosen = _fit(recipe, material.reference, epochs)
    slope, offset = fit_platt(scores, is_positive)
    threshold = choose_threshold(
        expit(slope * scores + offset)[~is_positive], settings.false_alarms
    )
    calibration = Operation("log_odds", {"weights": np.array([slope]), "bias": np.array(offset)})
    classes = tuple(material.classes.labels)
    others = {store.trials[place].run for place in np.flatnonzero(~material.own).tolist()}
    made = {
        "search": dict(recipe.search),
        "prior": [store.runs[run].spec.name for run in sorted(others)],
    }
    return Model(
        classes=classes,
        channels=tuple(store.channels),
        rate_hz=store.rate_hz,
        window_s=settings.window_s,
        operations=(*chain, calibration),
        thresholds={classes[0]: threshold},
        recipe=chosen.to_dict() | made,
        event=EventLock(
            kind=settings.event,
            labels=material.classes.wanted,
            start_s=settings.start_s,
            reject_uv=reject_limit_uv(store.peaks_uv(chain)[epochs.chosen], settings),
            base_rate=float(is_positive.mean()),
            method=method,
            validation=validation,
        ),
    )


def _is_enough(epochs: Epochs) -> bool:
    return bool(epochs.counts.min() >= LEAST_EVENTS)


def _split(epochs: Epochs, n_folds: int) -> tuple[IndexArray, str]:
    runs = np.array([trial.run for trial in epochs.store.trials])[epochs.chosen]
    if (folds := by_run(epochs.labels, runs, n_folds)) is not None:
        is_each = folds.max() + 1 == len(set(runs.tolist()))
        return folds, "each run held out in turn" if is_each else "runs held out in turn"
    folds = chronological(epochs.labels, n_folds)
    return folds, f"{folds.max() + 1} chronological folds"


def _held_out_scores(
    recipe: Recipe,
    reference: Chain,
    epochs: Epochs,
    tested: Epochs,
    folds: IndexArray,
    progress: Callable[[str], None] = lambda stage: None,
) -> FloatArray:
    """The log odds of each tested epoch, from a chain that saw none of its samples."""
    scores, n_folds = np.zeros(len(folds)), folds.max() + 1
    for fold in range(n_folds):
        progress(f"validating, fold {fold + 1} of {n_folds}")
        held_out = np.zeros_like(tested.chosen)
        held_out[tested.chosen] = folds == fold
        training = epochs.where(apart_from(epochs.store.trials, held_out))
        if training.counts.min() < 2:
            raise UserError(
                "the events of one class are too few, or all come together, so none can be held "
                "out. Record more, with the classes mixed."
            )
        chain, _ = _fit(recipe, reference, training)
        scores[folds == fold] = log_odds(epochs.where(held_out).transform(chain))
    return scores


def _fit(recipe: Recipe, reference: Chain, epochs: Epochs) -> tuple[Chain, Recipe]:
    """It sees only the epochs that it is given, so a search is nested in any validation."""
    if len(recipe.candidates) > 1 and _is_enough(epochs):
        folds, _ = _split(epochs, _INNER_FOLDS)

        def auc(candidate: Recipe) -> float:
            scores = _held_out_scores(candidate, reference, epochs, epochs, folds)
            return separation(scores, epochs.labels == 0).auc

        recipe = max(recipe.candidates, key=auc)
    elif recipe.candidates:
        recipe = recipe.candidates[0]
    return fitted_or_refused(recipe, epochs, reference), recipe
