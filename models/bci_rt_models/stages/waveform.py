"""The shape of an epoch as features. They go by band, then by time or frequency, then channel."""

import math

import numpy as np

from bci_rt.extend.stage import FloatArray, Shape, checked, kernel

_LEAST_ENERGY = 1e-12


@kernel("f8[:, :, ::1](f8[:, :, :], i8)")
def _bin_means(epoch: FloatArray, n_bins: int) -> FloatArray:
    n_bands, n_samples, n_channels = epoch.shape
    means = np.zeros((n_bands, n_bins, n_channels))
    for band in range(n_bands):
        for k in range(n_bins):
            first, end = k * n_samples // n_bins, (k + 1) * n_samples // n_bins
            for t in range(first, end):
                for c in range(n_channels):
                    means[band, k, c] += epoch[band, t, c]
            for c in range(n_channels):
                means[band, k, c] /= end - first
    return means


class BinMeans:
    """The epoch in `n_bins` samples, each the mean of its share."""

    def __init__(self, input_shape: Shape, n_bins: FloatArray) -> None:
        n_bands, n_samples, n_channels = input_shape
        self._n_bins = int(checked(n_bins, "n_bins").item())
        if not 0 < self._n_bins <= n_samples:
            raise ValueError(f"{n_samples} samples do not fill {self._n_bins} bins")
        self.shape: Shape = (n_bands, self._n_bins, n_channels)

    def process(self, epoch: FloatArray) -> FloatArray:
        return _bin_means(epoch, self._n_bins)


class Voltages:
    """The samples, and after them a power for each of the `spectra`, if there are any.

    `spectra` is `(n_frequencies, n_rows, n_samples)`: a power is its rows' summed squared products.
    """

    def __init__(self, input_shape: Shape, spectra: FloatArray | None = None) -> None:
        n_bands, n_samples, n_channels = input_shape
        self._spectra = (
            None if spectra is None else checked(spectra, "spectra", None, None, n_samples)
        )
        n_powers = 0 if spectra is None else len(spectra)
        self.shape: Shape = (n_bands * (n_samples + n_powers) * n_channels,)

    def process(self, epoch: FloatArray) -> FloatArray:
        if self._spectra is None:
            return epoch.ravel()
        powers = np.square(self._spectra @ epoch[:, np.newaxis]).sum(axis=2)
        return np.concatenate((epoch, powers), axis=None)


class Analytic:
    """Magnitudes, then phases. `hilbert` `(n_samples, n_samples)` gives the imaginary part."""

    def __init__(self, input_shape: Shape, hilbert: FloatArray) -> None:
        _, n_samples, _ = input_shape
        self._hilbert = checked(hilbert, "hilbert", n_samples, n_samples)
        self.shape: Shape = (2 * math.prod(input_shape),)

    def process(self, epoch: FloatArray) -> FloatArray:
        imaginary = self._hilbert @ epoch
        return np.concatenate((np.hypot(imaginary, epoch), np.arctan2(imaginary, epoch)), axis=None)


class Standardise:
    def __init__(self, input_shape: Shape, mean: FloatArray, gain: FloatArray) -> None:
        (n_features,) = self.shape = input_shape
        self._mean = checked(mean, "mean", n_features)
        self._gain = checked(gain, "gain", n_features)

    def process(self, features: FloatArray) -> FloatArray:
        return (features - self._mean) * self._gain


class Unmix:
    """Components of the epoch, from `filters` `(n_bands, n_channels, n_components)`."""

    def __init__(self, input_shape: Shape, filters: FloatArray) -> None:
        n_bands, n_samples, n_channels = input_shape
        self._filters = checked(filters, "filters", n_bands, n_channels, None)
        self.shape: Shape = (n_bands, n_samples, filters.shape[2])

    def process(self, epoch: FloatArray) -> FloatArray:
        return epoch @ self._filters


class LogEnergies:
    """For each set of `rows`, `(n_sets, n_rows, n_samples)`, the log of its squared products."""

    def __init__(self, input_shape: Shape, rows: FloatArray) -> None:
        n_bands, n_samples, n_channels = input_shape
        self._rows = checked(rows, "rows", None, None, n_samples)
        self.shape: Shape = (n_bands * len(rows) * n_channels,)

    def process(self, epoch: FloatArray) -> FloatArray:
        energies: FloatArray = np.square(self._rows @ epoch[:, np.newaxis]).sum(axis=2)
        return np.log(energies + _LEAST_ENERGY).ravel()


class WeightedSums:
    """A feature for each of the `weights`, `(n_features, n_bands, n_samples, n_channels)`."""

    def __init__(self, input_shape: Shape, weights: FloatArray) -> None:
        self._weights = checked(weights, "weights", None, *input_shape).reshape(len(weights), -1)
        self.shape: Shape = (len(weights),)

    def process(self, epoch: FloatArray) -> FloatArray:
        return self._weights @ epoch.ravel()
