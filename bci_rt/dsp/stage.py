"""The seam for run-time processing, and the checks that keep kernels inside their arrays."""

from typing import Protocol, runtime_checkable

import numpy as np

from bci_rt.stream.types import FloatArray

Shape = tuple[int, ...]


class Stage(Protocol):
    """Built as `Stage(input_shape, **arrays)`. `shape` is that of its output.

    A window stage is given `(n_bands, n_samples, n_channels)`, oldest sample first, or the output
    of the window stage before it. Unless it is a `Tracker`, it keeps nothing from one window to the
    next. A stage that takes milliseconds should have the class attribute `is_slow = True`, so that
    a server runs its model beside the live loop.
    """

    shape: Shape

    def process(self, values: FloatArray, /) -> FloatArray: ...


class SignalStage(Stage, Protocol):
    """Maps `(n_bands, n_samples, n_channels)` to the same, sample by sample, carrying its state.

    Its `input_shape` and `shape` are `(n_bands, n_channels)`. Having `reset` is what marks it.
    """

    def reset(self) -> None:
        """Forget the past: the next samples do not continue the last ones."""


@runtime_checkable
class Sliding(Stage, Protocol):
    """A first window stage that saves work where a window overlaps earlier ones."""

    def slide(self, window: FloatArray, first: int, /) -> FloatArray:
        """As `process`. `first` is the number of the window's first sample in its stream."""

    def forget(self) -> None:
        """The next windows are of another stream, whose samples are numbered afresh."""


@runtime_checkable
class Tracker(Stage, Protocol):
    """A window stage that adapts. A gap or a fault does not make it forget."""

    step_samples: int

    def learn(self, output: FloatArray) -> None:
        """Adapt to the window that was last processed, of which the pipeline made `output`.

        It is called for the first evaluated window in every `step_samples` of clean signal.
        """

    def drift_db(self) -> float | None:
        """How far it has moved from where training left it, if training had a signal."""


def checked(array: FloatArray, name: str, *shape: int | None) -> FloatArray:
    """A contiguous float64 copy, if `array` is finite and has this shape. None is any length."""
    fits = array.ndim == len(shape) and all(
        length > 0 and expected in (None, length)
        for length, expected in zip(array.shape, shape, strict=True)
    )
    if not fits:
        raise ValueError(f"'{name}' has the shape {array.shape}, not {shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"'{name}' is not finite")
    return np.array(array, dtype=np.float64, order="C")


def output_bands(n_bands_in: int, n_sets: int) -> int:
    """A stage has one set of coefficients for each band; a single band or set is shared."""
    if n_bands_in != n_sets and 1 not in (n_bands_in, n_sets):
        raise ValueError(f"{n_sets} sets of coefficients do not fit {n_bands_in} bands")
    return max(n_bands_in, n_sets)
