"""The covariance of an epoch with the classes' mean waves (Barachant and Congedo 2014)."""

import numpy as np

from bci_rt.extend.stage import FloatArray, IndexArray, Shape, checked, kernel


@kernel("void(f8[:, :, :, ::1], f8[:, :, ::1], i8, f8[:, :, ::1])", allocates=False)
def _add_components(filters: FloatArray, epoch: FloatArray, delay: int, rows: FloatArray) -> None:
    """Fill the last of each band's `rows` with the filters' outputs, less their means."""
    n_bands, n_filters, n_copies, n_channels = filters.shape
    _, n_rows, n_samples = rows.shape
    for band in range(n_bands):
        for k in range(n_filters):
            row, mean = n_rows - n_filters + k, 0.0
            for t in range(n_samples):
                total = 0.0
                for copy in range(n_copies):
                    for c in range(n_channels):
                        total += filters[band, k, copy, c] * epoch[band, t + copy * delay, c]
                rows[band, row, t] = total
                mean += total / n_samples
            for t in range(n_samples):
                rows[band, row, t] -= mean


@kernel("void(f8[:, :, ::1], i8, i8[:, ::1], f8[:, :, ::1])", allocates=False)
def _oas(products: FloatArray, n_samples: int, kept: IndexArray, out: FloatArray) -> None:
    """Oracle approximating shrinkage (Chen et al. 2010), in scikit-learn's form."""
    n_bands, n, _ = products.shape
    for band in range(n_bands):
        mean_variance = mean_square = 0.0
        for i in range(n):
            mean_variance += products[band, i, i] / (n * n_samples)
            for j in range(n):
                share = products[band, i, j] / (n * n_samples)
                mean_square += share * share
        spread = (n_samples + 1) * (mean_square - mean_variance * mean_variance / n)
        excess = mean_square + mean_variance * mean_variance
        shrinkage = excess / spread if spread > excess else 1.0
        for i in range(kept.shape[1]):
            for j in range(kept.shape[1]):
                row, column = kept[band, i], kept[band, j]
                shrunk = (1.0 - shrinkage) * products[band, row, column] / n_samples
                out[band, i, j] = shrunk + (shrinkage * mean_variance if row == column else 0.0)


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
        prototypes = checked(prototypes, "prototypes", n_bands, None, None)
        self._filters = checked(filters, "filters", n_bands, None, None, n_channels)
        self._delay = (n_samples - prototypes.shape[2]) // max(1, filters.shape[2] - 1)
        self._kept = checked(kept, "kept", n_bands, None).astype(np.int64)
        n_rows = prototypes.shape[1] + filters.shape[1]
        if self._delay < 0 or kept.min() < 0 or kept.max() >= n_rows:
            raise ValueError("the prototypes do not fit the epoch")
        self.shape: Shape = (n_bands, kept.shape[1], kept.shape[1])
        self._rows = np.zeros((n_bands, n_rows, prototypes.shape[2]))
        self._rows[:, : prototypes.shape[1]] = prototypes - prototypes.mean(axis=2, keepdims=True)

    def process(self, epoch: FloatArray) -> FloatArray:
        rows, covariances = self._rows, np.empty(self.shape)
        _add_components(self._filters, np.ascontiguousarray(epoch), self._delay, rows)
        _oas(rows @ rows.swapaxes(1, 2), rows.shape[2], self._kept, covariances)
        return covariances
