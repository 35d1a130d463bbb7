"""Using a device's sample counter to find missing and repeated samples."""

import logging
from dataclasses import dataclass

import numpy as np

from bci_rt.stream.ring import RingBuffer
from bci_rt.stream.types import FloatArray, IndexArray

logger = logging.getLogger(__name__)

_MOST_REMEMBERED = 1024


@dataclass(slots=True)
class Stretch:
    """Consecutive samples.

    `n_lost` counts those lost just before, or is None if there is no gap.
    """

    samples: FloatArray
    n_lost: int | None = None


class PacketCounter:
    """A counter that rises by one for each sample, and wraps to 0 at `modulus`."""

    def __init__(self, modulus: int) -> None:
        self.modulus = modulus
        self._capacity = min(modulus, _MOST_REMEMBERED)
        self._expected = 0
        self._recent: RingBuffer | None = None
        self._n_unbroken = 0
        self._told_of_repeats = False

    def split(self, samples: FloatArray, counters: IndexArray) -> list[Stretch]:
        """Split at each gap and drop repeats. A loss of whole counter cycles is not detected."""
        if self._recent is None:
            self._recent = RingBuffer(self._capacity, samples.shape[1])
            self._expected = counters.item(0) % self.modulus
        breaks = []
        if len(counters) > 1:
            steps = (counters[1:] - counters[:-1]) % self.modulus
            breaks = ((steps != 1).nonzero()[0] + 1).tolist()
        if not breaks and not self._n_skipped(counters.item(0)):
            return [self._take(self._recent, samples, counters.item(0))]
        stretches = []
        for start, stop in zip([0, *breaks], [*breaks, len(counters)], strict=True):
            while start < stop and self._is_repeat(samples[start], counters.item(start)):
                start += 1
            if start < stop:
                stretches.append(
                    self._take(self._recent, samples[start:stop], counters.item(start))
                )
        return stretches

    def _take(self, recent: RingBuffer, samples: FloatArray, first_counter: int) -> Stretch:
        n_lost = self._n_skipped(first_counter)
        recent.write(samples[-self._capacity :])
        self._n_unbroken = len(samples) + (0 if n_lost else self._n_unbroken)
        self._expected = (first_counter + len(samples)) % self.modulus
        return Stretch(samples, n_lost or None)

    def _n_skipped(self, counter: int) -> int:
        return (counter - self._expected) % self.modulus

    def _is_repeat(self, sample: FloatArray, counter: int) -> bool:
        """A counter that steps back looks like a long loss, until the values are compared."""
        n_back = self.modulus - self._n_skipped(counter)
        if self._recent is None or n_back > min(self._n_unbroken, self._capacity - 1):
            return False
        earlier = self._recent.since(self._recent.count - n_back)
        # If the signal is flat, equal values do not prove a repeat.
        if not np.array_equal(earlier[0], sample) or self._stands_still(self._recent):
            return False
        if not self._told_of_repeats:
            self._told_of_repeats = True
            logger.warning("the device sent some samples twice. The copies are left out.")
        return True

    @staticmethod
    def _stands_still(recent: RingBuffer) -> bool:
        return recent.count > 1 and np.array_equal(*recent.since(recent.count - 2))
