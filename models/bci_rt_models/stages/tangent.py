"""The Riemannian tangent-space map (Barachant et al. 2012)."""

import math

import numpy as np

from bci_rt.dsp.eigen import eigh_rows
from bci_rt.dsp.kernel import kernel
from bci_rt.dsp.stage import Shape, checked
from bci_rt.stream.types import FloatArray

_ROOT_TWO = math.sqrt(2.0)


@kernel("f8[::1](f8[:, :, ::1], f8[:, :, ::1])")
def tangent_vectors(whiteners: FloatArray, covariances: FloatArray) -> FloatArray:
    n_bands, n, _ = covariances.shape
    features = np.empty(n_bands * n * (n + 1) // 2)
    place = 0
    for band in range(n_bands):
        values, vectors = eigh_rows(whiteners[band] @ covariances[band] @ whiteners[band])
        logarithm = vectors.T @ (np.log(values).reshape(n, 1) * vectors)
        for i in range(n):
            features[place] = logarithm[i, i]
            for j in range(1, n - i):
                features[place + j] = _ROOT_TWO * logarithm[i, i + j]
            place += n - i
    return features


class TangentMap:
    """The upper triangle of log(W C W) for each band, off-diagonal terms weighted by √2.

    `whiteners` W `(n_bands, n_channels, n_channels)` are the inverse square roots of the reference
    covariances.
    """

    def __init__(self, input_shape: Shape, whiteners: FloatArray) -> None:
        n_bands, n_rows, n_channels = input_shape
        self._whiteners = checked(whiteners, "whiteners", n_bands, n_rows, n_rows)
        if n_rows != n_channels:
            raise ValueError("the tangent map needs covariances")
        self.shape: Shape = (n_bands * n_channels * (n_channels + 1) // 2,)

    def process(self, covariances: FloatArray) -> FloatArray:
        return tangent_vectors(self._whiteners, np.ascontiguousarray(covariances))


class Distances:
    """The squared Riemannian distance to each class's mean, summed over the bands.

    `whiteners` `(n_classes, n_bands, n_channels, n_channels)` are the means' inverse square roots.
    """

    def __init__(self, input_shape: Shape, whiteners: FloatArray) -> None:
        self._maps = [TangentMap(input_shape, each) for each in whiteners]
        self.shape: Shape = (len(whiteners),)

    def process(self, covariances: FloatArray) -> FloatArray:
        return np.array([np.square(each.process(covariances)).sum() for each in self._maps])
