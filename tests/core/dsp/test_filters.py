from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from bci_rt import UserError
from bci_rt.dsp.iir import FilterBank, bandpass_sections, notch_sections
from bci_rt.dsp.resample import DELAY_SAMPLES, Resampler, lowpass_phases, rate_ratio
from bci_rt.dsp.spatial import Projection
from bci_rt.dsp.window import SlidingWindow

cuts = st.lists(st.integers(0, 1000), max_size=12).map(sorted)
DRY_OFFSET_UV = 330_000.0
NOISE = np.random.default_rng(0).normal(0, 20, (1000, 3))


@pytest.mark.parametrize(
    "sections", [bandpass_sections((8, 30), 4, 250), notch_sections(50, 30, 250)]
)
@given(cuts=cuts)
def test_filter_agrees_with_scipy_in_any_blocks(sections, cuts):
    samples = NOISE + DRY_OFFSET_UV
    samples[300] += 1e6
    state = signal.sosfilt_zi(sections)[..., np.newaxis] * samples[0]
    expected, _ = signal.sosfilt(sections, samples, axis=0, zi=state)
    bank = FilterBank((1, 3), sections[np.newaxis])
    found = np.vstack([bank.process(part[np.newaxis])[0] for part in np.split(samples, cuts)])
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6)


def test_an_electrode_offset_does_not_ring():
    bank = FilterBank((1, 1), bandpass_sections((8, 30), 4, 250)[np.newaxis])
    assert np.abs(bank.process(np.full((1, 500, 1), DRY_OFFSET_UV))).max() < 1e-6


def test_a_band_above_nyquist_is_explained():
    with pytest.raises(UserError, match=r"14-30 Hz .* 50 Hz.* 25 Hz"):
        bandpass_sections((14, 30), 4, 50)


def test_projection_gives_each_band_its_own_components():
    filters = np.random.default_rng(1).normal(size=(2, 4, 3))
    found = Projection((1, 3), filters).process(NOISE[np.newaxis])
    np.testing.assert_allclose(found, NOISE @ filters.transpose(0, 2, 1), atol=1e-9)


@pytest.mark.parametrize("ratio", [Fraction(5, 16), Fraction(5, 4), Fraction(128, 125)])
@given(cuts=cuts)
def test_resampler_agrees_with_scipy_in_any_blocks(ratio, cuts):
    up, down = ratio.as_integer_ratio()
    samples = NOISE - NOISE[0]
    resampler = Resampler(ratio)
    found = np.vstack([resampler.process(part) for part in np.split(samples, cuts)])
    expected = signal.upfirdn(lowpass_phases(up, down).T.ravel(), samples, up, down, axis=0)
    assert len(found) == np.ceil(len(samples) * up / down)
    np.testing.assert_allclose(found, expected[: len(found)], atol=1e-6)


def test_resampler_keeps_the_band_and_the_offset_and_rejects_aliases():
    times = np.arange(2500) / 250
    # At 160 Hz, 115 Hz would come back as 45 Hz.
    samples = DRY_OFFSET_UV + np.sin(2 * np.pi * 20 * times) + np.sin(2 * np.pi * 115 * times)
    found = Resampler(rate_ratio(250, 160)).process(samples[:, np.newaxis])[50:, 0]
    delayed = (np.arange(50, 1600) - DELAY_SAMPLES) / 160
    np.testing.assert_allclose(found - DRY_OFFSET_UV, np.sin(2 * np.pi * 20 * delayed), atol=0.01)


@given(cuts=cuts)
def test_window_holds_the_newest_samples_in_order(cuts):
    window, count = SlidingWindow((1, 3), 64), 0
    for part in np.split(NOISE, cuts):
        found, count = window.advance(part[np.newaxis]), count + len(part)
        if count < 64:
            assert found is None
        else:
            np.testing.assert_array_equal(found[0], NOISE[count - 64 : count])
