"""Causal resampling by a rational factor."""

import math
from fractions import Fraction

import numpy as np

from bci_rt.dsp.design import kaiser_lowpass
from bci_rt.dsp.kernel import kernel
from bci_rt.errors import UserError
from bci_rt.stream.types import FloatArray, StreamSpec

# The filter's delay, in samples of the lower rate. Six keeps the band below 36% of that rate
# flat, at a delay of 38 ms for 160 Hz.
DELAY_SAMPLES = 6
_KAISER_BETA = 5.0
_MAX_FACTOR = 1024
_MAX_RATE_RATIO = 1000


def rate_ratio(from_hz: float, to_hz: float) -> Fraction:
    """`to_hz / from_hz` as a small fraction. Rates within about 0.05% count as equal."""
    return Fraction(to_hz / from_hz).limit_denominator(_MAX_FACTOR)


def lowpass_phases(up: int, down: int) -> FloatArray:
    """The anti-aliasing filter, as `(up, n_taps)`: row p makes the outputs of phase p."""
    factor = max(up, down)
    taps = kaiser_lowpass(2 * DELAY_SAMPLES * factor + 1, 1 / factor, _KAISER_BETA)
    phases = np.pad(taps, (0, -len(taps) % up)).reshape(-1, up).T
    # Phases whose gains differed by 0.1% would turn a 300,000 µV offset into a 300 µV tone.
    return np.ascontiguousarray(phases / phases.sum(axis=1, keepdims=True), dtype=np.float64)


@kernel("void(f8[:, ::1], i8, i8, f8[:, ::1], f8[:, ::1])", allocates=False)
def _polyphase(
    phases: FloatArray, down: int, position: int, padded: FloatArray, sums: FloatArray
) -> None:
    up, n_taps = phases.shape
    n_outputs, n_channels = sums.shape
    for m in range(n_outputs):
        newest, phase = divmod(position + m * down, up)
        for tap in range(n_taps):
            weight, t = phases[phase, tap], newest + n_taps - 1 - tap
            for c in range(n_channels):
                sums[m, c] += weight * padded[t, c]


class Resampler:
    """Polyphase FIR resampler. Output m lies at input m / ratio, and uses no later input."""

    def __init__(self, ratio: Fraction) -> None:
        self._up, self._down = ratio.numerator, ratio.denominator
        self._phases = lowpass_phases(self._up, self._down)
        self._history: FloatArray | None = None
        self._n_inputs = 0

    def n_outputs(self, n_inputs: int) -> int:
        """How many outputs the first `n_inputs` inputs give."""
        return -(-n_inputs * self._up // self._down)

    def n_inputs(self, n_outputs: int) -> int:
        """How many inputs it takes to give `n_outputs`."""
        return (n_outputs - 1) * self._down // self._up + 1

    def output_of(self, number: int) -> int:
        """The output in which input `number` shows, once the filter has delayed it."""
        return round((number * self._up + DELAY_SAMPLES * max(self._up, self._down)) / self._down)

    def restart(self, n_inputs: int) -> None:
        """Forget the past, and go on from input number `n_inputs` on the same output grid."""
        self._history = None
        self._n_inputs = n_inputs

    def process(self, samples: FloatArray) -> FloatArray:
        """Resample `(n_samples, n_channels)`."""
        if not len(samples):
            return samples
        if self._history is None:
            self._history = np.repeat(samples[:1], self._phases.shape[1] - 1, axis=0)
        padded = np.concatenate((self._history, samples))
        self._history = padded[len(samples) :]
        n_done = self.n_outputs(self._n_inputs)
        position = n_done * self._down - self._n_inputs * self._up
        self._n_inputs += len(samples)
        resampled = np.zeros((self.n_outputs(self._n_inputs) - n_done, samples.shape[1]))
        _polyphase(self._phases, self._down, position, padded, resampled)
        return resampled


def resampler_for(stream: StreamSpec, rate_hz: float) -> Resampler | None:
    """What brings a stream to a model's rate, or None if it has that rate."""
    if abs(math.log(rate_hz / stream.rate_hz)) > math.log(_MAX_RATE_RATIO):
        raise UserError(
            f"'{stream.name}' at {stream.rate_hz:g} Hz cannot be resampled to the model's "
            f"{rate_hz:g} Hz. Train at this rate."
        )
    ratio = rate_ratio(stream.rate_hz, rate_hz)
    return None if ratio == 1 else Resampler(ratio)
