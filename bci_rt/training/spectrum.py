"""What a recording's signal holds at each frequency, from its first minutes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from bci_rt.engine.eeg_check import EegCheck
from bci_rt.model.flicker import MAINS_HZ
from bci_rt.stream.channels import find_columns
from bci_rt.stream.recording import Recording
from bci_rt.stream.types import Block, FloatArray, StreamSpec

_MOST_S, _SEGMENT_S = 120.0, 2.0
# Drift and blinks lie below this, and would outweigh everything else.
_LOWEST_HZ = 3.0
_USUAL_HZ, _NEAR_HZ = (5.0, 20.0), 2.0
# EEG falls by about 25 dB from the usual band to 90 Hz. Only a filter takes it down by 40 dB.
_NEXT_TO_NOTHING = 1e-4


@dataclass(frozen=True, eq=False)
class Spectrum:
    """`power` is `(n_frequencies, n_channels)`. `holds_eeg` is what the engine mostly finds."""

    name: str
    rate_hz: float
    frequencies_hz: FloatArray
    power: FloatArray
    holds_eeg: bool

    def mains(self) -> tuple[float, float]:
        """The stronger of 50 and 60 Hz, and its share of the median channel's power."""
        total = self._between(_LOWEST_HZ, math.inf).sum(axis=0)
        seen = [hz for hz in MAINS_HZ if hz < self.rate_hz / 2]
        shares = {hz: float(np.median(self._near(hz).sum(axis=0) / total)) for hz in seen}
        return max(shares.items(), key=lambda pair: pair[1], default=(MAINS_HZ[0], 0.0))

    def carries(self, hz: float) -> bool:
        usual = np.median(self._between(*_USUAL_HZ), axis=0)
        return bool((self._near(hz).mean(axis=0) > _NEXT_TO_NOTHING * usual).any())

    def _near(self, hz: float) -> FloatArray:
        return self._between(hz - _NEAR_HZ, hz + _NEAR_HZ)

    def _between(self, low_hz: float, high_hz: float) -> FloatArray:
        return self.power[(self.frequencies_hz >= low_hz) & (self.frequencies_hz <= high_hz)]


def measure_spectrum(recording: Recording, channels: Sequence[str]) -> Spectrum | None:
    """None if there is too little signal, or if all of it is flat."""
    spec = recording.spec
    columns, pieces, n_samples = find_columns(channels, spec), [], 0
    for piece in recording.blocks():
        if isinstance(piece, Block):
            pieces.append(piece.samples.take(columns, axis=1))
            if (n_samples := n_samples + len(piece.times)) >= _MOST_S * spec.rate_hz:
                break
    if n_samples < (length := round(_SEGMENT_S * spec.rate_hz)):
        return None
    samples = np.nan_to_num(np.vstack(pieces)[: round(_MOST_S * spec.rate_hz)], posinf=0, neginf=0)
    frequencies_hz, power = signal.welch(
        samples, spec.rate_hz, nperseg=length, average="median", axis=0
    )
    if not (is_alive := power[frequencies_hz >= _LOWEST_HZ].sum(axis=0) > 1e-12).any():
        return None
    stream = replace(spec, channels=tuple(spec.channels[column] for column in columns))
    holds_eeg = _holds_eeg(samples, stream)
    return Spectrum(spec.name, spec.rate_hz, frequencies_hz, power[:, is_alive], holds_eeg)


def _holds_eeg(samples: FloatArray, stream: StreamSpec) -> bool:
    if not EegCheck.suits(stream):
        return True
    check, verdicts = EegCheck(stream), []
    while check.due <= len(samples):
        check.take(samples[check.due - check.span_samples : check.due], has_gap=False)
        verdicts.append(check.finding is None)
    return 2 * sum(verdicts) >= len(verdicts)
