"""From the windows of one offer, or of one trial, to its score."""

import numpy as np

from bci_rt.stream.types import FloatArray

OFFER_S = 4.0
# The place of "any class but rest" among the two states of `task_score`.
TASK = 1
# People need about this long to take in an offer, and to begin or to stop imagining.
_REACTION_S = 0.5
_LEAST_SPAN_S = 0.25
_LEAST_PROBABILITY = 1e-12


def counted_from(length_s: float, window_s: float) -> float | None:
    """How far into an offer the first window that counts ends, or None if it is too short.

    A window that began much earlier would speak of the offer before.
    """
    if length_s < 0.9 * window_s:
        return None
    return min(window_s + _REACTION_S, length_s - _LEAST_SPAN_S)


def signal_share(span_s: float, window_s: float) -> float:
    """The signal in windows whose ends cover `span_s`, as a share of that in a whole offer."""
    return min(1.0, (window_s + span_s) / (OFFER_S - _REACTION_S))


def class_score(probabilities: FloatArray) -> FloatArray:
    """The mean log odds of each later class against the first, for `(n_windows, n_classes)`."""
    logs = np.log(np.maximum(probabilities, _LEAST_PROBABILITY))
    score: FloatArray = (logs[:, 1:] - logs[:, :1]).mean(axis=0)
    return score


def task_score(probabilities: FloatArray, rest: int) -> FloatArray:
    """The mean log odds of all other classes together against rest, as an array of one."""
    tasks = np.delete(probabilities, rest, axis=1).sum(axis=1)
    return class_score(np.column_stack([probabilities[:, rest], tasks]))
