"""The signal-quality gate: where each channel last went wrong, and how.

Every test is made sample by sample, so its findings do not depend on the size of the blocks.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bci_rt.dsp.iir import bandpass_sections, notch_sections, run_biquads
from bci_rt.dsp.kernel import kernel
from bci_rt.messages import OK
from bci_rt.stream.types import BoolArray, FloatArray, IndexArray, StreamSpec

# In rising order of how much each explains: a channel that drops to zero also rings.
REASONS = (OK, "artefact", "flat", "railed", "nan")
_ARTEFACT, _FLAT, _RAILED, _NAN = range(1, 5)

_FLAT_S = 0.25
_RAILED_S = 0.02
_STILL_UV = 0.01
_RAIL_MARGIN = 0.001
_LARGEST_NUMBER_UV = 1e12

# Drift lies below this band and mains above it. Dry electrodes have plenty of both, and neither
# troubles a decoder.
_ARTEFACT_BAND_HZ = (3.0, 30.0)
_MAINS_HZ = (50.0, 60.0)
_MAINS_QUALITY = 3.0

# The rows of the two per-channel tables.
_OFFSET, _HELD_VALUE, _LOW_RAIL, _HIGH_RAIL, _CEILING = range(5)
_HELD_FOR, _FAULT_AT, _FAULT, _WATCHED = range(4)


@kernel("void(f8[:, ::1], f8[:, ::1], f8[:, ::1])", allocates=False, is_inner=True)
def _centre(samples: FloatArray, levels: FloatArray, centred: FloatArray) -> None:
    """Take off each channel's first number. What is not a number becomes 0."""
    n_samples, n_channels = samples.shape
    for t in range(n_samples):
        for c in range(n_channels):
            is_number = abs(samples[t, c]) < _LARGEST_NUMBER_UV
            if is_number and math.isnan(levels[_OFFSET, c]):
                levels[_OFFSET, c] = samples[t, c]
            centred[t, c] = samples[t, c] - levels[_OFFSET, c] if is_number else 0.0


@kernel(
    "i8(f8[:, ::1], i8, f8[:, ::1], f8[:, :, ::1], f8[:, ::1], i8[:, ::1], i8, i8, f8[:, ::1], "
    "i1[:, ::1])",
    allocates=False,
)
def _inspect(
    samples: FloatArray,
    n_before: int,
    sections: FloatArray,
    state: FloatArray,
    levels: FloatArray,
    counts: IndexArray,
    n_flat: int,
    n_railed: int,
    centred: FloatArray,
    trace: NDArray[np.int8],
) -> int:
    n_samples, n_channels = samples.shape
    _centre(samples, levels, centred)
    run_biquads(sections, state, centred)
    newest = 0
    for c in range(n_channels):
        held, held_for = levels[_HELD_VALUE, c], counts[_HELD_FOR, c]
        for t in range(n_samples):
            value = samples[t, c]
            fault = _ARTEFACT if abs(centred[t, c]) > levels[_CEILING, c] else 0
            if not abs(value) < _LARGEST_NUMBER_UV:
                fault = _NAN
            elif abs(value - held) < _STILL_UV:
                held_for += 1
                fault = _FLAT if held_for >= n_flat else fault
                if held_for >= n_railed and not levels[_LOW_RAIL, c] < held < levels[_HIGH_RAIL, c]:
                    fault = _RAILED
            else:
                held, held_for = value, 1
            if fault:
                counts[_FAULT_AT, c], counts[_FAULT, c] = n_before + t + 1, fault
                if trace.shape[0]:
                    trace[t, c] = fault
        levels[_HELD_VALUE, c], counts[_HELD_FOR, c] = held, held_for
        if counts[_WATCHED, c] and counts[_FAULT_AT, c] > newest:
            newest = counts[_FAULT_AT, c]
    return newest


class QualityGate:
    """Watches the EEG channels. A position is the count of samples up to and including a fault.

    `gap_at` is the position of the first sample after the newest gap. While `is_tracing`, `trace`
    has the place in `REASONS` of each sample and channel that was last inspected.
    """

    def __init__(self, stream: StreamSpec, artefact_uv: float) -> None:
        n_channels = len(stream.channels)
        self._names = [channel.name for channel in stream.channels]
        self._sections = _artefact_filter(stream.rate_hz)
        self._state = np.zeros((len(self._sections), 2, n_channels))
        self._levels = np.full((5, n_channels), np.nan)
        self._levels[_CEILING] = artefact_uv
        for column, channel in enumerate(stream.channels):
            low, high = channel.limits or (-_LARGEST_NUMBER_UV, _LARGEST_NUMBER_UV)
            margin = _RAIL_MARGIN * (high - low)
            self._levels[[_LOW_RAIL, _HIGH_RAIL], column] = low + margin, high - margin
        self._counts = np.zeros((4, n_channels), dtype=np.int64)
        self._counts[_WATCHED, stream.eeg_columns] = 1
        self._n_flat = max(8, round(_FLAT_S * stream.rate_hz))
        self._n_railed = max(3, round(_RAILED_S * stream.rate_hz))
        self._n_seen = 0
        self.newest_fault_at = self.gap_at = 0
        self.is_tracing = False
        self.trace: NDArray[np.int8] = np.zeros((0, n_channels), np.int8)

    def inspect(self, samples: FloatArray) -> None:
        """Look at the next `(n_samples, n_channels)`."""
        if self.is_tracing:
            self.trace = np.zeros(samples.shape, np.int8)
        self.newest_fault_at = _inspect(
            samples,
            self._n_seen,
            self._sections,
            self._state,
            self._levels,
            self._counts,
            self._n_flat,
            self._n_railed,
            np.empty(samples.shape),
            self.trace,
        )
        self._n_seen += len(samples)

    def note_gap(self) -> None:
        self.gap_at = self._n_seen + 1
        self._state[:] = 0.0
        self._levels[_OFFSET] = np.nan

    def fault_after(self, position: int, columns: IndexArray) -> tuple[str, tuple[str, ...]] | None:
        """The weightiest fault of these columns after `position`, and all the channels at fault."""
        if self.gap_at > position:
            return "gap", ()
        if self.newest_fault_at <= position:
            return None
        faulty = columns[self.faulty_after(position, columns)]
        if not faulty.size:
            return None
        names = tuple(self._names[column] for column in faulty)
        return REASONS[self._counts[_FAULT, faulty].max()], names

    def faulty_after(self, position: int, columns: IndexArray) -> BoolArray:
        """For each column, whether it went wrong after `position`."""
        faulty: BoolArray = self._counts[_FAULT_AT, columns] > position
        return faulty

    def by_channel(self, position: int, columns: Sequence[int]) -> dict[str, str]:
        """`ok`, or the channel's newest fault after `position`."""
        faults = np.where(self._counts[_FAULT_AT] > position, self._counts[_FAULT], 0).tolist()
        return {self._names[column]: REASONS[faults[column]] for column in columns}


def _artefact_filter(rate_hz: float) -> FloatArray:
    low, high = _ARTEFACT_BAND_HZ
    high = min(high, 0.45 * rate_hz)
    notches = [notch_sections(hz, _MAINS_QUALITY, rate_hz) for hz in _MAINS_HZ if hz < rate_hz / 2]
    return np.vstack([bandpass_sections((min(low, high / 2), high), 2, rate_hz), *notches])
