"""The preallocated store of the newest samples."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from bci_rt.stream.types import FloatArray


class RingBuffer:
    """Samples addressed by their number since the start. `count` is how many were written.

    A buffer that is created partway through a stream starts at sample number `first`.
    """

    def __init__(
        self, capacity: int, n_channels: int, dtype: DTypeLike = np.float64, first: int = 0
    ) -> None:
        self._samples = np.zeros((capacity, n_channels), dtype)
        self._capacity = capacity
        self.count = self._first = first

    def write(self, samples: NDArray[Any]) -> None:
        """Append `(n_samples, n_channels)`, at most the capacity at a time."""
        n_samples = len(samples)
        start = self.count % self._capacity
        room = self._capacity - start
        if n_samples <= room:
            self._samples[start : start + n_samples] = samples
        else:
            self._samples[start:] = samples[:room]
            self._samples[: n_samples - room] = samples[room:]
        self.count += n_samples

    def since(self, first: int) -> FloatArray:
        """The samples from number `first` on, contiguous, and valid until the next write."""
        return self.between(first, self.count)

    @property
    def oldest(self) -> int:
        return max(self._first, self.count - self._capacity)

    def between(self, first: int, end: int) -> NDArray[Any]:
        """Like `since`, but ending just before sample number `end`."""
        n_samples = end - first
        if not self.oldest <= first <= end <= self.count:
            raise IndexError(f"sample {first} is not among the {self._capacity} newest")
        start = first % self._capacity
        stop = start + n_samples
        if stop <= self._capacity:
            return self._samples[start:stop]
        return np.concatenate((self._samples[start:], self._samples[: stop - self._capacity]))
