"""What to expect of a person whose own trials are few or missing."""

import math
from statistics import NormalDist

import numpy as np

from bci_rt.model.model import Model
from bci_rt.model.responses import Responses, Spread
from bci_rt.stream.labels import REST
from bci_rt.stream.types import FloatArray

# The distance between two classes in units of the noise. It tells 73% of single trials apart.
ORDINARY_SEPARATION = 1.2
_MOST_ASSUMED_SEPARATION = 2.5
# With honest probabilities, the noise of a window's log odds equals its separation. A trial's
# mean has less noise than one window, and more separation.
_NOISE_FOR_SEPARATION = 0.7
# How far a flicker that is looked at stands out from chance, in standard deviations.
_FLICKER_SEPARATION = 3.0
_LEAST_VARIANCE = 1e-6


def even_means(n_states: int, effect: float) -> FloatArray:
    """The scores of states between any two of which the log odds differ by `effect`."""
    leads = effect / 2 * np.eye(n_states)
    return leads[:, 1:] - leads[:, :1]


def flicker_spread(model: Model) -> Spread | None:
    """For a linear classifier of canonical scores, which at rest have mean 0 and variance 1."""
    if [each.stage for each in model.operations[-2:]] != ["canonical_scores", "softmax"]:
        return None
    weights, bias = (model.operations[-1].arrays[name] for name in ("weights", "bias"))
    effects = _FLICKER_SEPARATION * np.diag(np.linalg.norm(weights, axis=1))
    if REST in model.classes:
        effects[model.classes.index(REST)] = 0.0
    logs, contrasts = bias + effects, weights[1:] - weights[:1]
    covariance = contrasts @ contrasts.T + _LEAST_VARIANCE * np.eye(len(contrasts))
    return Spread.of(logs[:, 1:] - logs[:, :1], covariance)


def assumed_responses(model: Model) -> Responses:
    """For a model that stores none. Its held-out accuracy is all that there is to go by."""
    n_classes, separation = len(model.classes), ORDINARY_SEPARATION
    if model.validation is not None:
        accuracy = (model.validation.with_rest or model.validation.cued).accuracy
        of_two = 0.5 + (accuracy - 1 / n_classes) / (1 - 1 / n_classes) / 2
        found = 2 * NormalDist().inv_cdf(min(max(of_two, 0.5), 0.99))
        separation = min((found + ORDINARY_SEPARATION) / 2, _MOST_ASSUMED_SEPARATION)
    noise = _NOISE_FOR_SEPARATION * separation

    def spread(n_states: int, shift: float = 0.0) -> Spread:
        covariance = noise**2 / 2 * (np.eye(n_states - 1) + 1)
        return Spread.of(even_means(n_states, separation * noise) + shift, covariance)

    any_task = spread(2, math.log(n_classes - 1)) if REST in model.classes else None
    return Responses(0, flicker_spread(model) or spread(n_classes), any_task)
