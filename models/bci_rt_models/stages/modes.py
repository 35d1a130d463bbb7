"""Stages that decompose the trailing window.

`guides` are MEMD's directions. With none of them it is fuzzy MEMD, and without the array, wavelets.
"""

import numpy as np

from bci_rt.extend.dsp import Trailing, decompose, rhythms, shared_noise
from bci_rt.extend.stage import FloatArray, Shape, checked

_MOST_MODES = 8


def _checked_guides(guides: FloatArray | None, n_channels: int) -> FloatArray | None:
    if guides is None or guides.shape == (0, n_channels):
        return guides
    return checked(guides, "guides", None, n_channels)


def _identity(*arrays: FloatArray | None) -> list[object]:
    return [None if each is None else each.tolist() for each in arrays]


class Denoiser(Trailing):
    """Drops the modes that a channel shares with its `distant` ones, `(n_channels, n_distant)`.

    `limits` are the least correlation, and the least RMS in µV, of such a mode.
    """

    def __init__(
        self,
        input_shape: Shape,
        lengths: FloatArray,
        distant: FloatArray,
        limits: FloatArray,
        guides: FloatArray | None = None,
    ) -> None:
        super().__init__(input_shape, lengths, _identity(distant, limits, guides))
        _, n_channels = self.shape = input_shape
        self._guides = _checked_guides(guides, n_channels)
        self._distant = checked(distant, "distant", n_channels, None).astype(np.int64)
        if not np.isin(self._distant, np.arange(n_channels)).all():
            raise ValueError("'distant' names a channel that is not there")
        self._correlation, self._least_uv = checked(limits, "limits", 2).tolist()

    def transform(self, window: FloatArray) -> FloatArray:
        centred = window - window.mean(axis=0)
        # No mode of a quiet window can be large enough, and most windows are quiet.
        if len(window) < 3 or centred.std(axis=0).max() < self._least_uv / 2:
            return window[np.newaxis]
        modes = decompose(centred, self._guides, _MOST_MODES)
        noise = shared_noise(modes, self._distant, self._correlation, self._least_uv)
        return (window - noise)[np.newaxis]

    def at_rest(self, sample: FloatArray) -> FloatArray:
        return sample[np.newaxis]


class Rhythms(Trailing):
    """A band for each of `bands`, `(n_bands, 2)` in cycles a sample: its modes, summed."""

    def __init__(
        self,
        input_shape: Shape,
        lengths: FloatArray,
        bands: FloatArray,
        n_modes: FloatArray,
        guides: FloatArray | None = None,
    ) -> None:
        super().__init__(input_shape, lengths, _identity(bands, n_modes, guides))
        self._bands = checked(bands, "bands", None, 2)
        if self._bands.min() <= 0:
            raise ValueError("a band does not lie above 0 Hz")
        self.shape: Shape = (len(bands), input_shape[1])
        self._guides = _checked_guides(guides, input_shape[1])
        self._n_modes = min(int(checked(n_modes, "n_modes").item()), 2 * _MOST_MODES)

    def transform(self, window: FloatArray) -> FloatArray:
        return rhythms(decompose(window, self._guides, self._n_modes), self._bands)

    def at_rest(self, sample: FloatArray) -> FloatArray:
        return np.zeros(self.shape)
