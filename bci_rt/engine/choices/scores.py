"""From the windows of one offer, or of one trial, to its score."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_rt.stream.labels import REST
from bci_rt.stream.types import FloatArray

OFFER_S = 4.0
# People need about this long to take in an offer, and to begin or to stop imagining.
_REACTION_S = 0.5
_LEAST_SPAN_S = 0.25
_LEAST_PROBABILITY = 1e-12


@dataclass(frozen=True, slots=True)
class Score:
    """Means over windows. `by_class` are the log odds of each later class against the first, and
    `any_task` holds those of all other classes against rest, if there is such a class.

    `share` is how much signal is behind them, as a share of that in a whole offer.
    """

    by_class: FloatArray
    any_task: FloatArray | None
    share: float = 1.0


def counted_from(length_s: float, window_s: float) -> float | None:
    """How far into an offer the first window that counts ends, or None if it is too short.

    A window that began much earlier would speak of the offer before.
    """
    if length_s < 0.9 * window_s:
        return None
    return min(window_s + _REACTION_S, length_s - _LEAST_SPAN_S)


def score_windows(
    probabilities: FloatArray, classes: Sequence[str], span_s: float, window_s: float
) -> Score:
    """`probabilities` are `(n_windows, n_classes)`, of windows whose ends cover `span_s`."""
    probabilities = np.maximum(probabilities, _LEAST_PROBABILITY)
    logs, any_task = np.log(probabilities), None
    if REST in classes:
        rest = classes.index(REST)
        tasks = np.delete(probabilities, rest, axis=1).sum(axis=1)
        any_task = np.array([np.mean(np.log(tasks) - logs[:, rest])])
    share = min(1.0, (window_s + span_s) / (OFFER_S - _REACTION_S))
    return Score((logs[:, 1:] - logs[:, :1]).mean(axis=0), any_task, share)
