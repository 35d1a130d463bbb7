"""Linear classifiers whose probabilities are put together from several sigmoids."""

import math

import numpy as np
from scipy.special import expit, log_expit

from bci_rt.extend.stage import FloatArray, Shape, checked

# These are LIBSVM's, which stops well short of the exact solution.
_LEAST, _TOLERANCE, _MOST_SWEEPS = 1e-7, 0.005, 100


class OneVsRest:
    """A sigmoid for each class, scaled to sum to 1, and averaged over the members of an ensemble.

    `weights` is `(n_members, n_classes, n_features)`, and `bias` is `(n_members, n_classes)`.
    """

    def __init__(self, input_shape: Shape, weights: FloatArray, bias: FloatArray) -> None:
        (n_features,) = input_shape
        self._weights = checked(weights, "weights", None, None, n_features)
        self._bias = checked(bias, "bias", *weights.shape[:2])
        self.shape: Shape = (weights.shape[1],)

    def process(self, features: FloatArray) -> FloatArray:
        if not np.isfinite(features).all():
            return np.full(self.shape, np.nan)
        logs = log_expit(self._weights @ features + self._bias)
        odds = np.exp(logs - logs.max(axis=1, keepdims=True))
        probabilities: FloatArray = (odds / odds.sum(axis=1, keepdims=True)).mean(axis=0)
        return probabilities


class OneVsOne:
    """A sigmoid for each pair (0, 1), (0, 2), ... (1, 2), ..., which speaks for its first class.

    They are coupled by the iteration of Wu, Lin and Weng (2004, method 2), as scikit-learn's `SVC`
    does it even for two classes.
    """

    def __init__(self, input_shape: Shape, weights: FloatArray, bias: FloatArray) -> None:
        (n_features,) = input_shape
        n_classes = math.isqrt(2 * len(weights)) + 1
        self._weights = checked(weights, "weights", math.comb(n_classes, 2), n_features)
        self._bias = checked(bias, "bias", len(weights))
        self._rows, self._columns = np.triu_indices(n_classes, 1)
        self.shape: Shape = (n_classes,)

    def process(self, features: FloatArray) -> FloatArray:
        (n_classes,) = self.shape
        if not np.isfinite(features).all():
            return np.full(n_classes, np.nan)
        first = expit(self._weights @ features + self._bias).clip(_LEAST, 1 - _LEAST)
        beats = np.zeros((n_classes, n_classes))
        beats[self._rows, self._columns], beats[self._columns, self._rows] = first, 1 - first
        form = np.diag(np.square(beats).sum(axis=0)) - beats * beats.T
        probabilities = np.full(n_classes, 1 / n_classes)
        for _ in range(max(_MOST_SWEEPS, n_classes)):
            slopes = form @ probabilities
            if np.abs(slopes - probabilities @ slopes).max() < _TOLERANCE / n_classes:
                break
            for label in range(n_classes):
                slopes = form @ probabilities
                step = (probabilities @ slopes - slopes[label]) / form[label, label]
                probabilities[label] += step
                probabilities /= 1 + step
        return probabilities
