"""`train`: recordings in, a validated and calibrated model out."""

import logging
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import Protocol

from bci_rt.dsp.kernel import single_threaded
from bci_rt.model.model import Model
from bci_rt.model.recipe import EventSettings, Recipe
from bci_rt.stream.labels import REST, label_matches
from bci_rt.stream.recording import Recording, RecordingLike, open_recordings
from bci_rt.training.decoder.finish import Decoder
from bci_rt.training.detector import Detector
from bci_rt.training.examples.epochs import Epochs
from bci_rt.training.fitting import Fit, Fitter
from bci_rt.training.flicker import tuned
from bci_rt.training.folds import split_trials
from bci_rt.training.material import Material, checked, gather
from bci_rt.training.options import check_limits, choose_recipe
from bci_rt.training.population.members import without_members
from bci_rt.training.population.summary import Population
from bci_rt.training.population.use import PriorLike, informed, read_prior
from bci_rt.training.trials import (
    ClassesLike,
    Labels,
    Trial,
    resolve_classes,
    resolve_event_classes,
)
from bci_rt.training.uncalibrated import uncalibrated_model, with_rest
from bci_rt.training.validation import HeldOut, cross_validate, refuse_chance

logger = logging.getLogger(__name__)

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
    frequencies_hz: str | Mapping[str, float] | None = None,
) -> Model:
    """Fit a recipe to all trials, after scoring it on held-out ones.

    `classes` maps class names to event labels, or lists labels that are their own names. Unless
    `force` is set, a score that cannot be told from chance raises `UserError`. The threshold is
    set for `false_per_minute` commands at rest: by default 1, unless the recipe has a threshold.
    `prior` is a population, by default the one that comes with bci-rt, or `"none"`, or recordings
    of other people or sittings. `n_trials` uses only the first cued trials. `learning_curve` also
    scores fits to half of the trials, to tell whether more would help.
    `classifier` replaces the recipe's. A recipe for events detects the first of two classes, with
    its threshold set for a share of `false_alarms` among the second. For flicker,
    `frequencies_hz` gives the frequency of each class whose name does not.
    """
    method = choose_recipe(
        recipe, classifier, window_s, rest, false_per_minute, false_alarms, frequencies_hz
    )
    check_limits(false_per_minute, n_trials)
    progress("reading")
    population, other_files = read_prior(prior, method)
    recordings, others = open_recordings(files), open_recordings(other_files) if other_files else []
    has_no_trials = population is not None and (
        n_trials == 0 or _only_rest(recordings, rest, force)
    )
    if isinstance(method.settings, EventSettings):
        labels = resolve_event_classes(classes, method.settings, [*recordings, *others])
    else:
        may_be_absent = has_no_trials or not method.needs_trials
        labels = resolve_classes(classes, rest, [*recordings, *others], may_be_absent)
        if fitting := _RECIPE_FOR.get(frozenset(map(str.casefold, labels))):
            logger.warning(
                "'%s' is for imagery. These classes suit --recipe %s.", method.name, fitting
            )
    plan = Plan(
        method,
        labels,
        classes=classes,
        population=population,
        n_trials=n_trials,
        may_be_few=force or has_no_trials,
        false_per_minute=false_per_minute,
        force=force,
        learning_curve=learning_curve,
    )
    return plan.fit(recordings, others, progress=progress)


def _only_rest(recordings: Sequence[Recording], rest: str | None, force: bool) -> bool:
    """A file with no events has probably lost its markers, so it counts only with `force`."""
    labels = {event.label for each in recordings for event in each.events}
    return all(label_matches(rest or REST, label) for label in labels) if labels else force


@dataclass(frozen=True)
class Plan:
    """Everything about a training except its recordings. `evaluate` runs one plan on each fold.

    `classes` are as the user gave them, and `labels` are the event labels that they matched.
    """

    recipe: Recipe
    labels: Labels
    classes: ClassesLike = None
    population: Population | None = None
    n_trials: int | None = None
    may_be_few: bool = False
    false_per_minute: float | None = None
    force: bool = True
    calibrate: bool = True
    learning_curve: bool = False

    def fit(
        self,
        recordings: Sequence[Recording],
        prior: Sequence[Recording] = (),
        held_out: Collection[Trial] = (),
        tested: Sequence[Recording] = (),
        progress: Callable[[str], None] = lambda stage: None,
    ) -> Model:
        labels = self.labels if self.recipe.needs_trials else with_rest(self.labels)
        with single_threaded():
            recipe = tuned(self.recipe, labels, [*recordings, *prior], self.force)
            if not recipe.needs_trials:
                return uncalibrated_model(recipe, labels, recordings, self.force, not tested)
            return fit_model(
                recipe,
                replace(self, recipe=recipe).material(recordings, prior, held_out, tested),
                self.false_per_minute,
                self.force,
                progress,
                calibrate=self.calibrate,
                learning_curve=self.learning_curve,
                classes=self.classes,
            )

    def material(
        self,
        recordings: Sequence[Recording],
        prior: Sequence[Recording] = (),
        held_out: Collection[Trial] = (),
        tested: Sequence[Recording] = (),
    ) -> Material:
        """The people of `recordings` and of `tested` are taken out of the population."""
        recipe, n_trials = self.recipe, self.n_trials
        material = gather(
            recordings, prior, self.labels, recipe.settings, n_trials=n_trials, held_out=held_out
        )
        own = material.own
        if isinstance(own.dataset, Epochs):
            filters = recipe.fit(own, material.reference, stop=recipe.n_fixed_steps)
            material = replace(material, own=own.where(own.dataset.screen(filters, own.chosen)))
        elif self.population and not prior:
            strangers = without_members(self.population, [*recordings, *tested], own.channels)
            material = informed(material, strangers, recipe)
        return checked(material, self.may_be_few or n_trials is not None)


class Kind(Protocol):
    """All that differs between a decoder and a detector, once their examples are cut."""

    @property
    def calibrates(self) -> bool:
        """Whether it needs held-out predictions."""

    def merit(self, held_out: Sequence[HeldOut]) -> float:
        """The score that a search for settings maximises."""

    def against_chance(self, held_out: Sequence[HeldOut]) -> tuple[str, float]:
        """What to tell the user if the score is no better than chance, and its p-value."""

    def finish(self, model: Model, fit: Fit) -> Model:
        """Add the calibration, the thresholds and the held-out score."""


def fit_model(
    recipe: Recipe,
    material: Material,
    false_per_minute: float | None = None,
    force: bool = True,
    progress: Callable[[str], None] = lambda stage: None,
    *,
    calibrate: bool = True,
    learning_curve: bool = False,
    classes: ClassesLike = None,
) -> Model:
    """Validate, fit and calibrate.

    Without `calibrate`, a decoder is fitted only once and keeps the recipe's own threshold.
    """
    own = material.own
    kind: Kind = (
        Detector(own.dataset, own.chosen, classes)
        if isinstance(own.dataset, Epochs)
        else Decoder(material, calibrate, false_per_minute, learning_curve)
    )
    fitter = Fitter(recipe, kind.merit, material.usable_prior, material.reference)
    held_out, method = list[HeldOut](), ""
    if kind.calibrates and (found := material.to_validate()):
        tested, remark = found
        folds, method = split_trials(tested)
        held_out, method = cross_validate(fitter.chain_for, own, folds, progress), method + remark
        refuse_chance(*kind.against_chance(held_out), force)
    progress("fitting")
    chain, chosen = fitter.fit(own)
    made = chosen.to_dict() | {"search": dict(recipe.search), "prior": material.prior_names}
    if material.population:
        made["population"] = dict(material.population)
    model = Model(
        classes=material.classes,
        channels=material.channels,
        rate_hz=own.rate_hz,
        window_s=recipe.settings.window_s,
        operations=chain,
        thresholds={name: recipe.settings.threshold for name in material.classes if name != REST},
        recipe=made,
    )
    if kind.calibrates:
        progress("calibrating")
    return kind.finish(model, Fit(fitter, chosen, held_out, method))
