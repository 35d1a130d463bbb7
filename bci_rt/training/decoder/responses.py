"""The statistics of a person's held-out trials that choices use to weigh an offer."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from scipy.special import softmax

from bci_rt.engine.choices.ordinary import ORDINARY_SEPARATION, even_means
from bci_rt.engine.choices.question import Question, Reading
from bci_rt.engine.choices.scores import OFFER_S, TASK, class_score, counted_from, task_score
from bci_rt.engine.choices.weighing import Gauge
from bci_rt.engine.settings import EngineSettings
from bci_rt.model.responses import Responses, Spread
from bci_rt.stream.labels import REST
from bci_rt.stream.types import FloatArray
from bci_rt.training.decoder.questions import Answered, Script, scripts_for, tally
from bci_rt.training.validation import HeldOut

# People's separations differ about as much as one person's estimates from this many trials.
_ORDINARY_TRIALS = 20
_LEAST_DEGREES = 6
_LEAST_VARIANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Scored:
    """A held-out trial, or any period in which the person's `state` is known."""

    run: int
    time: float
    fold: int
    state: int
    score: FloatArray


def measure_responses(
    held_out: Sequence[HeldOut], sharpness: float, classes: Sequence[str]
) -> Responses | None:
    """None if the trials are too few to show their own noise."""
    by_class, any_task = [], []
    for run, time, fold, label, windows in sorted(
        _trials(held_out, sharpness), key=lambda e: e[:2]
    ):
        by_class.append(Scored(run, time, fold, label, class_score(windows)))
        if REST in classes:
            score = task_score(windows, classes.index(REST))
            any_task.append(Scored(run, time, fold, TASK * (classes[label] != REST), score))
    if (spread := fit_spread(by_class, len(classes))) is None:
        return None
    if not any_task:
        return Responses(len(by_class), spread)
    return Responses(len(by_class), spread, fit_spread(any_task, 2), tally(_rehearse(any_task)))


def fit_spread(trials: Sequence[Scored], n_states: int) -> Spread | None:
    """The bias of each fold and run is not counted as noise, because a question cancels it."""
    states = np.array([each.state for each in trials], dtype=np.int64)
    groups = {key: n for n, key in enumerate({(e.run, e.fold): None for e in trials})}
    degrees = len(trials) - len(groups) - (n_states - 1)
    if degrees < _LEAST_DEGREES + n_states or not np.bincount(states, minlength=n_states).all():
        return None
    scores = np.array([each.score for each in trials])
    in_state = np.eye(n_states)[states]
    design = np.hstack([in_state, np.eye(len(groups))[[groups[e.run, e.fold] for e in trials]]])
    fitted = np.linalg.lstsq(design, scores)[0]
    residuals, n_scores = scores - design @ fitted, n_states - 1
    # This divisor gives the variance to expect of a new trial, which few trials understate.
    covariance = residuals.T @ residuals / (degrees - n_states)
    covariance += (1e-3 * covariance.trace() + _LEAST_VARIANCE) * np.eye(n_scores)
    ordinary = even_means(n_states, ORDINARY_SEPARATION * math.sqrt(covariance.trace() / n_scores))
    trust = len(trials) / (len(trials) + _ORDINARY_TRIALS)
    means = trust * fitted[:n_states] + (1 - trust) * ordinary
    if n_states == 2:
        # A model that got its trials backwards is at chance, so imagery must still count as a yes.
        means[1] = max(means[1, 0], means[0, 0] + (1 - trust) * np.ptp(ordinary) / 2)
    return Spread.of(means + (scores - in_state @ means).mean(axis=0), covariance)


def _trials(
    held_out: Sequence[HeldOut], sharpness: float
) -> Iterator[tuple[int, float, int, int, FloatArray]]:
    """The run, time, fold and class of each trial, and the windows that an offer would count."""
    for fold, each in enumerate(held_out):
        dataset, chosen = each.data.dataset, each.data.chosen
        logs = np.log(np.maximum(each.probabilities, 1e-300))
        probabilities, after_s = softmax(sharpness * logs, axis=1), dataset.after_cue_s[chosen]
        first_s = (counted_from(OFFER_S, dataset.window_s) or 0.0) - 0.05
        in_offer = (after_s >= first_s) & (after_s <= OFFER_S)
        for number in each.data.trials:
            trial, own = dataset.trials[number], dataset.trial_of[chosen] == number
            # A recipe's trials may lie elsewhere than an offer's windows.
            windows = probabilities[own & in_offer if (own & in_offer).any() else own]
            if np.isfinite(windows).all():
                yield trial.run, trial.cue, fold, trial.label, windows


def _rehearse(trials: Sequence[Scored]) -> Iterator[Answered]:
    """Each question is weighed with statistics from the trials that are not part of it."""
    for _, of_run in groupby(trials, key=lambda each: each.run):
        periods = list(of_run)
        for script in scripts_for([each.state == TASK for each in periods]):
            inside = {periods[place] for place, _ in script.offers}
            if spread := fit_spread([each for each in trials if each not in inside], 2):
                yield _answer(script, periods, Gauge.of(spread, 0))


def _answer(script: Script, periods: Sequence[Scored], gauge: Gauge) -> Answered:
    question = Question("", script.options, EngineSettings().sure)
    for number, (place, option) in enumerate(script.offers, 1):
        period = periods[place]
        score = gauge.read(period.score)
        question.add(Reading(period.time, gauge, score, np.zeros(1), 1.0, {option: TASK}))
        choice = question.standing(period.time, is_over=number == len(script.offers))
        if choice.final:
            break
    return Answered(script, choice.option, number)
