import numpy as np
import pytest
from scipy.stats import ortho_group

from bci_rt.dsp.eigen import eigh_rows

SPECTRA = {
    "random": lambda n: np.random.default_rng(n).uniform(0.1, 10, n),
    "ill-conditioned": lambda n: np.logspace(-5, 5, n),
    "repeated": lambda n: 1.0 + np.arange(n) % 2,
    "all equal": np.ones,
    "singular": lambda n: np.arange(n) % 3 * 1.0,
    "indefinite": lambda n: np.linspace(-1, 1, n),
    "zero": np.zeros,
}


@pytest.mark.parametrize("rotated", [True, False])
@pytest.mark.parametrize("n", [1, 2, 3, 8, 21, 64, 130])
@pytest.mark.parametrize("spectrum", SPECTRA)
def test_recovers_a_known_spectrum(spectrum, n, rotated):
    expected = SPECTRA[spectrum](n)
    rotation = ortho_group.rvs(n, random_state=0) if rotated and n > 1 else np.eye(n)
    matrix = rotation * expected @ rotation.T
    values, vectors = eigh_rows(np.ascontiguousarray(matrix.copy()))
    tolerance = 1e-12 * np.abs(expected).max()
    np.testing.assert_allclose(np.sort(values), np.sort(expected), rtol=0, atol=tolerance)
    np.testing.assert_allclose(vectors @ vectors.T, np.eye(n), atol=1e-12)
    np.testing.assert_allclose(vectors.T * values @ vectors, matrix, rtol=0, atol=tolerance)


@pytest.mark.parametrize("n", [5, 130])
def test_ends_with_nan_if_the_matrix_is_not_finite(n):
    assert np.isnan(eigh_rows(np.full((n, n), np.nan))[0]).all()
