"""A window's modes: the ways to get them, their rhythms, and which are noise of a moving head."""

from typing import Literal

import numpy as np
import pywt
from scipy.special import stdtr

from bci_rt.dsp.emd import hammersley_directions, memd
from bci_rt.stream.types import BoolArray, FloatArray, IndexArray

Method = Literal["memd", "fuzzy-memd", "wavelet"]

N_DIRECTIONS = 32
_WAVELET = "db2"
_SIGNIFICANCE = 0.01
_STEEPNESS = 8


def directions_for(
    method: Method, n_channels: int, n_directions: int = N_DIRECTIONS
) -> FloatArray | None:
    """What `decompose` takes for a method: MEMD's directions, an empty set of them, or None."""
    if method == "memd":
        return hammersley_directions(n_directions, n_channels)
    return None if method == "wavelet" else np.empty((0, n_channels))


def decompose(signal: FloatArray, directions: FloatArray | None, most_modes: int) -> FloatArray:
    """From `(n_samples, n_channels)` to `(n_modes, n_samples, n_channels)`, which sum to it."""
    if directions is None:
        return wavelet_modes(signal, most_modes)
    return memd(signal, directions, most_modes)


def wavelet_modes(signal: FloatArray, most_modes: int = 12) -> FloatArray:
    """Daubechies-2 details, an octave each, fastest first, and then what remains."""
    n_levels = min(most_modes, pywt.dwt_max_level(len(signal), _WAVELET))
    if not n_levels:
        return signal[np.newaxis].copy()
    # The default would wrap the oldest samples round to the newest edge.
    parts = pywt.mra(np.array(signal), _WAVELET, n_levels, 0, "dwt", "symmetric")
    return np.array(parts[::-1])


def mean_frequencies(modes: FloatArray) -> FloatArray:
    """Each mode's, in cycles a sample: that of the sine whose steps are as large, for its power."""
    steps = np.square(np.diff(modes, axis=1)).mean(axis=(1, 2))
    power = np.maximum(modes.var(axis=1).mean(axis=1), np.finfo(float).tiny)
    frequencies: FloatArray = np.arcsin(np.minimum(np.sqrt(steps / power) / 2, 1)) / np.pi
    return frequencies


def rhythms(modes: FloatArray, bands: FloatArray) -> FloatArray:
    """For each band, `(n_bands, 2)` in cycles a sample, the sum of the modes that lie in it.

    The edges are soft. A mode near one would otherwise jump in and out from window to window.
    """
    frequencies = np.maximum(mean_frequencies(modes), 1e-9)
    low, high = bands[:, :1] / frequencies, frequencies / bands[:, 1:]
    return np.tensordot(1 / ((1 + low**_STEEPNESS) * (1 + high**_STEEPNESS)), modes, 1)


def shared_modes(
    modes: FloatArray, distant: IndexArray, correlation: float, least_uv: float
) -> BoolArray:
    """`(n_modes, n_channels)`: the modes that most of a channel's `distant` ones have too.

    `distant` is `(n_channels, n_distant)`. Neighbouring samples are not independent, so the t-test
    passes almost anything. The correlation must also be large, and so must the mode, at both
    places: a common reference makes quiet EEG correlate too, and a blink reaches far, but faintly.
    """
    n_samples = modes.shape[1]
    centred = modes - modes.mean(axis=1, keepdims=True)
    products = centred.swapaxes(1, 2) @ centred / n_samples
    rms = np.sqrt(np.maximum(np.einsum("mcc->mc", products), np.finfo(float).tiny))
    own = np.arange(len(distant))[:, np.newaxis]
    r = np.minimum(np.abs(products[:, own, distant]) / rms[:, own] / rms[:, distant], 1 - 1e-12)
    p_values = 2 * stdtr(n_samples - 2, -r * np.sqrt((n_samples - 2) / (1 - r**2)))
    is_large = rms[:, distant] > np.maximum(least_uv, rms[:, own] / 3)
    agrees = (p_values < _SIGNIFICANCE) & (r >= correlation) & is_large
    is_shared: BoolArray = 2 * agrees.sum(axis=2) > distant.shape[1]
    return is_shared


def shared_noise(
    modes: FloatArray, distant: IndexArray, correlation: float, least_uv: float
) -> FloatArray:
    """The sum of the `shared_modes`, without their means: an electrode's offset is no noise."""
    is_shared = shared_modes(modes, distant, correlation, least_uv)
    centred = modes - modes.mean(axis=1, keepdims=True)
    noise: FloatArray = np.einsum("mtc,mc->tc", centred, is_shared)
    return noise
