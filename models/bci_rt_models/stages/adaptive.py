"""Features that follow the signal sample by sample. A window's features are the newest ones."""

import numpy as np

from bci_rt.extend.dsp import LevelTracker
from bci_rt.extend.stage import FloatArray, Shape, checked, kernel

_TINY = 1e-30
# A band-limited signal says nothing about some coefficients, whose variance would grow for ever.
_MOST_UNCERTAINTY = 10.0


@kernel("f8[:, :, ::1](f8[:, :, :, ::1], f8, i8, f8[:, :, ::1])")
def _time_domain(
    state: FloatArray, update: float, n_before: int, samples: FloatArray
) -> FloatArray:
    n_bands, n_samples, n_channels = samples.shape
    n_orders = state.shape[2]
    features = np.empty((n_bands, n_samples, n_channels * n_orders))
    for band in range(n_bands):
        for t in range(n_samples):
            # At the start this is a plain mean, so that the first sample is not remembered.
            weight = max(update, 1.0 / (n_before + t + 1))
            for c in range(n_channels):
                value, own = samples[band, t, c], state[band, c]
                for order in range(n_orders):
                    own[order, 1] += weight * (value * value - own[order, 1])
                    features[band, t, c * n_orders + order] = own[order, 1] + _TINY
                    own[order, 0], value = value, value - own[order, 0]
    return features


@kernel("void(f8[::1], f8[:, ::1], f8[::1], f8[::1], f8, f8)")
def _kalman_step(
    model: FloatArray,
    spread: FloatArray,
    past: FloatArray,
    gain: FloatArray,
    update: float,
    value: float,
) -> None:
    """`model` is the coefficients, and then the variance of the prediction error."""
    order = len(past)
    error, expected, trace = value, 0.0, 0.0
    for i in range(order):
        error -= model[i] * past[i]
        gain[i] = 0.0
        for j in range(order):
            gain[i] += spread[i, j] * past[j]
        expected += gain[i] * past[i]
    model[order] += update * (error * error - model[order])
    expected += model[order] + _TINY
    for i in range(order):
        model[i] += gain[i] * error / expected
        for j in range(i + 1):
            spread[i, j] = spread[j, i] = spread[i, j] - gain[i] * gain[j] / expected
        trace += spread[i, i]
    for i in range(order - 1, -1, -1):
        spread[i, i] += update * min(trace, _MOST_UNCERTAINTY) / order
        past[i] = past[i - 1] if i else value


@kernel("f8[:, :, ::1](f8[:, :, ::1], f8[:, :, :, ::1], f8[:, :, ::1], f8, f8[:, :, ::1])")
def _autoregress(
    models: FloatArray, spreads: FloatArray, pasts: FloatArray, update: float, samples: FloatArray
) -> FloatArray:
    n_bands, n_samples, n_channels = samples.shape
    order = pasts.shape[2]
    features, gain = np.empty((n_bands, n_samples, n_channels * (order + 1))), np.empty(order)
    for band in range(n_bands):
        for c in range(n_channels):
            model, first = models[band, c], c * (order + 1)
            for t in range(n_samples):
                _kalman_step(
                    model, spreads[band, c], pasts[band, c], gain, update, samples[band, t, c]
                )
                for i in range(order):
                    features[band, t, first + i] = model[i]
                features[band, t, first + order] = np.log(model[order] + _TINY)
    return features


def _share(update: FloatArray) -> float:
    if not 0 < (value := float(checked(update, "update").item())) <= 1:
        raise ValueError("'update' is not between 0 and 1")
    return value


class TimeDomain:
    """For each channel, the smoothed power of the signal and of its first `order` differences."""

    def __init__(self, input_shape: Shape, order: FloatArray, update: FloatArray) -> None:
        n_orders = int(checked(order, "order").item()) + 1
        if not 0 < n_orders <= 64:
            raise ValueError("'order' is not between 0 and 63")
        self._state, self._update = np.zeros((*input_shape, n_orders, 2)), _share(update)
        self._n_seen = 0
        self.shape: Shape = (input_shape[0], input_shape[1] * n_orders)

    def reset(self) -> None:
        self._state[:], self._n_seen = 0.0, 0

    def process(self, samples: FloatArray) -> FloatArray:
        features = _time_domain(self._state, self._update, self._n_seen, samples)
        self._n_seen += samples.shape[1]
        return features


class Autoregression:
    """For each channel, adaptive AR coefficients and the log variance of the prediction error.

    `start` is `(n_bands, n_channels, order + 1)`, with that variance last.
    """

    def __init__(self, input_shape: Shape, start: FloatArray, update: FloatArray) -> None:
        self._start, self._update = checked(start, "start", *input_shape, None), _share(update)
        if not 2 <= start.shape[2] <= 65:
            raise ValueError("the order is not between 1 and 64")
        self.shape: Shape = (input_shape[0], input_shape[1] * start.shape[2])
        self.reset()

    def reset(self) -> None:
        *tracks, order = *self._start.shape[:2], self._start.shape[2] - 1
        self._models, self._pasts = self._start.copy(), np.zeros((*tracks, order))
        self._spreads = np.tile(self._update * np.eye(order), (*tracks, 1, 1))

    def process(self, samples: FloatArray) -> FloatArray:
        return _autoregress(self._models, self._spreads, self._pasts, self._update, samples)


class TrackedPower:
    """Each track's log power over `length` samples at a time, through a Kalman filter.

    `noise` is `(2, n_bands, n_channels)`: the observation's variance, and the process's density.
    """

    def __init__(
        self, input_shape: Shape, noise: FloatArray, length: FloatArray, step_s: FloatArray
    ) -> None:
        self._noise = checked(noise, "noise", 2, *input_shape).reshape(2, -1)
        self._length = int(checked(length, "length").item())
        self._step_s = checked(step_s, "step_s").item()
        if min(self._length, self._step_s, self._noise.min()) <= 0:
            raise ValueError("a setting of the Kalman filter is not positive")
        self.shape = input_shape
        self.reset()

    def reset(self) -> None:
        n_tracks = self._noise.shape[1]
        self._tracker = LevelTracker(n_tracks, self._step_s)
        self._tracker.set_noise(np.arange(n_tracks), *self._noise)
        self._levels, self._energy, self._n_summed = np.zeros(self.shape), np.zeros(self.shape), 0

    def process(self, samples: FloatArray) -> FloatArray:
        levels, start = np.empty_like(samples), 0
        while start < samples.shape[1]:
            stop = min(samples.shape[1], start + self._length - self._n_summed)
            self._energy += np.square(samples[:, start:stop]).sum(axis=1)
            self._n_summed += stop - start
            levels[:, start:stop] = self._levels[:, np.newaxis]
            if self._n_summed == self._length:
                observed = np.log(self._energy.ravel() / self._length + _TINY)
                levels[:, stop - 1] = self._levels = self._tracker.update(observed).reshape(
                    self.shape
                )
                self._energy, self._n_summed = np.zeros(self.shape), 0
            start = stop
        return levels


class Newest:
    """The last sample of a window, band after band; with `log`, its logarithm."""

    def __init__(self, input_shape: Shape, log: FloatArray) -> None:
        n_bands, _, n_features = input_shape
        self._takes_log = bool(checked(log, "log").item())
        self.shape: Shape = (n_bands * n_features,)

    def process(self, window: FloatArray) -> FloatArray:
        newest = window[:, -1].flatten()
        return np.log(newest) if self._takes_log else newest
