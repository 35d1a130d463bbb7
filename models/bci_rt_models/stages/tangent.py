"""The Riemannian tangent-space map (Barachant et al. 2012)."""

import math

import numpy as np

from bci_rt.extend.dsp import (
    MOST_SHIFTS,
    N_DIAGONALS,
    cross_product,
    padded_zeros,
    tridiagonal_logarithm,
    tridiagonalise,
)
from bci_rt.extend.stage import FloatArray, Shape, checked, kernel

_ROOT_TWO = math.sqrt(2.0)


@kernel(
    "void(f8[:, :, ::1], f8[:, :, ::1], f8[:, :, ::1], f8[:, ::1], f8[:, :, ::1], f8[::1])",
    allocates=False,
)
def _tangent_vectors(
    whiteners: FloatArray,
    covariances: FloatArray,
    squares: FloatArray,
    diagonals: FloatArray,
    shifted: FloatArray,
    features: FloatArray,
) -> None:
    n_bands, n, _ = covariances.shape
    matrix, half_done, basis = squares[0], squares[1], squares[2]
    place = 0
    for band in range(n_bands):
        whitener = whiteners[band]
        cross_product(covariances[band], whitener, half_done, False)
        cross_product(whitener, half_done, matrix, True)
        for i in range(n):
            for j in range(i):
                matrix[i, j] = matrix[j, i]
        tridiagonalise(matrix, diagonals, basis)
        tridiagonal_logarithm(diagonals, shifted[0], shifted[1], matrix)
        cross_product(matrix, basis, half_done, False)
        cross_product(basis, half_done, matrix, True)
        for i in range(n):
            features[place] = matrix[i, i]
            for j in range(1, n - i):
                features[place + j] = _ROOT_TWO * matrix[i, i + j]
            place += n - i


class TangentSpace:
    """Maps covariances of this shape at any reference. It keeps the room that this takes."""

    def __init__(self, input_shape: Shape) -> None:
        n_bands, n_rows, n = input_shape
        if n_rows != n:
            raise ValueError("the tangent map needs covariances")
        self.shape: Shape = (n_bands * n * (n + 1) // 2,)
        self._squares, self._diagonals = padded_zeros(3, n, n), padded_zeros(N_DIAGONALS, n)
        self._shifted = padded_zeros(2, n + 2, MOST_SHIFTS)

    def vectors(self, whiteners: FloatArray, covariances: FloatArray) -> FloatArray:
        features, covariances = np.empty(self.shape), np.ascontiguousarray(covariances)
        _tangent_vectors(
            whiteners, covariances, self._squares, self._diagonals, self._shifted, features
        )
        return features


class TangentMap:
    """The upper triangle of log(W C W) for each band, off-diagonal terms weighted by √2.

    `whiteners` W `(n_bands, n_channels, n_channels)` are the inverse square roots of the reference
    covariances.
    """

    def __init__(self, input_shape: Shape, whiteners: FloatArray) -> None:
        self._space = TangentSpace(input_shape)
        self._whiteners = checked(whiteners, "whiteners", *input_shape)
        self.shape = self._space.shape

    def process(self, covariances: FloatArray) -> FloatArray:
        return self._space.vectors(self._whiteners, covariances)


class Distances:
    """The squared Riemannian distance to each class's mean, summed over the bands.

    `whiteners` `(n_classes, n_bands, n_channels, n_channels)` are the means' inverse square roots.
    """

    def __init__(self, input_shape: Shape, whiteners: FloatArray) -> None:
        self._maps = [TangentMap(input_shape, each) for each in whiteners]
        self.shape: Shape = (len(whiteners),)

    def process(self, covariances: FloatArray) -> FloatArray:
        return np.array([np.square(each.process(covariances)).sum() for each in self._maps])
