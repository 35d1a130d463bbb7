"""Spatial filters: re-referencing and projection onto components."""

import numpy as np

from bci_rt.dsp.kernel import kernel
from bci_rt.dsp.stage import Shape, checked, output_bands
from bci_rt.stream.types import FloatArray


@kernel("void(f8[:, :, ::1], f8[:, :, ::1], f8[:, :, ::1])", allocates=False)
def _project(filters: FloatArray, samples: FloatArray, projected: FloatArray) -> None:
    n_inputs, n_samples, n_channels = samples.shape
    n_sets, n_components, _ = filters.shape
    for band in range(projected.shape[0]):
        design, source = band % n_sets, band % n_inputs
        for t in range(n_samples):
            for k in range(n_components):
                total = 0.0
                for c in range(n_channels):
                    total += filters[design, k, c] * samples[source, t, c]
                projected[band, t, k] = total


class Projection:
    """Weighted sums of channels, given as `filters` `(n_bands, n_components, n_channels)`."""

    def __init__(self, input_shape: Shape, filters: FloatArray) -> None:
        n_bands_in, n_channels = input_shape
        self._filters = checked(filters, "filters", None, None, n_channels)
        self.shape: Shape = (output_bands(n_bands_in, len(filters)), filters.shape[1])

    def reset(self) -> None:
        """A projection has no past."""

    def process(self, samples: FloatArray) -> FloatArray:
        """Project `(n_bands or 1, n_samples, n_channels)`."""
        projected = np.empty((self.shape[0], samples.shape[1], self.shape[1]))
        _project(self._filters, samples, projected)
        return projected
