"""Canonical correlation of each band of a window with a sinusoid (Lin et al. 2006)."""

import math

import numpy as np

from bci_rt.extend.stage import FloatArray, Shape, checked, kernel

# A channel of which the others leave less than this share adds nothing, as when two are bridged.
_LEAST_OWN_SHARE = 1e-9
_LEAST_UNEXPLAINED = 1e-12


@kernel("f8[:, :, ::1](f8[:, :, :], f8[:, :, ::1])")
def _moments(window: FloatArray, waves: FloatArray) -> FloatArray:
    n_bands, _, n_channels = window.shape
    moments = np.empty((n_bands, n_channels + 2, n_channels))
    for band in range(n_bands):
        samples = np.ascontiguousarray(window[band])
        np.dot(samples.T, samples, moments[band, :n_channels])
        np.dot(waves[band], samples, moments[band, n_channels:])
    return moments


@kernel("f8(f8[:, ::1], f8)")
def _standard_score(moments: FloatArray, degrees: float) -> float:
    """It overwrites `moments`, with Cholesky's elimination of one channel after another."""
    n = moments.shape[1]
    least = np.empty(n)
    for i in range(n):
        least[i] = _LEAST_OWN_SHARE * moments[i, i]
    rank, sine, cosine, both = 0, 1.0, 1.0, 0.0
    for i in range(n):
        pivot = moments[i, i]
        if not pivot > least[i]:
            continue
        rank += 1
        sine -= moments[n, i] * moments[n, i] / pivot
        cosine -= moments[n + 1, i] * moments[n + 1, i] / pivot
        both -= moments[n, i] * moments[n + 1, i] / pivot
        for row in range(i + 1, n + 2):
            factor = moments[row, i] / pivot
            for column in range(i + 1, n):
                moments[row, column] -= factor * moments[i, column]
    if rank == 0:
        return math.nan
    wilks = min(1.0, max(sine * cosine - both * both, _LEAST_UNEXPLAINED))
    # Bartlett's chi-square, made normal by Wilson and Hilferty's cube root.
    chi_square = -(degrees - (rank + 1) / 2) * math.log(wilks)
    variance = 1 / (9 * rank)
    root: float = (chi_square / (2 * rank)) ** (1 / 3)
    return (root - 1 + variance) / math.sqrt(variance)


@kernel("f8[::1](f8[:, :, ::1], f8[::1], f8[:, :, ::1])")
def _scores(moments: FloatArray, degrees: FloatArray, filters: FloatArray) -> FloatArray:
    n_bands, n, n_filters = filters.shape
    scores, few = np.empty(n_bands), np.empty((n_filters + 2, n_filters))
    for band in range(n_bands):
        scores[band] = _standard_score(moments[band].copy(), degrees[band])
        if n_filters:
            half = np.dot(moments[band], filters[band])
            np.dot(filters[band].T, half[:n], few[:n_filters])
            for k in range(n_filters):
                few[n_filters, k], few[n_filters + 1, k] = half[n, k], half[n + 1, k]
            scores[band] = (scores[band] + _standard_score(few, degrees[band])) / 2
    return scores


class SineMoments:
    """`(n_bands, n_channels + 2, n_channels)`: the channels' products with each other, and then
    with an orthonormal sine and cosine. Those of each band have so many `cycles` a sample.
    """

    def __init__(self, input_shape: Shape, cycles: FloatArray) -> None:
        n_bands, n_samples, n_channels = input_shape
        cycles = checked(cycles, "cycles", n_bands)
        if not 0 < cycles.min() <= cycles.max() < 0.5:
            raise ValueError("a frequency does not fit the rate")
        angles = 2 * np.pi * np.outer(cycles, np.arange(n_samples))
        waves = np.linalg.qr(np.stack((np.sin(angles), np.cos(angles)), axis=2)).Q
        self._waves = np.ascontiguousarray(waves.swapaxes(1, 2))
        self.shape: Shape = (n_bands, n_channels + 2, n_channels)

    def process(self, window: FloatArray) -> FloatArray:
        return _moments(window, self._waves)


class CanonicalScores:
    """For each band, how far its canonical correlations exceed chance, in standard deviations.

    A band's window holds as much as `degrees` independent samples. With spatial `filters`,
    `(n_bands, n_channels, n_filters)`, it is the mean of the channels' score and their outputs'.
    """

    def __init__(
        self, input_shape: Shape, degrees: FloatArray, filters: FloatArray | None = None
    ) -> None:
        n_bands, n_rows, n_channels = input_shape
        self._degrees = checked(degrees, "degrees", n_bands)
        if n_rows != n_channels + 2 or self._degrees.min() <= n_channels:
            raise ValueError("canonical correlation needs moments of more samples than channels")
        self._filters = np.empty((n_bands, n_channels, 0))
        if filters is not None:
            self._filters = checked(filters, "filters", n_bands, n_channels, None)
        self.shape: Shape = (n_bands,)

    def process(self, moments: FloatArray) -> FloatArray:
        return _scores(np.ascontiguousarray(moments), self._degrees, self._filters)
