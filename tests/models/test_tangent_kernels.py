"""The covariance and the matrix logarithm, at sizes around the width of their vectors."""

import numpy as np
import pytest
from scipy.stats import ortho_group

from bci_rt_models.stages.covariance import Covariance
from bci_rt_models.stages.tangent import TangentMap

SIZES = [1, 2, 3, 7, 8, 9, 16, 21, 64, 131]
SPECTRA = {
    "random": lambda n: np.random.default_rng(n).uniform(0.1, 10, n),
    "wide": lambda n: np.logspace(-3, 3, n),
    "tiny": lambda n: np.logspace(-14, -12, n),
    "repeated": lambda n: 1.0 + np.arange(n) % 2,
    "all equal": np.ones,
}


def rotation_of(n, seed=0):
    return ortho_group.rvs(n, random_state=seed) if n > 1 else np.eye(1)


def packed(matrix):
    return (matrix * np.where(np.eye(len(matrix)), 1, np.sqrt(2)))[np.triu_indices(len(matrix))]


@pytest.mark.parametrize("is_rotated", [True, False])
@pytest.mark.parametrize("spectrum", SPECTRA)
def test_the_logarithm_of_a_known_spectrum(spectrum, is_rotated):
    for n in SIZES:
        values = SPECTRA[spectrum](n)
        rotation = rotation_of(n) if is_rotated else np.eye(n)
        whitener = rotation_of(n, 1) * np.linspace(0.7, 1.4, n) @ rotation_of(n, 1).T
        colourer = np.linalg.inv(whitener)
        covariance = colourer @ (rotation * values @ rotation.T) @ colourer
        found = TangentMap((1, n, n), whitener[None]).process(covariance[None])
        expected = packed(rotation * np.log(values) @ rotation.T)
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("n", [1, 5, 21])
@pytest.mark.parametrize("least", [0.0, -1.0, np.nan, np.inf])
def test_a_matrix_with_no_logarithm_gives_nan_and_leaves_no_trace(n, least):
    stage, good = TangentMap((1, n, n), np.eye(n)[None]), np.eye(n)[None] + 0.1
    before = stage.process(good)
    assert np.isnan(stage.process(np.diag([*np.ones(n - 1), least])[None])).all()
    assert np.isnan(stage.process(np.full((1, n, n), np.nan))).all()
    np.testing.assert_array_equal(stage.process(good), before)


@pytest.mark.parametrize("n_samples", [2, 17, 320, 503])
@pytest.mark.parametrize("n", SIZES[:-1])
def test_a_sliding_covariance_depends_on_its_window_alone(n, n_samples):
    signal = np.random.default_rng(0).normal(size=(2, 1200, n))
    signal[:, 30] = 1e9
    every, rare = (Covariance((2, n_samples, n), np.array(0.1)) for _ in range(2))
    for first in range(0, 690, 7):
        found = every.slide(window := signal[:, first : first + n_samples], first)
        if first > 30 and first % 13 == 0:
            np.testing.assert_array_equal(rare.slide(window, first), found)
            plain = window.swapaxes(1, 2) @ window / n_samples
            expected = 0.9 * plain + 0.1 * np.einsum("bii,jk->bjk", plain, np.eye(n)) / n
            np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)
            np.testing.assert_allclose(rare.process(np.asfortranarray(window)), found, atol=1e-12)
    every.forget()
    np.testing.assert_allclose(every.slide(2 * window, first), 4 * found, atol=1e-12)
