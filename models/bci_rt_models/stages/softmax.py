"""Linear classifiers at run time."""

import math

import numpy as np

from bci_rt.extend.stage import FloatArray, Shape, checked, kernel

_LEAST = 1e-300


@kernel("void(f8[:, ::1], f8[::1], f8[::1], f8[::1])", allocates=False)
def _softmax(weights: FloatArray, bias: FloatArray, features: FloatArray, out: FloatArray) -> None:
    n_classes, n_features = weights.shape
    best, all_odds = -math.inf, 0.0
    for k in range(n_classes):
        total = 0.0
        for j in range(n_features):
            total += weights[k, j] * features[j]
        # An infinite feature must come out as NaN, not as certainty.
        out[k] = bias[k] + total if math.isfinite(total) else math.nan
        best = out[k] if out[k] > best else best
    for k in range(n_classes):
        out[k] = math.exp(out[k] - best)
        all_odds += out[k]
    for k in range(n_classes):
        out[k] /= all_odds


class Softmax:
    """Class probabilities from `weights` `(n_classes, n_features)` and `bias` `(n_classes,)`."""

    def __init__(self, input_shape: Shape, weights: FloatArray, bias: FloatArray) -> None:
        (n_features,) = input_shape
        self._weights = checked(weights, "weights", None, n_features)
        self._bias = checked(bias, "bias", len(weights))
        self.shape: Shape = (len(weights),)

    def process(self, features: FloatArray) -> FloatArray:
        _softmax(self._weights, self._bias, features, probabilities := np.empty(self.shape))
        return probabilities


@kernel("UniTuple(f8, 2)(f8[::1], f8, f8[:, ::1])", allocates=False)
def _summed_log_odds(weights: FloatArray, bias: float, pairs: FloatArray) -> tuple[float, float]:
    total = bias
    for k in range(len(weights)):
        total += weights[k] * (math.log(pairs[k, 0] + _LEAST) - math.log(pairs[k, 1] + _LEAST))
    return 1.0 / (1.0 + math.exp(-total)), 1.0 / (1.0 + math.exp(total))


class LogOdds:
    """Two probabilities, from a weighted sum of the log odds of one such pair or of several."""

    def __init__(self, input_shape: Shape, weights: FloatArray, bias: FloatArray) -> None:
        if input_shape[-1] != 2:
            raise ValueError("log odds need two classes")
        self._weights = checked(weights, "weights", math.prod(input_shape[:-1]))
        self._bias = checked(bias, "bias").item()
        self.shape: Shape = (2,)

    def process(self, pairs: FloatArray) -> FloatArray:
        return np.array(_summed_log_odds(self._weights, self._bias, pairs.reshape(-1, 2)))
