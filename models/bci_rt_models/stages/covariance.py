"""Second moments of a band-passed window, whose mean is zero already.

A sliding window is summed from pieces, and those that it shares with earlier windows are not
multiplied out again. Running sums would be cheaper still, but they drift, and keep the rounding
error of a huge artefact for ever.
"""

import math

import numpy as np

from bci_rt.extend.dsp import LANES, add_product, cross_product, load, padded_zeros, spread, store
from bci_rt.extend.stage import FloatArray, IndexArray, Shape, checked, kernel

_PIECES_A_WINDOW, _SHORTEST_PIECE = 8, 16
_NO_PIECE = -1


@kernel("void(f8[:, :, :], i8, i8, i8[::1], f8[:, :, :, ::1], f8, f8[:, :, ::1])", allocates=False)
def _covariances(
    window: FloatArray,
    first: int,
    length: int,
    numbers: IndexArray,
    products: FloatArray,
    shrinkage: float,
    covariances: FloatArray,
) -> None:
    """`first` is the number of the window's first sample. Piece k begins at sample `k * length`.

    `products` has a slot for each piece of a window, and one more for their sum. `numbers` says
    which whole piece each slot holds.
    """
    n_bands, n_samples, n = window.shape
    n_slots, kept = numbers.shape[0], (1.0 - shrinkage) / n_samples
    oldest, newest = first // length, (first + n_samples - 1) // length
    for band in range(n_bands):
        sums = products[band, n_slots]
        for piece in range(oldest, newest + 1):
            start, stop, slot = (
                piece * length - first,
                (piece + 1) * length - first,
                piece % n_slots,
            )
            is_whole, product = start >= 0 and stop <= n_samples, products[band, slot]
            if not is_whole or numbers[slot] != piece:
                samples = window[band, start if start > 0 else 0 : stop]
                cross_product(samples, samples, product, True)
            if band == n_bands - 1:
                numbers[slot] = piece if is_whole else _NO_PIECE
            for i in range(n):
                for j in range(i - i % LANES, n, LANES):
                    before = load(sums, i, j) if piece > oldest else spread(0.0)
                    store(sums, i, j, add_product(before, spread(1.0), load(product, i, j)))
        trace = 0.0
        for i in range(n):
            trace += sums[i, i]
            for j in range(i, n):
                covariances[band, i, j] = covariances[band, j, i] = kept * sums[i, j]
        for i in range(n):
            covariances[band, i, i] += shrinkage * trace / (n_samples * n)


@kernel("void(f8[:, :, :], f8[::1])", allocates=False)
def _log_variances(window: FloatArray, features: FloatArray) -> None:
    n_bands, n_samples, n_channels = window.shape
    for band in range(n_bands):
        for c in range(n_channels):
            total = 0.0
            for t in range(n_samples):
                total += window[band, t, c] * window[band, t, c]
            features[band * n_channels + c] = math.log(total / n_samples)


class Covariance:
    """`(n_bands, n_channels, n_channels)`, shrunk towards the mean variance times the identity."""

    def __init__(self, input_shape: Shape, shrinkage: FloatArray) -> None:
        n_bands, n_samples, n_channels = input_shape
        self._shrinkage = checked(shrinkage, "shrinkage").item()
        self.shape: Shape = (n_bands, n_channels, n_channels)
        self._length = max(_SHORTEST_PIECE, n_samples // _PIECES_A_WINDOW)
        self._numbers = np.full(n_samples // self._length + 2, _NO_PIECE, np.int64)
        self._products = padded_zeros(n_bands, len(self._numbers) + 1, n_channels, n_channels)

    def process(self, window: FloatArray) -> FloatArray:
        if window.strides[2] != window.itemsize:
            window = np.ascontiguousarray(window)
        self.forget()
        covariances = self._summed(window, 0, window.shape[1])
        self.forget()
        return covariances

    def slide(self, window: FloatArray, first: int) -> FloatArray:
        return self._summed(window, first, self._length)

    def forget(self) -> None:
        self._numbers.fill(_NO_PIECE)

    def _summed(self, window: FloatArray, first: int, length: int) -> FloatArray:
        covariances = np.empty(self.shape)
        _covariances(
            window, first, length, self._numbers, self._products, self._shrinkage, covariances
        )
        return covariances


class LogVariance:
    """`(n_bands * n_channels,)`, band after band."""

    def __init__(self, input_shape: Shape) -> None:
        n_bands, _, n_channels = input_shape
        self.shape: Shape = (n_bands * n_channels,)

    def process(self, window: FloatArray) -> FloatArray:
        _log_variances(window, features := np.empty(self.shape))
        return features
