"""Second moments of a band-passed window, whose mean is zero already.

They are computed anew from the window each time. Running sums would be cheaper, but they drift,
and keep the rounding error of a huge artefact for ever.
"""

import numpy as np

from bci_rt.dsp.kernel import kernel
from bci_rt.dsp.stage import Shape, checked
from bci_rt.stream.types import FloatArray


@kernel("f8[:, :, ::1](f8[:, :, :], f8)")
def _covariances(window: FloatArray, shrinkage: float) -> FloatArray:
    n_bands, n_samples, n_channels = window.shape
    covariances = np.empty((n_bands, n_channels, n_channels))
    for band in range(n_bands):
        samples, covariance = np.ascontiguousarray(window[band]), covariances[band]
        np.dot(samples.T, samples, covariance)
        mean_variance = np.trace(covariance) / (n_samples * n_channels)
        covariance *= (1.0 - shrinkage) / n_samples
        for c in range(n_channels):
            covariance[c, c] += shrinkage * mean_variance
    return covariances


@kernel("f8[::1](f8[:, :, :])")
def _log_variances(window: FloatArray) -> FloatArray:
    n_bands, n_samples, n_channels = window.shape
    variances = np.zeros((n_bands, n_channels))
    for band in range(n_bands):
        samples = np.ascontiguousarray(window[band])
        for c in range(n_channels):
            total = 0.0
            for t in range(n_samples):
                total += samples[t, c] * samples[t, c]
            variances[band, c] = total / n_samples
    return np.log(variances.ravel())


class Covariance:
    """`(n_bands, n_channels, n_channels)`, shrunk towards the mean variance times the identity."""

    def __init__(self, input_shape: Shape, shrinkage: FloatArray) -> None:
        n_bands, _, n_channels = input_shape
        self._shrinkage = checked(shrinkage, "shrinkage").item()
        self.shape: Shape = (n_bands, n_channels, n_channels)

    def process(self, window: FloatArray) -> FloatArray:
        return _covariances(window, self._shrinkage)


class LogVariance:
    """`(n_bands * n_channels,)`, band after band."""

    def __init__(self, input_shape: Shape) -> None:
        n_bands, _, n_channels = input_shape
        self.shape: Shape = (n_bands * n_channels,)

    def process(self, window: FloatArray) -> FloatArray:
        return _log_variances(window)
