"""What held-out predictions tell: how well they separate, their true odds, and the threshold."""

import logging
import math

import numpy as np
from scipy import stats
from scipy.optimize import minimize
from scipy.special import expit, log_expit

from bci_rt.model.model import Separation
from bci_rt.stream.types import BoolArray, FloatArray

logger = logging.getLogger(__name__)

# For a standard deviation of the scores. A model at chance keeps its ranking, and so never comes
# out upside down, while its probabilities stay within a few points of the base rate.
_LEAST_SLOPE = 0.1


def log_odds(probabilities: FloatArray) -> FloatArray:
    """Of the first class, from `(n_events, 2)`."""
    odds: FloatArray = np.log(probabilities + 1e-300) @ np.array([1.0, -1.0])
    return odds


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
    """The lowest that a new negative passes with a probability of at most `false_alarms`.

    A new one is as likely to fall in any of the n + 1 spaces between the held-out `negatives`.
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
