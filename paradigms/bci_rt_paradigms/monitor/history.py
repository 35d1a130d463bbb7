"""The last seconds of a stream, as the monitor shows them."""

from collections import deque

import numpy as np
from scipy import signal

from bci_rt.extend.client import BandPower, Block, FloatArray, Gap, RingBuffer, StreamSpec
from bci_rt.extend.dsp import FilterBank, bandpass_sections, notch_sections
from bci_rt.extend.rig import Engine, EngineSettings

SHOWN_S, POWERS_S = 5.0, 10.0
_BAND_HZ, _MAINS_HZ = (1.0, 40.0), (50.0, 60.0)
_DRAWN_HZ = 100
_SPECTRUM_S, _HIGHEST_HZ = 4.0, 65.0
_POWER_HOP_S = 0.0625
_LEAST_POWER_HZ = 27


class SignalHistory:
    """It tracks band power by itself, so the server need not."""

    def __init__(self, stream: StreamSpec) -> None:
        self.rate_hz, self._columns = stream.rate_hz, stream.eeg_columns
        self.names = [stream.channels[column].name for column in self._columns]
        high_hz = min(_BAND_HZ[1], 0.4 * self.rate_hz)
        sections = [
            bandpass_sections((min(_BAND_HZ[0], high_hz / 4), high_hz), 2, self.rate_hz),
            *(notch_sections(hz, 5, self.rate_hz) for hz in _MAINS_HZ if hz < self.rate_hz / 2),
        ]
        self._filter = FilterBank((1, len(self.names)), np.vstack(sections)[np.newaxis])
        self._stride, self._capacity = (
            max(1, int(self.rate_hz // _DRAWN_HZ)),
            round(SHOWN_S * self.rate_hz),
        )
        self._raw = RingBuffer(self._capacity, len(self.names))
        self._drawn = RingBuffer(self._capacity // self._stride, len(self.names))
        tracking = EngineSettings(bandpower=self.rate_hz >= _LEAST_POWER_HZ, hop_s=_POWER_HOP_S)
        self._engine = Engine(stream, (), tracking)
        self.powers: deque[BandPower] = deque(maxlen=round(POWERS_S / _POWER_HOP_S))
        self.newest_time = -np.inf

    def take(self, item: Block | Gap) -> None:
        self.powers += (each for each in self._engine.push(item) if isinstance(each, BandPower))
        if isinstance(item, Gap) or len(item.times) > self._capacity // 2:
            self._filter.reset()
        if isinstance(item, Block) and len(item.times):
            samples = item.samples[-(self._capacity // 2) :].take(self._columns, axis=1)
            samples = np.nan_to_num(samples, posinf=0.0, neginf=0.0).clip(-1e9, 1e9)
            filtered = self._filter.process(samples[np.newaxis])[0]
            self._drawn.write(filtered[-self._raw.count % self._stride :: self._stride])
            self._raw.write(samples)
            self.newest_time = item.times.item(-1)

    def traces(self) -> tuple[FloatArray, FloatArray]:
        """Seconds before the newest sample, and `(n_samples, n_channels)` of 1 to 40 Hz."""
        samples = self._drawn.since(self._drawn.oldest)
        return np.arange(1 - len(samples), 1) * self._stride / self.rate_hz, samples

    def spectra(self) -> tuple[FloatArray, FloatArray] | None:
        """Frequencies, and `(n_frequencies, n_channels)` in dB of the unfiltered signal."""
        samples = self._raw.since(max(0, self._raw.count - round(_SPECTRUM_S * self.rate_hz)))
        if len(samples) < max(8, self.rate_hz):
            return None
        hz, power = signal.welch(samples, self.rate_hz, nperseg=max(8, round(self.rate_hz)), axis=0)
        shown = (hz >= 2) & (hz <= _HIGHEST_HZ)
        return hz[shown], 10 * np.log10(power[shown] + 1e-6)
