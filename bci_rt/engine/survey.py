"""How good each channel's newest second looks. This is advice to a person, and gates nothing."""

from dataclasses import dataclass

import numpy as np

from bci_rt.messages import OK
from bci_rt.stream.types import FloatArray

# Scalp EEG has 1 to 15 µV above 15 Hz. More is muscle, or an electrode with poor contact.
NOISY_UV = 25.0
MAINS_UV = 30.0

_EEG_HZ = (2.0, 45.0)
_NOISE_HZ = (15.0, 45.0)
_MAINS_HZ = (50.0, 60.0)
_MAINS_WIDTH_HZ = 3.0
_ENOUGH_HZ = 500


@dataclass(frozen=True, slots=True)
class Levels:
    """RMS microvolts, by channel: 2-45 Hz, 15-45 Hz, and around 50 or 60 Hz."""

    eeg_uv: FloatArray
    noise_uv: FloatArray
    mains_uv: FloatArray

    def verdicts(self) -> list[str]:
        return [
            "noisy" if noise > NOISY_UV else "mains" if mains > MAINS_UV else OK
            for noise, mains in zip(self.noise_uv.tolist(), self.mains_uv.tolist(), strict=True)
        ]


def measure_levels(samples: FloatArray, rate_hz: float) -> Levels:
    """`samples` is `(n_samples, n_channels)`. A channel with NaN in it gives NaN."""
    if (factor := int(rate_hz // _ENOUGH_HZ)) > 1:
        # This runs on the live thread. Means of a few samples lose under 3% at 60 Hz.
        groups = samples[len(samples) % factor :].reshape(
            len(samples) // factor, factor, samples.shape[1]
        )
        with np.errstate(all="ignore"):
            samples, rate_hz = groups.mean(axis=1), rate_hz / factor
    n_samples = len(samples)
    ramp = np.linspace(-1.0, 1.0, n_samples)[:, np.newaxis]
    taper = np.hanning(n_samples)[:, np.newaxis]
    with np.errstate(all="ignore"):
        # A dry electrode drifts by millivolts, which would leak into every band.
        level = samples - samples.mean(axis=0)
        level -= ramp * (ramp.T @ level / np.sum(ramp**2))
        power = np.abs(np.fft.rfft(level * taper, axis=0)) ** 2
        power *= 2 / (n_samples * np.sum(taper**2))
    frequencies = np.fft.rfftfreq(n_samples, 1 / rate_hz)

    def rms(low_hz: float, high_hz: float) -> FloatArray:
        total: FloatArray = power[(frequencies >= low_hz) & (frequencies <= high_hz)].sum(axis=0)
        return np.sqrt(total)

    mains = [rms(hz - _MAINS_WIDTH_HZ, hz + _MAINS_WIDTH_HZ) for hz in _MAINS_HZ]
    return Levels(rms(*_EEG_HZ), rms(*_NOISE_HZ), np.maximum(*mains))
