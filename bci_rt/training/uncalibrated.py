"""A model from a recipe that needs no trials. Any that there are only score it."""

import logging
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bci_rt.engine.engine import Engine
from bci_rt.engine.settings import EngineSettings
from bci_rt.messages import OK, Command, Decision, Message
from bci_rt.model.model import Model, Validation
from bci_rt.model.recipe import Recipe
from bci_rt.stream.labels import REST
from bci_rt.stream.recording import Recording, play
from bci_rt.stream.types import FloatArray
from bci_rt.training.decoder.accuracy import contests, score_answers
from bci_rt.training.examples.dataset import Subset
from bci_rt.training.examples.windows import Windows
from bci_rt.training.folds import TRIALS
from bci_rt.training.runs import choose_channels, good_channels, load_runs
from bci_rt.training.trials import IGNORED, find_trials
from bci_rt.training.validation import refuse_chance

logger = logging.getLogger(__name__)

UNFITTED = "on all trials, since none was used to make the model"
_MOST_FALSE_A_MINUTE = 2.0


def with_rest(labels: Mapping[str, Sequence[str]]) -> dict[str, Sequence[str]]:
    """Such a model knows rest without being shown any."""
    return {**labels, REST: labels.get(REST, [])}


def uncalibrated_model(
    recipe: Recipe,
    labels: Mapping[str, Sequence[str]],
    recordings: Sequence[Recording],
    force: bool = True,
    is_scored: bool = True,
) -> Model:
    """The recordings give its rate, and the channels that work."""
    settings, classes = recipe.settings, tuple(labels)
    runs = load_runs(recordings, choose_channels(recordings[0].spec, settings))
    channels = tuple(good_channels(runs, settings.window_s, EngineSettings()))
    rate_hz = settings.rate_hz or recordings[0].spec.rate_hz
    no_trials = Windows([], [], classes, channels, rate_hz, settings.window_s)
    model = Model(
        classes=classes,
        channels=channels,
        rate_hz=rate_hz,
        window_s=settings.window_s,
        operations=recipe.fit(Subset.of(no_trials)),
        thresholds={name: settings.threshold for name in classes if name != REST},
        recipe=recipe.to_dict() | {"search": {}, "prior": [], "false_per_minute": None},
    )
    if is_scored and not any(labels[name] for name in model.thresholds):
        _try_at_rest(model, recordings[0])
    if not is_scored or (validation := _validate(model, recipe, labels, recordings)) is None:
        return model
    score = validation.cued
    refuse_chance(
        f"the accuracy, {score.accuracy:.0%} of {score.n_trials} trials, cannot be told from the "
        f"chance level of {score.chance:.0%}",
        score.p_value,
        force,
    )
    return replace(model, validation=validation)


def _try_at_rest(model: Model, recording: Recording) -> None:
    """Some people have a rhythm of their own at one of the frequencies."""
    messages = list(_decoded(model, recording))
    decisions = [each for each in messages if isinstance(each, Decision)]
    refusals = Counter(each.quality for each in decisions if each.quality != OK)
    if 2 * refusals.total() > len(decisions):
        logger.warning(
            "most windows of '%s' are refused (%s), so the model has not been tried on this cap. "
            "Run `bci-rt check`.",
            recording.spec.name,
            refusals.most_common(1)[0][0],
        )
    minutes = max(1.0, decisions[-1].time / 60) if decisions else 1.0
    commands = Counter(each.label for each in messages if isinstance(each, Command))
    if commands.total() > _MOST_FALSE_A_MINUTE * minutes:
        logger.warning(
            "in '%s' the model gives %d commands, most of them '%s'. If the person was not looking "
            "at flicker, they are false: use another frequency, or calibrate with --recipe ssvep.",
            recording.spec.name,
            commands.total(),
            commands.most_common(1)[0][0],
        )


def _validate(
    model: Model,
    recipe: Recipe,
    labels: Mapping[str, Sequence[str]],
    recordings: Sequence[Recording],
) -> Validation | None:
    means, classes = [], []
    for run, recording in enumerate(recordings):
        trials = find_trials(run, recording, labels, recipe.settings)
        if trials := [each for each in trials if each.label != IGNORED]:
            times, probabilities = _decided(model, recording)
            for trial in trials:
                first, end = times.searchsorted([trial.start + model.window_s, trial.stop])
                if first < end:
                    means.append(probabilities[first:end].mean(axis=0))
                    classes.append(trial.label)
    truth, scores = np.array(classes, dtype=np.int64), []
    counts = np.bincount(truth, minlength=len(model.classes))
    for among in contests(model.classes):
        if counts[among].min() < TRIALS.to_validate:
            break
        counted = np.isin(truth, among)
        answers = np.array(among)[np.array(means)[counted][:, among].argmax(axis=1)]
        scores.append(score_answers(truth[counted], answers))
    if len(truth) and not scores:
        logger.warning("the model has no score, which takes %d trials a class.", TRIALS.to_validate)
    return Validation(UNFITTED, *scores) if scores else None


def _decoded(model: Model, recording: Recording) -> Iterator[Message]:
    engine = Engine(recording.spec, [model])
    for item in play(recording, round(recording.spec.rate_hz)):
        yield from engine.push(item)


def _decided(model: Model, recording: Recording) -> tuple[FloatArray, FloatArray]:
    """The times and probabilities of the windows that the engine accepts."""
    messages = _decoded(model, recording)
    good = [each for each in messages if isinstance(each, Decision) and each.quality == OK]
    return (
        np.array([each.time for each in good]),
        np.array([list(each.probabilities.values()) for each in good]),
    )
