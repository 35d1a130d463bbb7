"""`train`: recordings in, a validated model out."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from os import PathLike

import numpy as np

from bci_rt.dsp.kernel import single_threaded
from bci_rt.engine.settings import EngineSettings
from bci_rt.errors import UserError, listing
from bci_rt.model.model import Model, Validation
from bci_rt.model.recipe import load_recipe
from bci_rt.stream.labels import REST
from bci_rt.stream.recording import RecordingLike, open_recordings
from bci_rt.training.dataset import Dataset, Subset
from bci_rt.training.runs import choose_channels, good_channels, load_runs
from bci_rt.training.trials import ClassesLike, find_trials, resolve_classes
from bci_rt.training.validation import LEAST_TRIALS, SIGNIFICANCE, cross_validate

logger = logging.getLogger(__name__)


def train(
    files: RecordingLike | Sequence[RecordingLike],
    classes: ClassesLike = None,
    *,
    rest: str | None = None,
    recipe: str | PathLike[str] = "default",
    window_s: float | None = None,
    force: bool = False,
    progress: Callable[[str], None] = lambda stage: None,
) -> Model:
    """Fit a recipe to all trials, after scoring it on held-out ones.

    `classes` maps class names to event labels, or lists labels that are their own names. Unless
    `force` is set, a score that cannot be told from chance raises `UserError`.
    """
    method = load_recipe(recipe, **({} if window_s is None else {"window_s": window_s}))
    settings, engine_settings = method.settings, EngineSettings()
    progress("reading")
    recordings = open_recordings(files)
    labels = resolve_classes(classes, rest, recordings)
    names = tuple(labels)
    trials = [
        trial
        for run, recording in enumerate(recordings)
        for trial in find_trials(run, recording, labels, settings)
    ]
    runs = load_runs(recordings, choose_channels(recordings[0].spec, settings))
    channels = tuple(good_channels(runs, settings.window_s, engine_settings))
    rate_hz = settings.rate_hz or recordings[0].spec.rate_hz
    with single_threaded():
        dataset = Dataset(runs, trials, channels, rate_hz, settings.window_s, engine_settings)
        _check_trials(dataset, names, settings.window_s)
        validation = cross_validate(method, dataset, names, progress)
        _check_score(validation, force)
        progress("fitting")
        operations = method.fit(Subset(dataset, np.ones(len(dataset.labels), dtype=bool)))
    return Model(
        classes=names,
        channels=channels,
        rate_hz=rate_hz,
        window_s=settings.window_s,
        operations=operations,
        thresholds={name: settings.threshold for name in names if name != REST},
        recipe=method.to_dict(),
        validation=validation,
    )


def _check_trials(dataset: Dataset, classes: Sequence[str], window_s: float) -> None:
    usable = Counter(dataset.trials[number].label for number in np.unique(dataset.trial_of))
    given = Counter(trial.label for trial in dataset.trials)
    cause = f"too short for a window of {window_s:g} s (see --window)"
    if dataset.refusals:
        cause += f", or refused for bad signal ({listing(dataset.refusals)})"
    for label, name in enumerate(classes):
        if usable[label] < LEAST_TRIALS:
            rest = f" The others are {cause}." if usable[label] < given[label] else ""
            raise UserError(
                f"the class '{name}' has {usable[label]} usable trials of {given[label]}, and "
                f"training needs at least {LEAST_TRIALS}.{rest} Record more trials."
            )
    if n_lost := given.total() - usable.total():
        logger.warning("%d of %d trials are left out: %s.", n_lost, given.total(), cause)


def _check_score(validation: Validation, force: bool) -> None:
    score = validation.cued
    if score.p_value <= SIGNIFICANCE:
        return
    finding = (
        f"the held-out accuracy, {score.accuracy:.0%} of {score.n_trials} trials, cannot be told "
        f"from the chance level of {score.chance:.0%} (p = {score.p_value:.2g})"
    )
    if not force:
        raise UserError(
            f"{finding}, so no model was made.\n"
            "Check the cap and record more runs, or use --force to get the model anyway."
        )
    logger.warning("%s. Do not let this model steer anything.", finding)
