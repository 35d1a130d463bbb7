"""A window in the units that an imported model was trained on."""

import numpy as np

from bci_rt.extend.stage import FloatArray, Shape, checked


class Rescale:
    """Each channel times its `gain`, plus its `offset`."""

    def __init__(self, input_shape: Shape, gain: FloatArray, offset: FloatArray) -> None:
        _, _, n_channels = self.shape = input_shape
        self._gain = checked(gain, "gain", n_channels)
        self._offset = checked(offset, "offset", n_channels)

    def process(self, window: FloatArray) -> FloatArray:
        return window * self._gain + self._offset


class ZScore:
    """Mean 0 and standard deviation 1, in each channel if `by_channel`, or else over them all."""

    def __init__(self, input_shape: Shape, by_channel: FloatArray) -> None:
        _, _, _ = self.shape = input_shape
        self._axes = (1,) if checked(by_channel, "by_channel") else (1, 2)

    def process(self, window: FloatArray) -> FloatArray:
        centred = window - window.mean(axis=self._axes, keepdims=True)
        deviation = np.sqrt(np.square(centred).mean(axis=self._axes, keepdims=True))
        scores: FloatArray = centred / np.where(deviation > 0, deviation, np.nan)
        return scores
