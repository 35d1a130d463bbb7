"""Filter-bank canonical correlation for flicker, with a band around each harmonic.

Chen et al. (2015) use bands that all reach up to 88 Hz, in which low frequencies have more
background than high ones. In a band of its own, each harmonic is compared with its neighbourhood.
Chance then has a known level, so rest can be told from flicker without any trial.
"""

import numpy as np
from pydantic import Field
from scipy import linalg, signal

from bci_rt.extend.dsp import bandpass_sections, notch_sections
from bci_rt.extend.step import (
    MAINS_HZ,
    Chain,
    FlickerStep,
    FloatArray,
    Operation,
    TrainingData,
    UserError,
)

_NOTCH_WIDTH_HZ = 4.0
# A band is widened until a window of it holds about three independent samples for each channel.
_HZ_S_A_CHANNEL, _LEAST_DEGREES_A_CHANNEL = 0.75, 1.5
_SHRINKAGE = 1e-4


class HarmonicBands(FlickerStep):
    """A band-pass of `half_width_hz` to either side of each harmonic, without mains."""

    takes = "signal"
    gives = "signal"
    is_fixed = True

    half_width_hz: float = Field(default=6.0, ge=1, le=50)

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        n_bands, *_, n_channels = data.output_shape(chain)
        if n_bands > 1:
            raise UserError("'harmonic_bands' makes the bands, so no step before it may make any.")
        rate_hz = data.rate_hz
        half_hz = max(self.half_width_hz, _HZ_S_A_CHANNEL * n_channels / self.flicker.window_s)
        seen = (hz for hz in MAINS_HZ if hz < rate_hz / 2)
        # Each is there twice, since mains wanders and may be a hundred times as strong as the EEG.
        notches = 2 * [notch_sections(hz, hz / _NOTCH_WIDTH_HZ, rate_hz) for hz in seen]
        sections = []
        for line in self.flicker.lines:
            band_hz = max(line.hz - half_hz, line.hz / 2), min(line.hz + half_hz, 0.49 * rate_hz)
            sections.append(np.vstack([bandpass_sections(band_hz, 2, rate_hz), *notches]))
        return (*chain, Operation("filter_bank", {"sections": np.stack(sections)}))


class CanonicalCorrelations(FlickerStep):
    """How far each harmonic's canonical correlations exceed chance.

    With `n_filters`, it also looks where on the head this person's trials showed the response.
    """

    takes = "signal"
    gives = "features"

    n_filters: int = Field(default=0, ge=0, le=16)

    @property
    def needs_trials(self) -> bool:
        return self.n_filters > 0

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        n_bands, n_samples, n_channels = data.output_shape(chain)
        if n_bands != len(self.flicker.lines):
            raise UserError("'canonical_correlations' needs the step 'harmonic_bands' before it.")
        cycles = np.array([line.hz for line in self.flicker.lines]) / data.rate_hz
        arrays = {"degrees": n_samples * _independent_share(chain, cycles)}
        if arrays["degrees"].min() < max(4, _LEAST_DEGREES_A_CHANNEL * n_channels):
            raise UserError(
                f"a window of {self.flicker.window_s:g} s is too short for flicker on {n_channels} "
                "channels. Lengthen --window, or keep only the channels at the back of the head "
                "with --channels."
            )
        chain = (*chain, Operation("sine_moments", {"cycles": cycles}))
        if 0 < self.n_filters < n_channels:
            arrays["filters"] = self._filters(data.transform(chain), data)
        return (*chain, Operation("canonical_scores", arrays))

    def _filters(self, moments: FloatArray, data: TrainingData) -> FloatArray:
        """Those that give a line the largest share of its band, while its class is looked at.

        The response comes from much the same place at each frequency, so a line's own trials count
        for half, and those of the same harmonic in all classes for the other half.
        """
        lines, n = self.flicker.lines, moments.shape[-1]
        means = np.empty((len(lines), 2, n, n))
        for band, line in enumerate(lines):
            own = moments[data.labels == line.label, band]
            whole, sines = own[:, :n], own[:, n:]
            weights = 1 / np.maximum(np.einsum("wii->w", whole), 1e-300)
            means[band] = np.einsum("w,pwij->pij", weights / len(own), [sines.mT @ sines, whole])
        filters = []
        for line, own in zip(lines, means, strict=True):
            alike = means[[each.harmonic == line.harmonic for each in lines]].mean(axis=0)
            response, whole = own + alike
            whole += _SHRINKAGE * whole.trace() / n * np.eye(n)
            filters.append(linalg.eigh(response, whole)[1][:, -self.n_filters :])
        return np.array(filters)


def _independent_share(chain: Chain, cycles: FloatArray) -> FloatArray:
    """By band, the power that its filters leave of white noise, over their gain at its line."""
    n_points = 2048
    gains, at_lines = np.ones((len(cycles), n_points)), np.ones(len(cycles))
    for bank in (each.arrays["sections"] for each in chain if each.stage == "filter_bank"):
        for band, own in enumerate(cycles):
            sections = bank[band % len(bank)]
            gains[band] *= np.abs(signal.freqz_sos(sections, n_points)[1]) ** 2
            at_lines[band] *= np.abs(signal.freqz_sos(sections, [own], fs=1.0)[1][0]) ** 2
    shares: FloatArray = gains.mean(axis=1) / at_lines
    return shares
