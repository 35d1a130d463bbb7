"""Constant-velocity Kalman filters, many at a time."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bci_rt.dsp.kernel import kernel
from bci_rt.stream.types import FloatArray, IndexArray

_ENVELOPE_S = 0.5
_LEAST_VARIANCE = 1e-4


@kernel("void(f8[:, ::1], f8, f8[::1], f8[::1], f8[::1])", allocates=False)
def _update(
    state: FloatArray, step: float, q: FloatArray, r: FloatArray, observed: FloatArray
) -> None:
    for i in range(len(observed)):
        if not np.isfinite(observed[i]):
            continue
        level, slope, p00, p01, p11 = state[i]
        if np.isnan(level):
            state[i, 0], state[i, 2] = observed[i], r[i]
            continue
        level += step * slope
        p00 += step * (2.0 * p01 + step * p11) + q[i] * step**3 / 3.0
        p01 += step * p11 + q[i] * step**2 / 2.0
        p11 += q[i] * step
        level_gain, slope_gain = p00 / (p00 + r[i]), p01 / (p00 + r[i])
        surprise = observed[i] - level
        state[i, 0] = level + level_gain * surprise
        state[i, 1] = slope + slope_gain * surprise
        state[i, 2] = p00 - level_gain * p00
        state[i, 3] = p01 - level_gain * p01
        state[i, 4] = p11 - slope_gain * p01


class LevelTracker:
    """Independent trackers: state (level, slope), transition [[1, T], [0, 1]], level observed."""

    def __init__(self, n_tracks: int, step_s: float) -> None:
        self._observation_variance = np.ones(n_tracks)
        self._process_density = np.ones(n_tracks)
        self._step_s = step_s
        self._state = np.zeros((n_tracks, 5))
        self._state[:, 0] = np.nan

    def set_noise(self, tracks: IndexArray, variance: FloatArray, density: FloatArray) -> None:
        """Set R, and the spectral density of the white acceleration that makes Q.

        A track's time constant is about (variance T / density) ** (1 / 4).
        """
        # The state's covariance was built up in units of the old R.
        self._state[tracks, 2:] *= (variance / self._observation_variance[tracks])[:, np.newaxis]
        self._observation_variance[tracks] = variance
        self._process_density[tracks] = density

    def update(self, observed: FloatArray) -> FloatArray:
        """The levels after one more observation of each. NaN leaves a track as it was."""
        _update(
            self._state, self._step_s, self._process_density, self._observation_variance, observed
        )
        return self._state[:, 0].copy()


def estimate_noise(
    observed: FloatArray, step_s: float, time_constant_s: tuple[float, float]
) -> FloatArray:
    """The variance and the density for `set_noise`, stacked, from `(n_steps, ...)` observations.

    They follow from how the values scatter about their envelope, and from how that envelope bends.
    The tracker's time constant is held within the given bounds.
    """
    lag = max(3, round(_ENVELOPE_S / step_s))
    ends = [(lag // 2, (lag - 1) // 2)] + [(0, 0)] * (observed.ndim - 1)
    envelope = sliding_window_view(np.pad(observed, ends, "symmetric"), lag, axis=0).mean(axis=-1)
    scatter = np.maximum(np.var(observed - envelope, axis=0), _LEAST_VARIANCE)
    # White acceleration of density q bends a path over a lag L with variance 2 q L³ / 3.
    bends = envelope[2 * lag :] - 2 * envelope[lag:-lag] + envelope[: -2 * lag]
    density = 1.5 * np.maximum(np.mean(bends**2, axis=0), _LEAST_VARIANCE) / (lag * step_s) ** 3
    held_s = np.clip((scatter * step_s / density) ** 0.25, *time_constant_s)
    return np.stack((scatter, scatter * step_s / held_s**4))
