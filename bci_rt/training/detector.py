"""What makes a fitted chain a detector: calibrated probabilities, and a threshold."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats
from scipy.optimize import minimize
from scipy.special import expit, log_expit

from bci_rt.model.model import EventLock, Model, Operation, Separation
from bci_rt.stream.types import BoolArray, FloatArray
from bci_rt.training.examples.epochs import Epochs
from bci_rt.training.fitting import Fit
from bci_rt.training.trials import USUAL_CLASSES, ClassesLike, parse_classes
from bci_rt.training.validation import HeldOut, pooled

logger = logging.getLogger(__name__)

# The least slope, for each standard deviation of the scores. A model at chance keeps its ranking,
# so it is never turned upside down, and its probabilities stay close to the base rate.
_LEAST_SLOPE = 0.1


@dataclass(frozen=True)
class Detector:
    """The `Kind` of model that answers each event with the probability of its first class.

    It is fitted to the `chosen` epochs, and answers the labels that the user gave as `classes`.
    """

    epochs: Epochs
    chosen: BoolArray
    classes: ClassesLike
    calibrates = True

    def merit(self, held_out: Sequence[HeldOut]) -> float:
        return separation(*_log_odds(held_out)).auc

    def against_chance(self, held_out: Sequence[HeldOut]) -> tuple[str, float]:
        found = separation(*_log_odds(held_out))
        return (
            f"the held-out AUC, {found.auc:.2f} on {found.n_events} events, cannot be told from "
            "the chance level of 0.5"
        ), found.p_value

    def finish(self, model: Model, fit: Fit) -> Model:
        settings, (scores, is_positive) = self.epochs.settings, _log_odds(fit.held_out)
        slope, offset = fit_platt(scores, is_positive)
        line = Operation("log_odds", {"weights": np.array([slope]), "bias": np.array(offset)})
        negatives = expit(slope * scores + offset)[~is_positive]
        named = parse_classes(self.classes or USUAL_CLASSES[settings.event])
        return replace(
            model,
            operations=(*model.operations, line),
            thresholds={model.classes[0]: choose_threshold(negatives, settings.false_alarms)},
            event=EventLock(
                kind=settings.event,
                labels=tuple(dict.fromkeys(label for _, label in named)),
                start_s=settings.start_s,
                reject_uv=self.epochs.reject_limit_uv(model.operations, self.chosen),
                base_rate=float(is_positive.mean()),
                method=fit.method,
                validation=separation(scores, is_positive),
            ),
        )


def _log_odds(held_out: Sequence[HeldOut]) -> tuple[FloatArray, BoolArray]:
    """Each epoch's log odds of the first class, and whether it is of that class."""
    probabilities, labels = pooled(held_out)
    return np.log(probabilities + 1e-300) @ np.array([1.0, -1.0]), labels == 0


def separation(scores: FloatArray, is_positive: BoolArray) -> Separation:
    """The interval is DeLong's, and the p-value that of a one-sided Mann-Whitney test."""
    positives, negatives = scores[is_positive], scores[~is_positive]
    ranks = stats.rankdata(scores)
    beaten = (ranks[is_positive] - stats.rankdata(positives)) / len(negatives)
    beating = (ranks[~is_positive] - stats.rankdata(negatives)) / len(positives)
    auc = float(beaten.mean())
    margin = 1.96 * math.sqrt(sum(e.var() / max(1, len(e) - 1) for e in (beaten, beating)))
    test = stats.mannwhitneyu(positives, negatives, alternative="greater")
    interval = max(0.0, auc - margin), min(1.0, auc + margin)
    p_value = float(np.nan_to_num(test.pvalue, nan=1.0))
    return Separation(len(scores), len(positives), auc, interval, p_value)


def fit_platt(scores: FloatArray, is_positive: BoolArray) -> tuple[float, float]:
    """The slope and the offset that turn scores into true log odds (Platt 1999).

    scikit-learn's version may fit a negative slope.
    """
    n_positive, n_negative = int(is_positive.sum()), int((~is_positive).sum())
    targets = np.where(is_positive, (n_positive + 1) / (n_positive + 2), 1 / (n_negative + 2))
    centre, spread = float(scores.mean()), float(scores.std()) or 1.0
    design = np.column_stack(((scores - centre) / spread, np.ones(len(scores))))

    def loss(line: FloatArray) -> tuple[float, FloatArray]:
        odds = design @ line
        likelihood = targets @ log_expit(odds) + (1 - targets) @ log_expit(-odds)
        return -float(likelihood), design.T @ (expit(odds) - targets)

    start = np.array([1.0, math.log(n_positive / n_negative)])
    slope, offset = minimize(loss, start, jac=True, bounds=[(_LEAST_SLOPE, None), (None, None)]).x
    return float(slope / spread), float(offset - slope * centre / spread)


def choose_threshold(negatives: FloatArray, false_alarms: float) -> float:
    """The lowest threshold that a new negative passes with at most this probability.

    It is equally likely to fall in each of the n + 1 gaps between the n held-out `negatives`.
    """
    n_passed = math.floor(false_alarms * (len(negatives) + 1) + 1e-9)
    if not n_passed:
        logger.warning(
            "%d held-out events without the response are too few to promise %g%% false alarms, "
            "which takes %d. Expect about %.1f%%.",
            len(negatives),
            100 * false_alarms,
            math.ceil(1 / false_alarms) - 1,
            100 / (len(negatives) + 1),
        )
    return float(np.nextafter(np.sort(negatives)[-max(1, n_passed)], 1.0))
