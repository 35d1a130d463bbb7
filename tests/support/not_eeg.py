"""What an amplifier delivers when the cap is off. All of it is simulated."""

from dataclasses import replace

import numpy as np

import bci_rt
from support.signals import all_samples


def cap_off_signals(n_samples, n_channels, rate_hz, seed=0):
    rng, times = np.random.default_rng(seed), np.arange(n_samples)[:, np.newaxis] / rate_hz

    def white(n_columns=n_channels):
        return rng.normal(size=(n_samples, n_columns))

    def pink(n_columns=n_channels):
        hz = np.maximum(np.fft.rfftfreq(n_samples, 1 / rate_hz), 0.5)[:, np.newaxis]
        noise = np.fft.irfft(np.fft.rfft(white(n_columns), axis=0) / np.sqrt(hz), n_samples, axis=0)
        return noise / noise.std()

    def hum(hz):
        return sum(
            share
            * rng.uniform(0.5, 1.5, n_channels)
            * np.sin(2 * np.pi * n * hz * times + rng.uniform(0, 2 * np.pi, n_channels))
            for n, share in ((1, 1.0), (2, 0.03), (3, 0.1))
        )

    return {
        "faint noise": 0.3 * white(),
        "white noise": 8 * white(),
        "1/f noise": 15 * pink(),
        "a noisy reference": 4 * (white() + white(1)),
        "50 Hz with harmonics": 200 * hum(50.04) + 2 * white(),
        "60 Hz with harmonics": 200 * hum(59.96) + 5 * pink(),
        "one signal on all channels": 30 * pink(1) * rng.uniform(0.8, 1.2, n_channels) + white(),
    }


def with_cap_off(recording, kind, at_s, end_s):
    """The recording up to `at_s`, and then that kind of signal on the same offsets."""
    rate_hz, columns = recording.spec.rate_hz, recording.spec.eeg_columns
    samples, first = all_samples(recording)[: round(end_s * rate_hz)].copy(), round(at_s * rate_hz)
    signal = cap_off_signals(len(samples) - first, len(columns), rate_hz)[kind]
    samples[first:, columns] = samples[first, columns] + signal
    return replace(bci_rt.ArrayRecording(recording.spec, samples), events=[])


KINDS = tuple(cap_off_signals(8, 1, 100.0))
