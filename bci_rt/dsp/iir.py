"""Causal IIR filters as cascades of biquads."""

import numpy as np

from bci_rt.dsp.design import butterworth_bandpass, notch
from bci_rt.dsp.kernel import kernel
from bci_rt.dsp.stage import Shape, checked, output_bands
from bci_rt.errors import UserError
from bci_rt.stream.types import FloatArray


def bandpass_sections(band_hz: tuple[float, float], order: int, rate_hz: float) -> FloatArray:
    """A Butterworth band-pass as `(order, 6)` second-order sections."""
    low, high = band_hz
    if not 0 < low < high < rate_hz / 2:
        raise UserError(
            f"the band {low:g}-{high:g} Hz does not fit a signal sampled at {rate_hz:g} Hz. "
            f"A band must rise, and lie between 0 and {rate_hz / 2:g} Hz."
        )
    return butterworth_bandpass(band_hz, order, rate_hz)


def notch_sections(frequency_hz: float, quality: float, rate_hz: float) -> FloatArray:
    """A notch of width `frequency_hz / quality` as `(1, 6)` second-order sections."""
    if not 0 < frequency_hz < rate_hz / 2:
        raise UserError(
            f"a notch at {frequency_hz:g} Hz does not fit a signal sampled at {rate_hz:g} Hz. "
            f"It must lie below {rate_hz / 2:g} Hz."
        )
    return notch(frequency_hz, quality, rate_hz)


@kernel("void(f8[:, ::1], f8[:, :, ::1], f8[:, ::1])", allocates=False)
def run_biquads(sections: FloatArray, state: FloatArray, samples: FloatArray) -> None:
    """Filter `(n_samples, n_channels)` in place, in direct form II transposed as scipy does.

    `sections` is `(n_sections, 6)` and `state` is `(n_sections, 2, n_channels)`.
    """
    n_samples, n_channels = samples.shape
    for s in range(sections.shape[0]):
        b0, b1, b2 = sections[s, 0], sections[s, 1], sections[s, 2]
        a1, a2 = sections[s, 4], sections[s, 5]
        for t in range(n_samples):
            for c in range(n_channels):
                x = samples[t, c]
                y = b0 * x + state[s, 0, c]
                state[s, 0, c] = b1 * x - a1 * y + state[s, 1, c]
                state[s, 1, c] = b2 * x - a2 * y
                samples[t, c] = y


@kernel(
    "void(f8[:, :, ::1], f8[::1], f8[:, :, :, ::1], f8[:, ::1], f8[:, :, ::1], f8[:, :, ::1])",
    allocates=False,
)
def _filter_bank(
    sections: FloatArray,
    dc_gains: FloatArray,
    state: FloatArray,
    offsets: FloatArray,
    samples: FloatArray,
    filtered: FloatArray,
) -> None:
    n_inputs, n_samples, n_channels = samples.shape
    for band in range(state.shape[0]):
        source, design = band % n_inputs, band % sections.shape[0]
        for t in range(n_samples):
            for c in range(n_channels):
                filtered[band, t, c] = samples[source, t, c] - offsets[source, c]
        run_biquads(sections[design], state[band], filtered[band])
        if dc_gains[design] != 0.0:
            for t in range(n_samples):
                for c in range(n_channels):
                    filtered[band, t, c] += dc_gains[design] * offsets[source, c]


class FilterBank:
    """One filter for each band, given as `sections` `(n_bands, n_sections, 6)`.

    Each starts as if its first sample had always been there: an electrode's DC offset would
    otherwise ring for seconds.
    """

    def __init__(self, input_shape: Shape, sections: FloatArray) -> None:
        n_bands_in, n_channels = input_shape
        self._sections = checked(sections, "sections", None, None, 6)
        a1, a2 = self._sections[..., 4], self._sections[..., 5]
        if np.any(np.abs(a2) >= 1) or np.any(np.abs(a1) >= 1 + a2):
            raise ValueError("the filter is unstable")
        self.shape: Shape = (output_bands(n_bands_in, len(sections)), n_channels)
        self._dc_gains = np.prod(self._sections[..., :3].sum(axis=2) / (1 + a1 + a2), axis=1)
        self._state = np.zeros((self.shape[0], sections.shape[1], 2, n_channels))
        self._offsets = np.zeros(input_shape)
        self._settled = False

    def reset(self) -> None:
        self._settled = False

    def process(self, samples: FloatArray) -> FloatArray:
        """Filter `(n_bands or 1, n_samples, n_channels)`."""
        if not self._settled and samples.shape[1]:
            self._offsets[:] = samples[:, 0]
            self._state[:] = 0.0
            self._settled = True
        filtered = np.empty((self.shape[0], *samples.shape[1:]))
        _filter_bank(self._sections, self._dc_gains, self._state, self._offsets, samples, filtered)
        return filtered
