"""Whether the signal is EEG at all, or what an amplifier delivers when the cap is off.

No single figure tells them apart. Muscle flattens the spectrum of real EEG, amplifier noise can be
as steep as EEG, and a dry cap has good EEG under a thousand microvolts of mains. So mains is taken
out first, and the rest is judged mainly by how the channels vary together: a head spreads many
sources over its electrodes, and an amplifier gives none, or one.
"""

import math
from collections import deque
from collections.abc import Sequence
from functools import cache

import numpy as np

from bci_rt.dsp.coupling import misfit, pool, summarise
from bci_rt.dsp.design import power_gains
from bci_rt.dsp.iir import bandpass_sections, notch_sections
from bci_rt.stream.types import FloatArray, StreamSpec

NOISE, COMMON = "noise", "common"

# Blinks and movement lie below this band, and would pass for one shared source.
_BAND_HZ = (6.0, 35.0)
_MAINS_HZ, _MAINS_QUALITY = (50.0, 60.0), 3.0
_HARMONICS, _HARMONIC_WIDTH_HZ = (2, 3), 3.0
_LOWEST_RATE_HZ, _ENOUGH_HZ = 80.0, 125.0
_MOST_CHANNELS = 16

# A verdict every quarter of a second, on the last seven quarters. Each quarter weighs the same, so
# that neither an artefact nor the EEG from before the cap came off outweighs the others.
_N_POOLED, _FEWEST_POOLED = 7, 4
_N_TO_RECOVER = 4
_SPANS_KEPT = 256

_FAINT_UV = 0.25
# By chance alone, channels that have nothing in common correlate by about 0.11. Once signal has
# been refused, it has to do a little better than this, so that the verdict does not flicker.
_UNRELATED, _MARGIN = 0.16, 0.05
_MOSTLY_ONE, _ALL_ONE = 0.9, 0.98
# It takes this many channels to tell one shared source from several.
_MANY = 6
# How far below white noise's the log ratio of a flat spectrum may lie.
_FLAT = 0.15


class EegCheck:
    """`finding` is None for EEG, and otherwise `noise` or `common`. `columns` are those judged.

    It is given the signal up to each sample that is `due`, so the size of blocks changes nothing.
    """

    def __init__(self, stream: StreamSpec) -> None:
        self._stream = stream
        # A multiple of the usual hop, so that it cuts no block that would not be cut anyway.
        self.due = self.span_samples = 4 * round(stream.rate_hz / 16)
        self.finding: str | None = None
        self._n_good = 0
        # The first and the last sample of each stretch that was refused.
        self._spans: deque[tuple[int, float]] = deque(maxlen=_SPANS_KEPT)
        self.columns: list[int] = []
        self.watch(stream.eeg_columns)

    @staticmethod
    def suits(stream: StreamSpec) -> bool:
        return bool(stream.eeg_columns) and stream.rate_hz >= _LOWEST_RATE_HZ

    def watch(self, columns: Sequence[int]) -> None:
        """Judge these channels from now on. An amplifier's unused inputs are noise in any case.

        A few channels say little, so they are refused only if the whole cap is refused too.
        """
        if sorted(columns) == self.columns:
            return
        self.columns, cap = sorted(columns), self._stream.eeg_columns
        groups = [self.columns, cap] if len(columns) < min(_MANY, len(cap)) else [self.columns]
        self._groups = [_Group(each, self._stream.rate_hz) for each in groups]

    def take(self, samples: FloatArray, has_gap: bool) -> None:
        """The `span_samples` that end at `due`, with all the stream's channels."""
        now, self.due = self.due, self.due + self.span_samples
        for group in self._groups:
            if has_gap:
                group.restart_filter()
            else:
                group.add(samples)
        if has_gap or self._groups[0].n_summaries < _FEWEST_POOLED:
            return
        unrelated = _UNRELATED + _MARGIN * bool(self.finding)
        found = self._groups[0].judge(unrelated)
        if found and all(each.judge(unrelated) for each in self._groups[1:]):
            if self.finding is None:
                self._spans.append((now, math.inf))
            self.finding, self._n_good = found, 0
        elif self.finding is not None:
            self._n_good += 1
            if self._n_good >= _N_TO_RECOVER:
                self.finding, self._spans[-1] = None, (self._spans[-1][0], now)

    def was_refusing(self, position: int) -> bool:
        """Whether there was a `finding` when that many samples had come."""
        return any(first <= position < last for first, last in self._spans)


class _Group:
    """Some channels, and the summaries of their last quarters of a second."""

    def __init__(self, columns: Sequence[int], rate_hz: float) -> None:
        n = min(len(columns), _MOST_CHANNELS)
        places = np.linspace(0, len(columns) - 1, n).round().astype(int)
        self._columns = np.array(columns, dtype=np.int64)[places]
        self._stride = max(1, int(rate_hz // _ENOUGH_HZ))
        self._sections, self._white_ratio = _design(rate_hz, self._stride)
        self._state = np.zeros((len(self._sections), 2, n))
        self._offsets = np.full(n, np.nan)
        self._summaries = np.zeros((_N_POOLED, n + 2, n))
        self._correlations = np.zeros((n, n))
        self.n_summaries = 0

    def restart_filter(self) -> None:
        self._offsets[:] = np.nan

    def add(self, samples: FloatArray) -> None:
        into = self._summaries[self.n_summaries % _N_POOLED]
        summarise(
            samples, self._columns, self._sections, self._state, self._offsets, self._stride, into
        )
        self.n_summaries += 1

    def judge(self, unrelated: float) -> str | None:
        pooled = self._summaries[: self.n_summaries]
        n_alive, log_power, log_ratio, coupling = pool(pooled, self._correlations)
        if not n_alive:
            # The gate has better names for channels that are flat or not a number.
            return None
        if log_power < 2 * math.log(_FAINT_UV):
            return NOISE
        is_flat = log_ratio > self._white_ratio - _FLAT
        if coupling < unrelated:
            # Two electrodes that are far apart may have nothing in common. One says too little.
            return NOISE if n_alive > 2 or (is_flat and n_alive == 2) else None
        if coupling > _ALL_ONE:
            return COMMON
        if n_alive < _MANY or not (is_flat or coupling > _MOSTLY_ONE):
            return None
        left = misfit(self._correlations[:n_alive, :n_alive].copy())
        return COMMON if left < unrelated else None


@cache
def _design(rate_hz: float, stride: int) -> tuple[FloatArray, float]:
    """The filter, and what `summarise` then gives as the log ratio of white noise.

    At a low rate, harmonics of mains fold back into the band. Each notch is there twice, since
    mains wanders by a tenth of a hertz and may be a thousand times as strong as the rest.
    """

    def folded(hz: float) -> float:
        return abs(math.remainder(hz, rate_hz))

    harmonics = sorted({folded(n * hz) for hz in _MAINS_HZ for n in _HARMONICS})
    widths = [(folded(hz), hz / _MAINS_QUALITY) for hz in _MAINS_HZ]
    widths += [(hz, _HARMONIC_WIDTH_HZ) for hz in harmonics if hz < _MAINS_HZ[0]]
    notches = [
        notch_sections(hz, hz / width, rate_hz) for hz, width in widths if 0 < hz < rate_hz / 2
    ]
    sections = np.vstack([bandpass_sections(_BAND_HZ, 3, rate_hz), *notches, *notches])
    angles = np.linspace(0, np.pi, 512 * stride, endpoint=False)
    white_ratio = np.average(2 - 2 * np.cos(stride * angles), weights=power_gains(sections, angles))
    return sections, math.log(white_ratio)
