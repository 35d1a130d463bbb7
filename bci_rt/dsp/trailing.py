"""A signal stage made of something that needs a whole window, such as a decomposition."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from bci_rt.dsp.stage import Shape, checked
from bci_rt.stream.types import FloatArray

_LONGEST = 1 << 17


class Memo:
    """Results by the digest of their input. The oldest of `most` is dropped."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._kept: dict[bytes, FloatArray] = {}

    def get(self, key: bytes, compute: Callable[[], FloatArray]) -> FloatArray:
        digest = hashlib.sha256(key).digest()
        if (result := self._kept.get(digest)) is None:
            result = self._kept[digest] = compute()
            if len(self._kept) > self._most:
                del self._kept[next(iter(self._kept))]
        return result


class Trailing(ABC):
    """`lengths` are those of the window, the hop and the fade, in samples.

    Each hop it transforms the newest window. The samples at that window's edge are its least sure,
    so they only fade out while the next window's fade in. That costs `delay_samples`. `identity`
    must differ between stages that would transform a window differently.

    A transform is first needed by the sample after its window, so it waits for that or `prepare`.
    """

    is_slow = True

    def __init__(self, input_shape: Shape, lengths: FloatArray, identity: object) -> None:
        n_bands, self._n_channels = input_shape
        self._length, self._hop, self._fade = map(int, checked(lengths, "lengths", 3))
        self.delay_samples = self._hop + self._fade
        if n_bands != 1:
            raise ValueError("a decomposition takes one band")
        if not 0 < self._fade <= self._hop < self.delay_samples <= self._length <= _LONGEST:
            raise ValueError("the fade, the hop and the window do not fit into each other")
        self._rising = np.linspace(0, 1, self._fade + 2)[1:-1, np.newaxis]
        self._identity = repr((type(self), lengths.tolist(), identity)).encode()
        self.memo: Memo | None = None
        self.reset()

    @abstractmethod
    def transform(self, window: FloatArray) -> FloatArray:
        """From `(n_samples, n_channels)` to `(n_bands, n_samples, n_channels)`."""

    @abstractmethod
    def at_rest(self, sample: FloatArray) -> FloatArray:
        """The output `(n_bands, n_channels)` for a signal that has always had this value."""

    def reset(self) -> None:
        self._window = np.empty((0, self._n_channels))
        self._ready: FloatArray | None = None
        self._n_given = 0

    def prepare(self) -> None:
        if self._ready is not None and self._n_given == self._hop:
            self._ready, self._n_given = self._next(self._ready[:, self._hop :]), 0

    def process(self, samples: FloatArray) -> FloatArray:
        rest, parts = samples[0], [self.at_rest(np.zeros(self._n_channels))[:, np.newaxis][:, :0]]
        while len(rest):
            self.prepare()
            if self._ready is None:
                self._ready = np.repeat(self.at_rest(rest[0])[:, None], self.delay_samples, axis=1)
            taken, rest = np.split(rest, [self._hop - self._n_given])
            self._window = np.concatenate((self._window, taken))[-self._length :]
            parts.append(self._ready[:, self._n_given : self._n_given + len(taken)])
            self._n_given += len(taken)
        return np.ascontiguousarray(np.concatenate(parts, axis=1))

    def _next(self, fading: FloatArray) -> FloatArray:
        def newest() -> FloatArray:
            result = self.transform(self._window)[:, -self.delay_samples :]
            missing = self.delay_samples - result.shape[1]
            return np.pad(result, ((0, 0), (missing, 0), (0, 0)), "edge")

        key = self._identity + self._window.tobytes()
        ready = newest() if self.memo is None else self.memo.get(key, newest).copy()
        ready[:, : self._fade] = fading + self._rising * (ready[:, : self._fade] - fading)
        return ready
