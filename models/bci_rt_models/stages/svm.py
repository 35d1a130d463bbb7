"""Support vector machines at run time: one for each pair of classes.

Each gives `(n_pairs, 2)`: the logistic function of its margin, for each class of the pair.
"""

import numpy as np
from scipy.special import expit

from bci_rt.extend.stage import FloatArray, Shape, checked, kernel


@kernel("f8[::1](f8[:, ::1], f8[::1], f8[::1])")
def _similarities(vectors: FloatArray, weights: FloatArray, features: FloatArray) -> FloatArray:
    similarities = np.empty(len(vectors))
    for row in range(len(vectors)):
        distance = 0.0
        for j in range(len(features)):
            distance += weights[j] * (features[j] - vectors[row, j]) ** 2
        similarities[row] = np.exp(-distance) if np.isfinite(distance) else np.nan
    return similarities


class LinearPairs:
    def __init__(self, input_shape: Shape, weights: FloatArray, bias: FloatArray) -> None:
        (n_features,) = input_shape
        self._weights = checked(weights, "weights", None, n_features)
        self._bias = checked(bias, "bias", len(weights))
        self.shape: Shape = (len(weights), 2)

    def process(self, features: FloatArray) -> FloatArray:
        if not np.isfinite(features).all():
            return np.full(self.shape, np.nan)
        return expit(np.outer(self._weights @ features + self._bias, (1.0, -1.0)))


class RadialBasis:
    """exp(-sum of `weights` times the squared differences), to each of the `vectors`."""

    def __init__(self, input_shape: Shape, vectors: FloatArray, weights: FloatArray) -> None:
        (n_features,) = input_shape
        self._vectors = checked(vectors, "vectors", None, n_features)
        self._weights = checked(weights, "weights", n_features)
        self.shape: Shape = (len(vectors),)

    def process(self, features: FloatArray) -> FloatArray:
        return _similarities(self._vectors, self._weights, features)
