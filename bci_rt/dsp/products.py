"""Products of small matrices. At these sizes BLAS spends much of its time getting ready."""

from bci_rt.dsp.kernel import kernel
from bci_rt.dsp.lanes import LANES, add_product, load, spread, store
from bci_rt.stream.types import FloatArray

_ROWS = 4


@kernel("void(f8[:, :], f8[:, :], f8[:, ::1], b1)", allocates=False, is_inner=True)
def cross_product(left: FloatArray, right: FloatArray, out: FloatArray, is_symmetric: bool) -> None:
    """Put `left.T @ right` in the first n columns of `out`, which has n rows.

    Only the first n columns of `left` and `right` count, and each of their rows must be
    contiguous. If the result `is_symmetric`, only its upper triangle is sure to be filled in.
    """
    n, n_terms = out.shape[0], left.shape[0]
    if n < LANES:
        for i in range(n):
            for j in range(n):
                total = 0.0
                for t in range(n_terms):
                    total += left[t, i] * right[t, j]
                out[i, j] = total
        return
    # The last block of each direction overlaps the one before, and so stays inside the arrays.
    for column in range(0, n, LANES):
        j = column if column + LANES < n else n - LANES
        for row in range(0, j + LANES if is_symmetric else n, _ROWS):
            i = row if row + _ROWS < n else n - _ROWS
            first = second = third = fourth = spread(0.0)
            for t in range(n_terms):
                values = load(right, t, j)
                first = add_product(first, spread(left[t, i]), values)
                second = add_product(second, spread(left[t, i + 1]), values)
                third = add_product(third, spread(left[t, i + 2]), values)
                fourth = add_product(fourth, spread(left[t, i + 3]), values)
            store(out, i, j, first)
            store(out, i + 1, j, second)
            store(out, i + 2, j, third)
            store(out, i + 3, j, fourth)
