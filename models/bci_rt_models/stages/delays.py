"""Filters in space and time at once, and the lagged covariances that they are fitted to."""

import numpy as np

from bci_rt.extend.stage import FloatArray, Shape, checked, kernel


@kernel("f8[:, :, ::1](f8[:, :, :, ::1], f8[:, :, ::1])")
def _convolve(filters: FloatArray, padded: FloatArray) -> FloatArray:
    n_bands, n_components, n_taps, n_channels = filters.shape
    filtered = np.empty((n_bands, padded.shape[1] - n_taps + 1, n_components))
    for band in range(n_bands):
        for t in range(filtered.shape[1]):
            for k in range(n_components):
                total = 0.0
                for delay in range(n_taps):
                    weights, row = filters[band, k, delay], padded[band, t + n_taps - 1 - delay]
                    for c in range(n_channels):
                        total += weights[c] * row[c]
                filtered[band, t, k] = total
    return filtered


class SpatioTemporal:
    """`filters` are `(n_bands, n_components, n_taps, n_channels)`; tap d is d samples ago."""

    def __init__(self, input_shape: Shape, filters: FloatArray) -> None:
        n_bands, n_channels = input_shape
        self._filters = checked(filters, "filters", n_bands, None, None, n_channels)
        self._past = np.zeros((n_bands, filters.shape[2] - 1, n_channels))
        self.shape: Shape = (n_bands, filters.shape[1])

    def reset(self) -> None:
        self._past = np.zeros_like(self._past)

    def process(self, samples: FloatArray) -> FloatArray:
        padded = np.ascontiguousarray(np.concatenate((self._past, samples), axis=1))
        self._past = padded[:, samples.shape[1] :]
        return _convolve(self._filters, padded)


class LaggedCovariance:
    """`(n_bands, n_lags, n_channels, n_channels)`: the sum of x(t) x(t - lag)' over the length."""

    def __init__(self, input_shape: Shape, n_lags: FloatArray) -> None:
        n_bands, n_samples, n_channels = input_shape
        self._n_lags = int(checked(n_lags, "n_lags").item())
        if not 0 < self._n_lags <= n_samples:
            raise ValueError("the delays do not fit into the window")
        self.shape: Shape = (n_bands, self._n_lags, n_channels, n_channels)

    def process(self, window: FloatArray) -> FloatArray:
        n_samples, turned = window.shape[1], window.swapaxes(1, 2)
        lagged = [turned[..., lag:] @ window[:, : n_samples - lag] for lag in range(self._n_lags)]
        return np.asarray(np.stack(lagged, axis=1) / n_samples)
