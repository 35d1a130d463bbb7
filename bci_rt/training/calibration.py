"""Honest probabilities, and the threshold that keeps a person at rest still. Both come from
predictions for signal that the predicting model never saw.
"""

import bisect
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expit, log_softmax

from bci_rt.engine.evidence import Evidence
from bci_rt.engine.settings import EngineSettings
from bci_rt.model.model import Chain, Operation
from bci_rt.stream.labels import REST
from bci_rt.stream.types import BoolArray, FloatArray, IndexArray
from bci_rt.training.control import UNSCORED, Tally, hop_roles
from bci_rt.training.dataset import Dataset
from bci_rt.training.trials import Trial
from bci_rt.training.validation import HeldOut

logger = logging.getLogger(__name__)

_SHARPNESS_RANGE = (0.005, 50.0)
_MOST_WRONG = 0.05
_LEAST_REST_S = 10.0
_FEW_HITS = 0.25
# From 0.55 to 0.999, in even steps of the log odds.
_THRESHOLDS: list[float] = expit(np.linspace(0.2, 6.9, 128)).round(4).tolist()


def fit_sharpness(held_out: Sequence[HeldOut]) -> float:
    """The inverse temperature that gives the best likelihood, each class weighing the same."""
    scores = np.log(np.maximum(np.vstack([each.probabilities for each in held_out]), 1e-300))
    labels = np.concatenate([each.data.labels for each in held_out])
    n_trials, n_classes = sum(len(each.data.trials) for each in held_out), scores.shape[1]
    # As in Platt's method: n faultless trials do not prove odds of more than about n to 1.
    targets = (n_trials * np.eye(n_classes)[labels] + 1) / (n_trials + n_classes)
    targets /= np.bincount(labels)[labels, np.newaxis]

    def loss(log_sharpness: float) -> float:
        return -float(np.sum(targets * log_softmax(np.exp(log_sharpness) * scores, axis=1)))

    low, high = np.log(_SHARPNESS_RANGE).tolist()
    return float(np.exp(minimize_scalar(loss, bounds=(low, high), method="bounded").x))


def sharpened(chain: Chain, sharpness: float) -> Chain:
    """A softmax takes the temperature into its weights, and so costs nothing more live."""
    *front, last = chain
    if last.stage == "softmax":
        arrays = {name: sharpness * array for name, array in last.arrays.items()}
        return (*front, Operation("softmax", arrays))
    return (*chain, Operation("temperature", {"sharpness": np.array(sharpness)}))


@dataclass(frozen=True)
class Rehearsal:
    """The decisions of one run, with None where there was none, and what each hop was for."""

    times: FloatArray
    decisions: list[dict[str, float] | None]
    roles: IndexArray
    trials: Sequence[Trial]
    hop_s: float


def rehearse(
    dataset: Dataset, run: int, hops: BoolArray, chain: Chain, classes: Sequence[str]
) -> Rehearsal:
    tape, trials = dataset.tapes[run], [each for each in dataset.trials if each.run == run]
    decided = np.flatnonzero(hops & tape.is_full)
    decisions: list[dict[str, float] | None] = [None] * len(tape.times)
    for hop, values in zip(decided, tape.play(dataset.pipeline(chain), decided), strict=True):
        if np.isfinite(values).all():
            decisions[hop] = dict(zip(classes, values.tolist(), strict=True))
    roles = np.where(
        hops & tape.is_full, hop_roles(tape.times, trials, classes, dataset.window_s), UNSCORED
    )
    return Rehearsal(tape.times, decisions, roles, trials, tape.hop_s)


def held_out_rehearsals(
    held_out: Sequence[HeldOut], sharpness: float, classes: Sequence[str]
) -> Iterator[Rehearsal]:
    for each in held_out:
        dataset, trials = each.data.dataset, each.data.trials
        chain = sharpened(each.chain, sharpness)
        for run in sorted({dataset.trials[number].run for number in trials}):
            yield rehearse(dataset, run, dataset.hops_of(run, trials), chain, classes)


def choose_threshold(
    rehearsals: Sequence[Rehearsal], classes: Sequence[str], false_per_minute: float, insist: bool
) -> float | None:
    """The lowest that keeps false and wrong commands rare, or None if none can be set.

    A model that has not learnt rest is often still only when it is mute. That takes `insist`.
    """

    def is_safe(threshold: float) -> bool:
        tally = _tally(rehearsals, classes, threshold)
        # The threshold will sit just above one more false command than it lets through.
        allowed = max(0.0, false_per_minute * tally.rest_s / 60 - 1)
        return tally.n_false <= allowed and tally.n_wrong <= _MOST_WRONG * tally.n_trials

    place = bisect.bisect_left(_THRESHOLDS, True, key=is_safe)
    threshold = _THRESHOLDS[min(place, len(_THRESHOLDS) - 1)]
    tally = _tally(rehearsals, classes, threshold)
    if tally.rest_s < _LEAST_REST_S:
        logger.warning(
            "the recordings hold too little rest to set the threshold from, so false commands are "
            "not limited. Record pauses between the trials, and name them with --rest."
        )
        return None
    is_mute = len(tally.hit_times_s) < _FEW_HITS * tally.n_trials
    if is_mute and REST not in classes and not insist:
        logger.warning(
            "this model has no rest class, and will give false commands at rest. Train it with "
            "--rest; or give --false-per-minute, which would leave it next to no commands at all."
        )
        return None
    if place == len(_THRESHOLDS):
        logger.warning("no threshold keeps this model still at rest. Train it with --rest.")
    elif tally.rest_s * false_per_minute < 50:
        logger.warning(
            "only %.0f s of rest were held out, too little to be sure of the limit on false "
            "commands (%g a minute). Record more rest.",
            tally.rest_s,
            false_per_minute,
        )
    if is_mute:
        advice = "Record more trials" if REST in classes else "Train with --rest"
        logger.warning(
            "staying still at rest takes a threshold that few trials reach, so commands will be "
            "rare. %s, or raise --false-per-minute.",
            advice,
        )
    return threshold


def _tally(rehearsals: Sequence[Rehearsal], classes: Sequence[str], threshold: float) -> Tally:
    tally, settings = Tally(), EngineSettings()
    thresholds = {name: threshold for name in classes if name != REST}
    for each in rehearsals:
        evidence, commands = Evidence(classes, thresholds, each.hop_s, settings), []
        for hop, probabilities in enumerate(each.decisions):
            if probabilities is None:
                evidence.decay()
                continue
            evidence.add(probabilities)
            if command := evidence.command(each.times.item(hop)):
                commands.append((hop, command.time, classes.index(command.label)))
        tally.add_run(commands, each.roles, each.trials, each.hop_s)
    return tally
