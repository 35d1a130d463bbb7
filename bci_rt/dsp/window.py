"""The sliding window over filtered signal."""

import numpy as np

from bci_rt.dsp.kernel import kernel
from bci_rt.dsp.stage import Shape
from bci_rt.stream.types import FloatArray


@kernel("i8(f8[:, :, ::1], i8, f8[:, :, ::1])", allocates=False)
def _write_twice(store: FloatArray, position: int, samples: FloatArray) -> int:
    n_bands, n_samples, n_channels = samples.shape
    length = store.shape[1] // 2
    for t in range(n_samples):
        for band in range(n_bands):
            for c in range(n_channels):
                store[band, position, c] = store[band, position + length, c] = samples[band, t, c]
        position = position + 1 if position + 1 < length else 0
    return position


class SlidingWindow:
    """The newest `length` samples of each band.

    Each sample is stored twice, one length apart, so the window is always in one piece and in
    order, and nothing is ever shifted.
    """

    def __init__(self, input_shape: Shape, length: int) -> None:
        n_bands, n_channels = input_shape
        self.shape: Shape = (n_bands, length, n_channels)
        self._store = np.zeros((n_bands, 2 * length, n_channels))
        self._length = length
        self._position = 0
        self._n_written = 0

    def reset(self) -> None:
        self._n_written = 0

    def advance(self, samples: FloatArray) -> FloatArray | None:
        """Take `(n_bands, n_samples, n_channels)`, and give a view of the window if it is full."""
        self._position = start = _write_twice(self._store, self._position, samples)
        self._n_written += samples.shape[1]
        if self._n_written < self._length:
            return None
        return self._store[:, start : start + self._length]
