"""Features of single channels: band power, time-domain parameters, AAR and tracked power."""

import numpy as np
from pydantic import Field

from bci_rt.extend.dsp import estimate_noise
from bci_rt.extend.step import Chain, FloatArray, Operation, Step, TrainingData, UserError

# The studies give their update coefficients for a sample at this rate.
_STUDY_RATE_HZ = 250.0
_EXAMPLES = 48
_STEP_S = 1 / 16


class _Features(Step):
    takes = "signal"
    gives = "features"


class LogPower(_Features):
    """The log of each channel's mean power over the window."""

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        return (*chain, Operation("log_variance", {}))


class _Adaptive(_Features):
    order: int = Field(default=9, ge=1, le=32)
    update: float = Field(default=0.0085, gt=0, lt=1)

    def _update_at(self, rate_hz: float) -> FloatArray:
        return np.array(1 - (1 - self.update) ** (_STUDY_RATE_HZ / rate_hz))


class Tdp(_Adaptive):
    """The log variance of the signal and of its first `order` differences, smoothed."""

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        arrays = {"order": np.array(float(self.order)), "update": self._update_at(data.rate_hz)}
        return (*chain, Operation("time_domain", arrays), _newest(log=True))


class Aar(_Adaptive):
    """Adaptive autoregressive coefficients and log error variance, started from Burg's."""

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        windows = data.examples(chain, _EXAMPLES)
        if windows.shape[2] <= 2 * self.order:
            raise UserError(f"'aar' of order {self.order} needs a longer window.")
        start = burg(np.moveaxis(windows, (0, 2), (2, 3)), self.order)
        arrays = {"start": start, "update": self._update_at(data.rate_hz)}
        return (*chain, Operation("autoregression", arrays), _newest(log=False))


class KalmanPower(_Features):
    """Each channel's log power, tracked with noise variances estimated from its own variation."""

    time_constant_s: tuple[float, float] = (0.15, 1.0)
    """The bounds within which the estimate is held."""

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        length = max(1, round(_STEP_S * data.rate_hz))
        windows = data.examples(chain, _EXAMPLES)
        n_windows, n_bands, n_samples, n_channels = windows.shape
        if not 0 < self.time_constant_s[0] <= self.time_constant_s[1] or n_samples < 20 * length:
            raise UserError("'kalman_power' needs rising time constants, and a window of 1.25 s.")
        cut = windows[:, :, : n_samples // length * length] ** 2
        power = cut.reshape(n_windows, n_bands, -1, length, n_channels).mean(axis=3)
        step_s = length / data.rate_hz
        noise = estimate_noise(
            np.log(np.moveaxis(power, 2, 0) + 1e-30), step_s, self.time_constant_s
        )
        arrays = {
            "noise": np.median(noise, axis=1),
            "length": np.array(float(length)),
            "step_s": np.array(step_s),
        }
        return (*chain, Operation("tracked_power", arrays), _newest(log=False))


def burg(segments: FloatArray, order: int) -> FloatArray:
    """From `(..., n_segments, n_samples)`, the AR coefficients and then the error variance."""
    forward = backward = segments
    coefficients = np.zeros((*segments.shape[:-2], 0))
    variance = np.mean(segments**2, axis=(-2, -1))
    for _ in range(order):
        forward, backward = forward[..., 1:], backward[..., :-1]
        energy = np.sum(forward**2 + backward**2, axis=(-2, -1))
        reflection = 2 * np.sum(forward * backward, axis=(-2, -1)) / np.maximum(energy, 1e-300)
        column, gain = reflection[..., np.newaxis], reflection[..., np.newaxis, np.newaxis]
        coefficients = np.concatenate((coefficients - column * coefficients[..., ::-1], column), -1)
        forward, backward = forward - gain * backward, backward - gain * forward
        variance = variance * (1 - reflection**2)
    return np.concatenate((coefficients, variance[..., np.newaxis]), axis=-1)


def _newest(*, log: bool) -> Operation:
    return Operation("newest", {"log": np.array(float(log))})
