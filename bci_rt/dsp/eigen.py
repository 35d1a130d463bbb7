"""Eigendecomposition of small symmetric matrices.

This is most of the cost of a Riemannian decision. LAPACK's `syevd` is built for large matrices;
at 8 to 64 channels the textbook method (Golub and Van Loan, Matrix Computations, section 8.3),
arranged so that every inner loop runs along a row, takes a half to two thirds of its time.
"""

import math

import numpy as np

from bci_rt.dsp.kernel import kernel
from bci_rt.stream.types import FloatArray

_NEGLIGIBLE = 1e-15
_MAX_SWEEPS_PER_VALUE = 30


@kernel("f8[::1](f8[:, ::1])")
def _tridiagonalise(matrix: FloatArray) -> FloatArray:
    """Reduce in place by Householder reflections I - vv', and return the off-diagonal.

    Row m of `matrix` is left holding its reflection's v in the first m places.
    """
    n = len(matrix)
    off_diagonal = np.zeros(n)
    w = np.empty(n)
    for m in range(n - 1, 0, -1):
        v = matrix[m]
        last = v[m - 1]
        others = 0.0
        for j in range(m - 1):
            others += v[j] * v[j]
        if others == 0.0:
            off_diagonal[m - 1] = last
            v[m - 1] = 0.0
            continue
        norm = -math.copysign(math.sqrt(others + last * last), last)
        off_diagonal[m - 1] = norm
        v[m - 1] = last - norm
        scale = 1.0 / math.sqrt(norm * (norm - last))
        for j in range(m):
            v[j] *= scale
        overlap = 0.0
        for i in range(m):
            total = 0.0
            for j in range(m):
                total += matrix[i, j] * v[j]
            w[i] = total
            overlap += total * v[i]
        for j in range(m):
            w[j] -= 0.5 * overlap * v[j]
        for i in range(m):
            row, v_i, w_i = matrix[i], v[i], w[i]
            for j in range(m):
                row[j] -= v_i * w[j] + w_i * v[j]
    return off_diagonal


@kernel("f8[:, ::1](f8[:, ::1])")
def _multiply_reflections(reduced: FloatArray) -> FloatArray:
    n = len(reduced)
    basis = np.eye(n)
    for m in range(2, n):
        v = reduced[m]
        for i in range(m):
            row = basis[i]
            overlap = 0.0
            for j in range(m):
                overlap += row[j] * v[j]
            for j in range(m):
                row[j] -= overlap * v[j]
    return basis


@kernel("void(f8[::1], f8[::1], f8[:, ::1], i8, i8)")
def _qr_sweep(d: FloatArray, e: FloatArray, basis: FloatArray, low: int, high: int) -> None:
    """One implicit QR step, with Wilkinson's shift, on diagonal d and off-diagonal e."""
    half = 0.5 * (d[high - 1] - d[high])
    square = e[high - 1] ** 2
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
        upper, lower = basis[k], basis[k + 1]
        for j in range(len(upper)):
            a, b = upper[j], lower[j]
            upper[j] = cos * a + sin * b
            lower[j] = cos * b - sin * a


@kernel("Tuple((f8[::1], f8[:, ::1]))(f8[:, ::1])")
def eigh_rows(matrix: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Eigenvalues `(n,)`, unsorted, and eigenvectors as rows `(n, n)`. `matrix` is overwritten.

    The values are NaN if the matrix is not finite.
    """
    e = _tridiagonalise(matrix)
    d = np.diag(matrix).copy()
    basis = _multiply_reflections(matrix)
    high = len(d) - 1
    for _ in range(_MAX_SWEEPS_PER_VALUE * len(d)):
        if high == 0:
            return d, basis
        low = high
        while low > 0 and not abs(e[low - 1]) <= _NEGLIGIBLE * (abs(d[low - 1]) + abs(d[low])):
            low -= 1
        if low == high:
            high -= 1
        else:
            _qr_sweep(d, e, basis, low, high)
    d[:] = np.nan
    return d, basis
