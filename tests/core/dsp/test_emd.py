import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PyEMD import EMD
from scipy import signal

from bci_rt.dsp.emd import emd, fuzzy_guide, fuzzy_memd, hammersley_directions, memd
from bci_rt.dsp.modes import decompose, directions_for, mean_frequencies, rhythms, shared_modes

METHODS = ("memd", "fuzzy-memd", "wavelet")
TIMES = np.arange(640) / 160


def sine(hz, amplitude=1.0, phase=0.0):
    return amplitude * np.sin(2 * np.pi * hz * TIMES + phase)


def modes_of(samples, method):
    return decompose(samples, directions_for(method, samples.shape[1]), 12)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=25)
@given(
    arrays(float, st.tuples(st.integers(1, 90), st.integers(1, 4)), elements=st.floats(-1e6, 1e6))
)
def test_the_modes_of_any_signal_sum_to_it(method, samples):
    np.testing.assert_allclose(modes_of(samples, method).sum(axis=0), samples, atol=1e-5)


@pytest.mark.parametrize("method", METHODS[:2])
def test_three_sines_give_three_aligned_modes(method):
    slow = sine(1.25, 0.9)
    samples = np.column_stack((slow, slow + sine(5, 0.1), slow + sine(10, 0.1)))
    fast, middle, slowest, *rest = modes_of(samples, method).std(axis=1)
    assert (fast.argmax(), middle.argmax()) == (2, 1)
    assert fast[2] == pytest.approx(0.07, abs=0.015)
    assert middle[1] == pytest.approx(0.07, abs=0.005 if method == "memd" else 0.03)
    np.testing.assert_allclose(slowest, 0.63, atol=0.01)
    assert np.max(rest) < 0.02


def test_a_rhythm_is_the_same_mode_in_every_channel_although_emd_would_differ():
    samples = np.column_stack((sine(3) + sine(30), sine(3, phase=1), sine(3, phase=2) + sine(30)))
    first, *others = memd(samples, hammersley_directions(32, 3))
    np.testing.assert_allclose(first.std(axis=0), [0.7, 0.0, 0.7], atol=0.05)
    assert max(np.ptp(each.std(axis=0)) for each in others) < 0.1
    assert emd(samples[:, 1])[0].std() == pytest.approx(0.7, abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_emd_agrees_with_pyemd_away_from_the_edges(seed):
    noise = np.random.default_rng(seed).normal(size=2000)
    wave = signal.sosfilt(signal.butter(4, 0.3, output="sos"), noise)
    expected = EMD(FIXE=5).emd(wave, max_imf=3)
    found = emd(wave, 3, most_sifts=5, tolerance=0)
    np.testing.assert_allclose(found[:2, 400:-400], expected[:2, 400:-400], atol=1e-3)
    assert np.corrcoef(found[2], expected[2])[0, 1] > 0.95


def test_the_newest_edge_stays_near_the_true_mode():
    wave, fast = sine(2, 2.0) + sine(20), sine(20)
    errors = np.array(
        [emd(wave[end - 320 : end])[0] - fast[end - 320 : end] for end in range(320, 400)]
    )
    assert np.abs(errors[:, -1]).max() < 1
    assert np.sqrt(np.mean(errors[:, -36:-4] ** 2)) < 0.1


def test_directions_are_spread_over_the_sphere():
    directions = hammersley_directions(32, 11)
    np.testing.assert_allclose(np.linalg.norm(directions, axis=1), 1)
    assert np.linalg.eigvalsh(directions.T @ directions).min() > 1


def test_the_fuzzy_guide_gives_the_rounded_mean_of_the_levels():
    rules = {"LLL": "L", "LLA": "L", "LAL": "L", "LLH": "A", "LAA": "A", "HHA": "H", "HHH": "H"}
    rows = np.array([["LAH".index(level) for level in rule] for rule in rules], dtype=float)
    expected = [2 / 3 * ("LAH".index(level) - 1) for level in rules.values()]
    np.testing.assert_allclose(fuzzy_guide(rows), expected, atol=1e-12)


def test_bad_signals_are_refused():
    with pytest.raises(ValueError, match="not finite"):
        fuzzy_memd(np.full((9, 2), np.nan))
    with pytest.raises(ValueError, match="do not fit"):
        memd(np.ones((9, 2)), hammersley_directions(8, 3))


def test_modes_are_chosen_by_their_mean_frequency():
    modes = np.stack([sine(hz)[:, np.newaxis] for hz in (40, 20, 10, 3)])
    np.testing.assert_allclose(160 * mean_frequencies(modes), [40, 20, 10, 3], rtol=0.01)
    (beta,) = rhythms(modes, np.array([[13, 30]]) / 160)
    assert np.corrcoef(beta[:, 0], sine(20))[0, 1] > 0.98


@pytest.mark.parametrize(
    ("others", "is_noise"),
    [
        ([sine(3, 90), sine(3, 120), sine(5, 90)], True),
        ([sine(3, 90), sine(7, 90), sine(5, 90)], False),
        ([sine(3, 25)] * 3, False),
        ([sine(3, 90, phase=1.0)] * 3, False),
    ],
    ids=["most agree", "one agrees", "faint, like a blink", "significant but weak"],
)
def test_a_mode_is_noise_if_most_distant_electrodes_have_it(others, is_noise):
    modes = np.column_stack((sine(3, 100), *others))[np.newaxis]
    assert shared_modes(modes, np.array([[1, 2, 3]]), 0.8, 10.0)[0, 0] == is_noise
