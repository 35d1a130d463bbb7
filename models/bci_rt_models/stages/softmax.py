"""Linear classifiers at run time."""

import math

import numpy as np

from bci_rt.dsp.kernel import kernel
from bci_rt.dsp.stage import Shape, checked
from bci_rt.stream.types import FloatArray

_LEAST = 1e-300


@kernel("f8[::1](f8[:, ::1], f8[::1], f8[::1])")
def _softmax(weights: FloatArray, bias: FloatArray, features: FloatArray) -> FloatArray:
    scores = bias.copy()
    for k in range(len(scores)):
        total = 0.0
        for j in range(len(features)):
            total += weights[k, j] * features[j]
        # An infinite feature must come out as NaN, not as certainty.
        scores[k] += total if np.isfinite(total) else np.nan
    odds: FloatArray = np.exp(scores - scores.max())
    odds /= odds.sum()
    return odds


class Softmax:
    """Class probabilities from `weights` `(n_classes, n_features)` and `bias` `(n_classes,)`."""

    def __init__(self, input_shape: Shape, weights: FloatArray, bias: FloatArray) -> None:
        (n_features,) = input_shape
        self._weights = checked(weights, "weights", None, n_features)
        self._bias = checked(bias, "bias", len(weights))
        self.shape: Shape = (len(weights),)

    def process(self, features: FloatArray) -> FloatArray:
        return _softmax(self._weights, self._bias, features)


@kernel("f8[::1](f8[::1], f8, f8[:, ::1])")
def _summed_log_odds(weights: FloatArray, bias: float, pairs: FloatArray) -> FloatArray:
    total = bias
    for k in range(len(weights)):
        total += weights[k] * (math.log(pairs[k, 0] + _LEAST) - math.log(pairs[k, 1] + _LEAST))
    return np.array([1.0 / (1.0 + math.exp(-total)), 1.0 / (1.0 + math.exp(total))])


class LogOdds:
    """Two probabilities, from a weighted sum of the log odds of one such pair or of several."""

    def __init__(self, input_shape: Shape, weights: FloatArray, bias: FloatArray) -> None:
        if input_shape[-1] != 2:
            raise ValueError("log odds need two classes")
        self._weights = checked(weights, "weights", math.prod(input_shape[:-1]))
        self._bias = checked(bias, "bias").item()
        self.shape: Shape = (2,)

    def process(self, pairs: FloatArray) -> FloatArray:
        return _summed_log_odds(self._weights, self._bias, pairs.reshape(-1, 2))
