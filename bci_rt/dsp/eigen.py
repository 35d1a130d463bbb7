"""Eigendecomposition of small symmetric matrices, in about half the time of LAPACK's `syevd`."""

import math

import numpy as np

from bci_rt.dsp.kernel import kernel
from bci_rt.dsp.lanes import LANES, add_product, load, padded_zeros, spread, store
from bci_rt.dsp.tridiagonal import MAIN, N_DIAGONALS, OFF, tridiagonalise
from bci_rt.stream.types import FloatArray

_NEGLIGIBLE = 1e-15
_MAX_SWEEPS_PER_VALUE = 30


@kernel("b1(f8[::1], f8[::1], f8[:, ::1])", allocates=False)
def _diagonalise(d: FloatArray, e: FloatArray, basis: FloatArray) -> bool:
    """Implicit QR steps, with Wilkinson's shift, on diagonal d and off-diagonal e.

    False if they do not converge.
    """
    n, width = basis.shape
    high = n - 1
    for _ in range(_MAX_SWEEPS_PER_VALUE * n):
        if high == 0:
            return True
        low = high
        while low > 0 and not abs(e[low - 1]) <= _NEGLIGIBLE * (abs(d[low - 1]) + abs(d[low])):
            low -= 1
        if low == high:
            high -= 1
            continue
        half, square = 0.5 * (d[high - 1] - d[high]), e[high - 1] * e[high - 1]
        shift = d[high] - square / (half + math.copysign(math.sqrt(half * half + square), half))
        x, bulge = d[low] - shift, e[low]
        for k in range(low, high):
            radius = math.sqrt(x * x + bulge * bulge)
            cos, sin = (x / radius, bulge / radius) if radius > 0.0 else (1.0, 0.0)
            if k > low:
                e[k - 1] = radius
            mixed = (d[k + 1] - d[k]) * sin + 2.0 * cos * e[k]
            d[k] += sin * mixed
            d[k + 1] -= sin * mixed
            x = e[k] = cos * mixed - e[k]
            if k + 1 < high:
                bulge = sin * e[k + 1]
                e[k + 1] *= cos
            for j in range(0, width, LANES):
                upper, lower = load(basis, k, j), load(basis, k + 1, j)
                upper_kept = add_product(spread(0.0), spread(cos), upper)
                lower_kept = add_product(spread(0.0), spread(cos), lower)
                store(basis, k, j, add_product(upper_kept, spread(sin), lower))
                store(basis, k + 1, j, add_product(lower_kept, spread(-sin), upper))
    return False


def eigh_rows(matrix: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Eigenvalues `(n,)`, unsorted, and eigenvectors as rows `(n, n)`.

    The values are NaN if the matrix is not finite.
    """
    n = len(matrix)
    room = padded_zeros(2 * n + N_DIAGONALS, n)
    reduced, basis, diagonals = room[:n], room[n : 2 * n], room[2 * n :]
    reduced[:, :n] = matrix
    tridiagonalise(reduced, diagonals, basis)
    has_converged = _diagonalise(diagonals[MAIN], diagonals[OFF], basis)
    return diagonals[MAIN, :n] if has_converged else np.full(n, np.nan), basis[:, :n]
