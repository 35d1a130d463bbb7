"""`train`: recordings in, a validated and calibrated model out."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from os import PathLike
from typing import Any

import numpy as np

from bci_rt.dsp.kernel import single_threaded
from bci_rt.errors import UserError
from bci_rt.model.model import Chain, Model
from bci_rt.model.recipe import EventSettings, Recipe, load_recipe
from bci_rt.stream.labels import REST, label_matches
from bci_rt.stream.recording import Recording, RecordingLike, open_recordings
from bci_rt.training.decoder.calibration import (
    Rehearsal,
    fit_sharpness,
    held_out_rehearsals,
    rehearse,
    sharpened,
)
from bci_rt.training.decoder.commands import choose_commands
from bci_rt.training.decoder.curve import measure_curve
from bci_rt.training.decoder.responses import measure_responses
from bci_rt.training.decoder.tasks import choose_task
from bci_rt.training.events.fit import fit_detector
from bci_rt.training.events.material import gather_events, resolve_event_classes
from bci_rt.training.fitting import Fitter
from bci_rt.training.flicker import tuned
from bci_rt.training.material import Material, gather
from bci_rt.training.people import person_of
from bci_rt.training.population.use import PriorLike, informer, read_prior
from bci_rt.training.trials import ClassesLike, resolve_classes
from bci_rt.training.uncalibrated import uncalibrated_model, with_rest
from bci_rt.training.validation import HeldOut, cross_validate, refuse_chance

logger = logging.getLogger(__name__)

_FALSE_PER_MINUTE = 1.0
_PRIOR_FOLDS = 3
_RECIPE_FOR = {frozenset(("error", "correct")): "errp", frozenset(("target", "nontarget")): "p300"}


def train(
    files: RecordingLike | Sequence[RecordingLike],
    classes: ClassesLike = None,
    *,
    rest: str | None = None,
    recipe: str | PathLike[str] = "default",
    window_s: float | None = None,
    force: bool = False,
    progress: Callable[[str], None] = lambda stage: None,
    false_per_minute: float | None = None,
    prior: PriorLike = (),
    n_trials: int | None = None,
    classifier: str | None = None,
    false_alarms: float | None = None,
    learning_curve: bool = False,
) -> Model:
    """Fit a recipe to all trials, after scoring it on held-out ones.

    `classes` maps class names to event labels, or lists labels that are their own names. Unless
    `force` is set, a score that cannot be told from chance raises `UserError`. The threshold is
    set for `false_per_minute` commands at rest: by default 1, unless the recipe has a threshold.
    `prior` is a population, by default the one that comes with bci-rt, or `"none"`, or recordings
    of other people or sittings. `n_trials` uses only the first cued trials. `learning_curve` also
    scores fits to half of the trials, to tell whether more would help.
    `classifier` replaces the recipe's. A recipe for events detects the first of two classes, with
    its threshold set for a share of `false_alarms` among the second.
    """
    method = choose_recipe(recipe, classifier, window_s, rest, false_per_minute, false_alarms)
    check_limits(false_per_minute, n_trials)
    progress("reading")
    population, other_files = read_prior(prior, method)
    recordings, others = open_recordings(files), open_recordings(other_files) if other_files else []
    with single_threaded():
        if isinstance(settings := method.settings, EventSettings):
            named = resolve_event_classes(classes, settings, [*recordings, *others])
            epochs = gather_events(recordings, others, named, method, settings, n_trials=n_trials)
            return fit_detector(method, settings, epochs, force, progress)
        if not method.needs_trials:
            named_too = with_rest(resolve_classes(classes, rest, recordings, True))
            return uncalibrated_model(
                tuned(method, named_too, recordings, force), named_too, recordings, force
            )
        has_no_trials = population is not None and (
            n_trials == 0 or _only_rest(recordings, rest, force)
        )
        labels = resolve_classes(classes, rest, [*recordings, *others], has_no_trials)
        method = tuned(method, labels, [*recordings, *others], force)
        if fitting := _RECIPE_FOR.get(frozenset(map(str.casefold, labels))):
            logger.warning(
                "'%s' is for imagery. These classes suit --recipe %s.", method.name, fitting
            )
        material = gather(
            recordings,
            others,
            labels,
            method.settings,
            n_trials=n_trials,
            inform=informer(population, method, recordings),
            may_be_few=force or has_no_trials or n_trials is not None,
        )
        return fit_model(
            method, material, false_per_minute, force, progress, learning_curve=learning_curve
        )


def _only_rest(recordings: Sequence[Recording], rest: str | None, force: bool) -> bool:
    """A file with no events at all has more likely lost its markers, so that takes `force`."""
    labels = {event.label for each in recordings for event in each.events}
    return all(label_matches(rest or REST, label) for label in labels) if labels else force


def choose_recipe(
    name: str | PathLike[str],
    classifier: str | None,
    window_s: float | None,
    rest: str | None,
    false_per_minute: float | None,
    false_alarms: float | None,
) -> Recipe:
    """The recipe with the user's options in it, if they are options of its kind."""
    recipe = load_recipe(name, classifier, window_s=window_s)
    if not isinstance(recipe.settings, EventSettings):
        if false_alarms is not None:
            raise UserError(
                f"--false-alarms is for recipes like errp and p300. For '{recipe.name}', use "
                "--false-per-minute."
            )
        return recipe
    if rest is not None or false_per_minute is not None:
        raise UserError(
            f"--rest and --false-per-minute are for imagery. '{recipe.name}' has two classes, and "
            "its threshold is set with --false-alarms."
        )
    if false_alarms is not None and not 0 < false_alarms < 1:
        raise UserError(
            f"--false-alarms is {false_alarms:g}, but it must be a share between 0 and 1, such as "
            "0.05."
        )
    return load_recipe(name, classifier, window_s=window_s, false_alarms=false_alarms)


def check_limits(false_per_minute: float | None, n_trials: int | None) -> None:
    if false_per_minute is not None and not 0 < false_per_minute < math.inf:
        raise UserError(f"--false-per-minute is {false_per_minute:g}, but it must be above 0.")
    if n_trials is not None and n_trials < 0:
        raise UserError(f"--trials is {n_trials}, but it must be 0 or more.")


def fit_model(
    recipe: Recipe,
    material: Material,
    false_per_minute: float | None = None,
    force: bool = True,
    progress: Callable[[str], None] = lambda stage: None,
    *,
    calibrate: bool = True,
    learning_curve: bool = False,
) -> Model:
    """Without `calibrate` there is one fit, no validation, and the recipe's own threshold."""
    classes, settings = material.classes, recipe.settings
    fitter = Fitter(recipe, classes, material.prior)
    validation, held_out = None, list[HeldOut]()
    if calibrate and material.can_validate:
        validation, held_out = cross_validate(fitter, material.own, progress)
        score = validation.cued
        refuse_chance(
            f"the held-out accuracy, {score.accuracy:.0%} of {score.n_trials} trials, cannot be "
            f"told from the chance level of {score.chance:.0%}",
            score.p_value,
            force,
        )
    progress("fitting")
    chain, chosen = fitter.fit(material.own)
    commands, sharpness = None, 1.0
    if calibrate:
        progress("calibrating")
        if unseen := held_out or _held_out_strangers(replace(fitter, recipe=chosen)):
            sharpness = fit_sharpness(unseen)
            chain = sharpened(chain, sharpness)
        if false_per_minute or "threshold" not in settings.model_fields_set:
            insist, false_per_minute = bool(false_per_minute), false_per_minute or _FALSE_PER_MINUTE
            rehearsals = _rehearsals(material, held_out, sharpness, chain)
            commands = choose_commands(rehearsals, classes, false_per_minute, insist)
    made: dict[str, Any] = {
        "search": dict(recipe.search),
        "sharpness": sharpness,
        "prior": [each.dataset.tapes[0].name for each in material.prior],
        "false_per_minute": commands and false_per_minute,
    }
    if material.population:
        made["population"] = dict(material.population)
    if held_out:
        made["best_task"] = asdict(choose_task(held_out, classes, material.labels))
    if held_out and learning_curve:
        made["learning_curve"] = asdict(measure_curve(fitter, material.own, held_out))
    fixed = {name: settings.threshold for name in classes if name != REST}
    return Model(
        classes=classes,
        channels=material.channels,
        rate_hz=material.own.rate_hz,
        window_s=settings.window_s,
        operations=chain,
        thresholds=commands.thresholds if commands else fixed,
        recipe=chosen.to_dict() | made,
        validation=validation,
        evidence_s=commands.evidence_s if commands else None,
        responses=measure_responses(held_out, sharpness, classes),
    )


def _rehearsals(
    material: Material, held_out: Sequence[HeldOut], sharpness: float, chain: Chain
) -> list[Rehearsal]:
    if held_out:
        return [*held_out_rehearsals(held_out, sharpness, material.classes)]
    # With too few trials to validate on, the user's own signal is all that there is to go by.
    dataset = material.own.dataset
    return [
        rehearse(dataset, run, dataset.open_hops(run), chain, material.classes)
        for run in range(len(dataset.tapes))
    ]


def _held_out_strangers(fitter: Fitter) -> list[HeldOut]:
    """Some recordings of the prior, each decoded with the other people's as its prior."""
    names = [each.dataset.tapes[0].name for each in fitter.prior]
    people = [person_of(name) or name for name in names]
    if len(set(people)) == 1:
        people = names
    held_out = []
    for person in list(dict.fromkeys(people))[:_PRIOR_FOLDS]:
        others = [each for each, whose in zip(fitter.prior, people, strict=True) if whose != person]
        if len({label for each in others for label in each.labels.tolist()}) == len(fitter.classes):
            data = fitter.prior[people.index(person)]
            chain, _ = replace(fitter, prior=others).fit(data.where(np.zeros_like(data.chosen)))
            held_out.append(HeldOut(data, chain, data.transform(chain)))
    return held_out
