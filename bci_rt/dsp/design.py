"""The few filters that a server has to design as it starts.

They are those of `scipy.signal`, which takes longer to import than all the rest of a start.
"""

import math

import numpy as np

from bci_rt.stream.types import FloatArray


def butterworth_bandpass(band_hz: tuple[float, float], order: int, rate_hz: float) -> FloatArray:
    """As `butter(order, band_hz, "bandpass", fs=rate_hz, output="sos")`."""
    low, high = np.tan(np.pi * np.asarray(band_hz) / rate_hz)
    lowpass = -np.exp(1j * np.pi * np.arange(order - 1, -1, -2) / (2 * order)) * (high - low) / 2
    root = np.sqrt(lowpass**2 - low * high)
    analogue = np.column_stack((lowpass + root, lowpass - root))
    # A complex pole shares a section with its conjugate, and the two of a real one with each other.
    pairs = [(pole, pole.conjugate()) for pole in analogue[: order // 2].ravel()]
    pairs += [tuple(each) for each in analogue[order // 2 :]]
    gain = (high - low) ** order / np.prod(1 - np.array(pairs)).real
    poles = (1 + np.array(pairs)) / (1 - np.array(pairs))
    # The sharpest resonance has the first choice of the zeros, and comes last in the cascade.
    zeros, sections = [1.0] * order + [-1.0] * order, []
    for pair in sorted(poles, key=lambda pair: -np.abs(pair).max()):
        zeros.sort(key=lambda zero: abs(zero - pair[np.abs(pair).argmax()]))
        first, second = zeros.pop(0), zeros.pop(0)
        sections.append([1, -first - second, first * second, 1, -pair.sum().real, pair.prod().real])
    cascade = np.array(sections[::-1], dtype=np.float64)
    cascade[0, :3] *= gain
    return cascade


def notch(frequency_hz: float, quality: float, rate_hz: float) -> FloatArray:
    """As `iirnotch(frequency_hz, quality, fs=rate_hz)`, in one section."""
    angle = 2 * math.pi * frequency_hz / rate_hz
    gain = 1 / (1 + math.tan(angle / quality / 2))
    middle = -2 * gain * math.cos(angle)
    return np.array([[gain, middle, gain, 1.0, middle, 2 * gain - 1]])


def kaiser_lowpass(n_taps: int, cutoff: float, beta: float) -> FloatArray:
    """As `firwin(n_taps, cutoff, window=("kaiser", beta))`. A `cutoff` of 1 is half the rate."""
    taps: FloatArray = np.sinc(cutoff * (np.arange(n_taps) - (n_taps - 1) / 2))
    taps *= np.kaiser(n_taps, beta)
    taps /= taps.sum()
    return taps


def power_gains(sections: FloatArray, angles: FloatArray) -> FloatArray:
    """The squared magnitude of `freqz_sos(sections, angles)`."""
    delays = np.exp(-1j * np.outer(np.arange(3), angles))
    response = np.prod((sections[:, :3] @ delays) / (sections[:, 3:] @ delays), axis=0)
    return np.asarray(np.abs(response) ** 2)
