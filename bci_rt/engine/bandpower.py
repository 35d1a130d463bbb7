"""Kalman band-power tracking, with ERD/ERS against a slowly tracked baseline.

The trackers follow the logarithm of each hop's power. On the power itself, a constant-velocity
filter overshoots below zero whenever a strong rhythm stops.
"""

import numpy as np

from bci_rt.dsp.iir import bandpass_sections, run_biquads
from bci_rt.dsp.kalman import LevelTracker, estimate_noise
from bci_rt.engine.acquisition import Acquisition
from bci_rt.engine.settings import EngineSettings
from bci_rt.errors import UserError
from bci_rt.messages import BandPower, Message
from bci_rt.stream.types import BoolArray, FloatArray, IndexArray

BANDS_HZ = {"alpha": (8.0, 13.0), "beta": (13.0, 30.0), "gamma": (30.0, 45.0)}

_ORDER = 4
_SETTLE_S = 0.25  # A band-pass filter's output is too small for this long after its start.
_LEARN_S = 4.0
_FAST_S = (0.15, 0.4)  # The fast tracker's time constant is estimated within these bounds.
_SLOW_S = 20.0
_LARGEST_RATIO = 10.0


class BandPowerTracker:
    """Power, baseline and ERD in each band of each EEG channel, every hop."""

    def __init__(self, acquisition: Acquisition, settings: EngineSettings) -> None:
        stream = acquisition.stream
        self.bands = tuple(name for name, hz in BANDS_HZ.items() if hz[1] < stream.rate_hz / 2)
        self.channels = tuple(stream.channels[column].name for column in stream.eeg_columns)
        if not self.bands or not self.channels:
            raise UserError(
                f"band power needs EEG channels sampled faster than 26 Hz, and '{stream.name}' "
                f"has {len(self.channels)} at {stream.rate_hz:g} Hz."
            )
        self._ring, self._gate = acquisition.ring, acquisition.gate
        self._columns = np.array(stream.eeg_columns, dtype=np.int64)
        self._hop_samples = self.due = settings.hop_samples(stream.rate_hz)
        self._hop_s = self._hop_samples / stream.rate_hz
        self._sections = [
            bandpass_sections(BANDS_HZ[band], _ORDER, stream.rate_hz) for band in self.bands
        ]
        n_channels = len(self.channels)
        n_tracks = len(self.bands) * n_channels
        self._state = np.zeros((len(self.bands), _ORDER, 2, n_channels))
        self._offsets = np.zeros(n_channels)
        self._clean_hops = np.zeros(n_channels, dtype=np.int64)
        self._fast = LevelTracker(n_tracks, self._hop_s)
        self._slow = LevelTracker(n_tracks, self._hop_s)
        density = np.full(n_tracks, self._hop_s / np.mean(_FAST_S) ** 4)
        self._set_noise(np.arange(n_tracks), np.ones(n_tracks), density)
        self._opening = np.zeros((max(16, round(_LEARN_S / self._hop_s)), n_tracks))
        self._n_observed = np.zeros(n_tracks, dtype=np.int64)
        self._learning = True
        self._mean_ratio = np.ones(n_tracks)

    def step(self, time: float, age_s: float) -> list[Message]:
        sample = self.due
        observed = np.log(self._hop_power(sample - self._hop_samples).ravel())
        self.due += self._hop_samples
        valid = np.isfinite(observed)
        if self._learning:
            self._learn_noise(observed, valid)
        self._n_observed += valid
        fast, slow = self._fast.update(observed), self._slow.update(observed)
        # A tracked logarithm is a geometric mean. This ratio makes it an arithmetic one again.
        ratio = np.minimum(np.exp(observed - fast), _LARGEST_RATIO)
        weight = np.maximum(1 / np.maximum(self._n_observed, 1), self._hop_s / _SLOW_S)
        self._mean_ratio += np.where(valid, weight * (ratio - self._mean_ratio), 0.0)
        scale = np.where(valid, self._mean_ratio, np.nan)
        power, baseline = (
            (scale * np.exp(level)).reshape(len(self.bands), -1) for level in (fast, slow)
        )
        erd_percent = 100 * (power / baseline - 1)
        return [BandPower(time, sample, self.bands, self.channels, power, baseline, erd_percent)]

    def _hop_power(self, start: int) -> FloatArray:
        """Mean power `(n_bands, n_channels)` of the newest hop; NaN where it means nothing."""
        samples = self._ring.since(start).take(self._columns, axis=1)
        faulty = self._gate.faulty_after(start, self._columns) | (self._gate.gap_at > start)
        fresh = (self._clean_hops == 0) | faulty
        if fresh.any():
            samples[:, faulty] = 0.0
            self._offsets[fresh] = samples[0, fresh]
            self._state[..., fresh] = 0.0
        self._clean_hops = np.where(faulty, 0, self._clean_hops + 1)
        power = np.empty((len(self.bands), len(self._columns)))
        for band, sections in enumerate(self._sections):
            filtered = samples - self._offsets
            run_biquads(sections, self._state[band], filtered)
            power[band] = np.einsum("tc,tc->c", filtered, filtered) / len(filtered)
        return np.where((self._clean_hops * self._hop_s > _SETTLE_S) & (power > 0), power, np.nan)

    def _learn_noise(self, observed: FloatArray, valid: BoolArray) -> None:
        """Estimate a track's two variances once, from its first seconds of clean signal."""
        n_needed = len(self._opening)
        tracks = np.flatnonzero(valid & (self._n_observed < n_needed))
        self._opening[self._n_observed[tracks], tracks] = observed[tracks]
        self._learning = bool(self._n_observed.min() < n_needed)
        tracks = tracks[self._n_observed[tracks] == n_needed - 1]
        if not tracks.size:
            return
        self._set_noise(tracks, *estimate_noise(self._opening[:, tracks], self._hop_s, _FAST_S))

    def _set_noise(self, tracks: IndexArray, scatter: FloatArray, density: FloatArray) -> None:
        self._fast.set_noise(tracks, scatter, density)
        self._slow.set_noise(tracks, scatter, scatter * self._hop_s / _SLOW_S**4)
