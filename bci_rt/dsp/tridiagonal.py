"""Householder's reduction of a small symmetric matrix to three diagonals.

This is the textbook method (Golub and Van Loan, Matrix Computations, section 8.3), arranged so
that every inner loop runs along a row.
"""

import math

from bci_rt.dsp.kernel import kernel
from bci_rt.dsp.lanes import LANES, add_product, lane_sum, load, spread, store
from bci_rt.stream.types import FloatArray

# The rows of `diagonals`.
MAIN, OFF, _SPARE = range(N_DIAGONALS := 3)


@kernel("UniTuple(f8, 2)(f8[:, ::1], i8, f8[:, ::1], i8)", allocates=False, is_inner=True)
def _overlaps(rows: FloatArray, i: int, reflections: FloatArray, m: int) -> tuple[float, float]:
    """The dot products of rows i and i + 1 with reflection m."""
    upper = lower = spread(0.0)
    for j in range(0, m, LANES):
        v = load(reflections, m, j)
        upper = add_product(upper, load(rows, i, j), v)
        lower = add_product(lower, load(rows, i + 1, j), v)
    return lane_sum(upper), lane_sum(lower)


@kernel("void(f8[:, ::1], i8, f8[:, ::1])", allocates=False, is_inner=True)
def _reflect(matrix: FloatArray, m: int, diagonals: FloatArray) -> None:
    """Multiply the first m rows and columns from both sides by I - vv', where v is row m."""
    overlap = 0.0
    for i in range(0, m, 2):
        upper, lower = _overlaps(matrix, i, matrix, m)
        diagonals[_SPARE, i], diagonals[_SPARE, i + 1] = upper, lower
        overlap += upper * matrix[m, i] + lower * matrix[m, i + 1]
    diagonals[_SPARE, m], half = 0.0, spread(-0.5 * overlap)
    for j in range(0, m, LANES):
        w = add_product(load(diagonals, _SPARE, j), half, load(matrix, m, j))
        store(diagonals, _SPARE, j, w)
    for i in range(0, m, 2):
        v_upper, w_upper = spread(-matrix[m, i]), spread(-diagonals[_SPARE, i])
        v_lower, w_lower = spread(-matrix[m, i + 1]), spread(-diagonals[_SPARE, i + 1])
        for j in range(0, m, LANES):
            v, w = load(matrix, m, j), load(diagonals, _SPARE, j)
            row, next_row = load(matrix, i, j), load(matrix, i + 1, j)
            store(matrix, i, j, add_product(add_product(row, v_upper, w), w_upper, v))
            store(matrix, i + 1, j, add_product(add_product(next_row, v_lower, w), w_lower, v))


@kernel("void(f8[:, ::1], f8[:, ::1])", allocates=False, is_inner=True)
def _multiply_reflections(reflections: FloatArray, basis: FloatArray) -> None:
    n, width = basis.shape
    for i in range(n):
        for j in range(0, width, LANES):
            store(basis, i, j, spread(0.0))
        basis[i, i] = 1.0
    for m in range(2, n):
        for i in range(0, m, 2):
            upper, lower = _overlaps(basis, i, reflections, m)
            for j in range(0, m, LANES):
                v = load(reflections, m, j)
                store(basis, i, j, add_product(load(basis, i, j), spread(-upper), v))
                store(basis, i + 1, j, add_product(load(basis, i + 1, j), spread(-lower), v))


@kernel("void(f8[:, ::1], f8[:, ::1], f8[:, ::1])", allocates=False)
def tridiagonalise(matrix: FloatArray, diagonals: FloatArray, basis: FloatArray) -> None:
    """Find T and an orthogonal B with `matrix = B.T @ T @ B`. `matrix` is overwritten.

    All three arrays are `padded_zeros`: `(n, n)`, `(N_DIAGONALS, n)` for T, and `(n, n)` for B.
    """
    n, width = matrix.shape
    # The padding must be zero, whatever an earlier matrix with NaN in it has left there.
    for j in range(n, width):
        diagonals[_SPARE, j] = 0.0
        for i in range(n):
            matrix[i, j] = 0.0
    # Each step leaves its reflection in row m, followed by zeros. Rows are worked on in pairs, and
    # those zeros keep the row after the last one as it is.
    for m in range(n - 1, 0, -1):
        diagonals[MAIN, m], last = matrix[m, m], matrix[m, m - 1]
        diagonals[OFF, m - 1], diagonals[_SPARE, m] = last, 0.0
        others = 0.0
        for j in range(m - 1):
            others += matrix[m, j] * matrix[m, j]
        for j in range(m - 1, n):
            matrix[m, j] = 0.0
        if others == 0.0:
            continue
        diagonals[OFF, m - 1] = norm = -math.copysign(math.sqrt(others + last * last), last)
        matrix[m, m - 1] = last - norm
        scale = spread(1.0 / math.sqrt(norm * (norm - last)))
        for j in range(0, m, LANES):
            store(matrix, m, j, add_product(spread(0.0), scale, load(matrix, m, j)))
        _reflect(matrix, m, diagonals)
    diagonals[MAIN, 0] = matrix[0, 0]
    _multiply_reflections(matrix, basis)
