"""Whether an earlier model will do today, going by a few cued trials that it has never seen."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from bci_rt.dsp.kernel import single_threaded
from bci_rt.engine.engine import Engine
from bci_rt.evaluation.choices import Asker
from bci_rt.lab.held_out import of_questions
from bci_rt.lab.scores import Score, accuracy
from bci_rt.messages import OK, Decision, Message
from bci_rt.model.model import Model
from bci_rt.model.recipe import RecipeSettings
from bci_rt.model.responses import ChoiceScores
from bci_rt.stream.labels import REST
from bci_rt.stream.recording import Recording
from bci_rt.stream.types import FloatArray, IndexArray
from bci_rt.training.decoder.questions import tally
from bci_rt.training.trials import IGNORED, Trial, find_trials, resolve_classes

CHECK_TRIALS = 12
# A model passes if guessing would do as well one time in twenty at most, and if it scores what
# `train` calls usable: 9 of 12 trials with two classes, and 8 with three.
_MOST_P, _LEAST_KAPPA = 0.05, 0.4
_SHUFFLES = 4999


@dataclass(frozen=True)
class Check:
    """`n_refused` trials had no usable signal, and count as wrong.

    `p_value` is how often the model's probabilities fit the cues as well when those are shuffled.
    """

    classes: tuple[str, ...]
    n_trials: int
    n_right: int
    n_refused: int
    chance: float
    p_value: float
    questions: ChoiceScores | None = None

    @property
    def passed(self) -> bool:
        least = self.n_trials * (self.chance + _LEAST_KAPPA * (1 - self.chance))
        return self.p_value <= _MOST_P and self.n_right >= least - 1e-9

    def scores(self, origin: str = "check") -> list[Score]:
        if self.n_refused == self.n_trials:
            return []
        task = ", ".join(self.classes)
        return [
            accuracy(origin, task, self.n_right, self.n_trials, self.chance),
            *(of_questions(origin, task, self.questions) if self.questions else ()),
        ]

    def describe(self) -> str:
        refused = f", and {self.n_refused} had no usable signal" if self.n_refused else ""
        return (
            f"got {self.n_right} of {self.n_trials} trials right{refused} (chance is "
            f"{self.chance:.0%}; p = {self.p_value:.2g})"
        )

    def to_dict(self) -> dict[str, Any]:
        keys = "passed", "n_trials", "n_right", "n_refused", "chance", "p_value"
        return {key: getattr(self, key) for key in keys}


def check_model(
    model: Model,
    recording: Recording,
    cues: Mapping[str, Sequence[str]] | None = None,
    places: slice = slice(None),
) -> Check:
    """Play the recording through the engine with its cues hidden, and score those `places` of its
    trials. `cues` has the event labels of each class, if they are not its name.
    """
    named = [f"{name}={cue}" for name in model.classes for cue in (cues or {}).get(name, [name])]
    labels = resolve_classes(named, None, [recording], may_be_absent=True)
    start_s, stop_s = model.recipe.get("trial_s") or RecipeSettings().trial_s
    span = start_s, max(stop_s, start_s + model.window_s)
    found = find_trials(0, recording, labels, RecipeSettings(window_s=model.window_s, trial_s=span))
    trials = [each for each in found if each.label != IGNORED][places]
    if not trials:
        return Check(model.classes, 0, 0, 0, 1 / len(model.classes), 1.0)
    asker = Asker(trials if REST in model.classes else [], model.classes)
    with single_threaded():
        messages = list(_decoded(model, recording, asker, trials[-1].stop + 2))
    means = _trial_means(model, trials, messages)
    truth, is_decided = np.array([each.label for each in trials]), np.isfinite(means[:, 0])
    return Check(
        model.classes,
        len(trials),
        int(np.sum(means[is_decided].argmax(axis=1) == truth[is_decided])),
        int(np.sum(~is_decided)),
        float(np.bincount(truth).max() / len(truth)),
        _shuffled_p(means[is_decided], truth[is_decided]),
        tally(asker.answers(messages)),
    )


def _decoded(model: Model, recording: Recording, asker: Asker, end_s: float) -> Iterator[Message]:
    engine = Engine(recording.spec, [model])
    for piece in chain(asker.markers(), recording.blocks()):
        yield from (messages := engine.push(piece))
        if any(isinstance(each, Decision) and each.time > end_s for each in messages[-1:]):
            break
    yield from engine.finish()


def _trial_means(model: Model, trials: Sequence[Trial], messages: Sequence[Message]) -> FloatArray:
    """The mean probabilities of the windows that lie inside each trial, or NaN if none was good."""
    good = [each for each in messages if isinstance(each, Decision) and each.quality == OK]
    times = np.array([each.time for each in good])
    values = np.array([[each.probabilities[name] for name in model.classes] for each in good])
    means = np.full((len(trials), len(model.classes)), math.nan)
    for row, trial in enumerate(trials):
        first, stop = times.searchsorted([trial.start + model.window_s - 1 / 32, trial.stop])
        if first < stop:
            means[row] = values[first:stop].mean(axis=0)
    return means


def _shuffled_p(means: FloatArray, truth: IndexArray) -> float:
    """A permutation test. It uses how sure each answer was, which a count of hits would lose."""
    logs, rows = np.log(np.maximum(means, 1e-6)), np.arange(len(truth))
    shuffled = np.random.default_rng(0).permuted(np.tile(truth, (_SHUFFLES, 1)), axis=1)
    as_good = logs[rows, shuffled].sum(axis=1) >= logs[rows, truth].sum() - 1e-9
    return float((1 + as_good.sum()) / (1 + _SHUFFLES))
