"""The covariance of an epoch with the classes' mean waves (Barachant and Congedo 2014)."""

import numpy as np

from bci_rt.dsp.kernel import kernel
from bci_rt.dsp.stage import Shape, checked
from bci_rt.stream.types import FloatArray


@kernel("f8[:, ::1](f8[:, ::1])")
def _oas(rows: FloatArray) -> FloatArray:
    """Oracle approximating shrinkage (Chen et al. 2010), in scikit-learn's form."""
    n, n_samples = rows.shape
    for i in range(n):
        rows[i] -= rows[i].mean()
    covariance: FloatArray = rows @ rows.T / n_samples
    mean_variance, mean_square = np.trace(covariance) / n, np.mean(covariance * covariance)
    spread = (n_samples + 1) * (mean_square - mean_variance**2 / n)
    shrinkage = min((mean_square + mean_variance**2) / spread, 1.0) if spread > 0 else 1.0
    covariance *= 1.0 - shrinkage
    for i in range(n):
        covariance[i, i] += shrinkage * mean_variance
    return covariance


@kernel("f8[:, :, ::1](f8[:, :, ::1], f8[:, :, :, ::1], f8[::1], f8[:, :, :], i8)")
def _covariances(
    prototypes: FloatArray, filters: FloatArray, kept: FloatArray, epoch: FloatArray, delay: int
) -> FloatArray:
    n_bands, n_prototypes, n_samples = prototypes.shape
    _, n_filters, n_copies, n_channels = filters.shape
    n_kept = len(kept) // n_bands
    covariances = np.empty((n_bands, n_kept, n_kept))
    for band in range(n_bands):
        samples = np.ascontiguousarray(epoch[band])
        rows = np.zeros((n_prototypes + n_filters, n_samples))
        rows[:n_prototypes] = prototypes[band]
        for k in range(n_filters):
            for copy in range(n_copies):
                weights = filters[band, k, copy]
                for t in range(n_samples):
                    sample, total = samples[t + copy * delay], 0.0
                    for c in range(n_channels):
                        total += weights[c] * sample[c]
                    rows[n_prototypes + k, t] += total
        whole, places = _oas(rows), kept[band * n_kept :]
        for i in range(n_kept):
            for j in range(n_kept):
                covariances[band, i, j] = whole[int(places[i]), int(places[j])]
    return covariances


class PrototypeCovariance:
    """For each band, the `kept` rows and columns of the covariance of prototypes and components.

    `prototypes` is `(n_bands, n_prototypes, n_samples)`, and `filters` is `(n_bands, n_filters,
    n_copies, n_channels)`. The copies of the epoch are shifted evenly, in all by what the
    prototypes lack of its length.
    """

    def __init__(
        self, input_shape: Shape, prototypes: FloatArray, filters: FloatArray, kept: FloatArray
    ) -> None:
        n_bands, n_samples, n_channels = input_shape
        self._prototypes = checked(prototypes, "prototypes", n_bands, None, None)
        self._filters = checked(filters, "filters", n_bands, None, None, n_channels)
        self._delay = (n_samples - prototypes.shape[2]) // max(1, filters.shape[2] - 1)
        self._kept = checked(kept, "kept", n_bands, None).ravel()
        n_rows = prototypes.shape[1] + filters.shape[1]
        if self._delay < 0 or kept.min() < 0 or kept.max() >= n_rows:
            raise ValueError("the prototypes do not fit the epoch")
        self.shape: Shape = (n_bands, kept.shape[1], kept.shape[1])

    def process(self, epoch: FloatArray) -> FloatArray:
        return _covariances(self._prototypes, self._filters, self._kept, epoch, self._delay)
