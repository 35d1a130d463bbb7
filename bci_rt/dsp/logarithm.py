"""The logarithm of a small positive definite matrix, without its eigenvalues.

This is most of the cost of a Riemannian decision. The logarithm is an integral of inverses,

    log T = log c + ∫ (1 / (c + s) - inverse(T + s)) ds, over s from 0 to infinity,

and once T is tridiagonal, a whole inverse costs one product for each element. About forty values
of s give the integral to 1e-11. Unlike the search for eigenvalues, they can be done side by side.
"""

import math

from bci_rt.dsp.kernel import kernel
from bci_rt.dsp.lanes import LANES, add_product, lane_sum, load, spread, store
from bci_rt.dsp.tridiagonal import MAIN, OFF
from bci_rt.stream.types import FloatArray

# The trapezoid rule takes steps of `_STEP` in log s across the eigenvalues. From `_MARGIN` beyond
# them the steps lengthen exponentially, at the rate `_BEND`, and so soon cover both tails.
_STEP, _MARGIN, _BEND, _REACH = 0.6, 2.0, 0.6, 6.5
# Enough for eigenvalues that lie 1e19 apart, which is more than rounding leaves of them.
MOST_SHIFTS = 96
# Keeps elements that fade away from becoming subnormal numbers, which are slow.
_FLOOR = 1e-150


@kernel("Tuple((i8, f8))(f8[:, ::1], i8, f8[:, ::1])", allocates=False, is_inner=True)
def _choose_shifts(diagonals: FloatArray, n: int, table: FloatArray) -> tuple[int, float]:
    """Put the values of s in row n of `table`, and their weights in the next.

    It gives their number, and the part of the logarithm that does not depend on T. There are none
    unless T is positive definite.
    """
    # The inverse's trace bounds the least eigenvalue, and the trace bounds the greatest.
    least = pivot = trace = diagonals[MAIN, 0]
    slope, inverse_trace = 1.0, 1.0 / pivot
    for i in range(1, n):
        ratio = diagonals[OFF, i - 1] / pivot
        pivot = diagonals[MAIN, i] - ratio * diagonals[OFF, i - 1]
        least = pivot if pivot < least else least
        slope = 1.0 + ratio * ratio * slope
        inverse_trace += slope / pivot
        trace += diagonals[MAIN, i]
    low, high = -math.log(inverse_trace), math.log(trace)
    centre, half = 0.5 * (high + low), 0.5 * (high - low)
    n_steps = 2.0 * (half + _REACH) / _STEP
    if not (least > 0.0 and n_steps < MOST_SHIFTS - 1):
        return 0, math.nan
    n_shifts = (int(n_steps + 1.0) // LANES + 1) * LANES
    step, onset = 2.0 * (half + _REACH) / (n_shifts - 1), math.exp(-_BEND * (half + _MARGIN))
    constant, middle = centre, math.exp(centre)
    for k in range(n_shifts):
        place = k * step - half - _REACH
        growth = math.exp(_BEND * place)
        table[n, k] = s = math.exp(centre + place + onset * (growth - 1.0 / growth))
        table[n + 1, k] = step * s * (1.0 + onset * _BEND * (growth + 1.0 / growth))
        constant += table[n + 1, k] / (middle + s)
    return n_shifts, constant


@kernel("void(f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1])", allocates=False, is_inner=True)
def tridiagonal_logarithm(
    diagonals: FloatArray, ratios: FloatArray, inverses: FloatArray, out: FloatArray
) -> None:
    """Put log T in the first n columns of `out`. Its diagonal is NaN if T has no logarithm.

    `ratios` and `inverses` are room to work in, each of `(n + 2, MOST_SHIFTS)`.
    """
    n = out.shape[0]
    shift, weight = n, n + 1
    n_shifts, constant = _choose_shifts(diagonals, n, ratios)
    # Elimination, from the first row down.
    above, before = 0.0, shift
    for i in range(n):
        main, below = diagonals[MAIN, i], diagonals[OFF, i] if i + 1 < n else 0.0
        for k in range(n_shifts):
            reciprocal = 1.0 / (main + ratios[shift, k] + above * ratios[before, k])
            inverses[i, k] = ratios[weight, k] * reciprocal
            ratios[i, k] = -below * reciprocal
        above, before = below, i
    # Right of the diagonal, row i of an inverse is a multiple of row i + 1. `inverses[j]` holds
    # element j of the present row, for each shift, and weighted.
    for i in range(n - 1, -1, -1):
        for j in range(i + 1, n):
            sums = spread(0.0)
            for k in range(0, n_shifts, LANES):
                element = add_product(spread(_FLOOR), load(ratios, i, k), load(inverses, j, k))
                store(inverses, j, k, element)
                sums = add_product(sums, spread(-1.0), element)
            out[i, j] = out[j, i] = lane_sum(sums)
        sums = spread(0.0)
        for k in range(0, n_shifts, LANES):
            element = load(inverses, i, k)
            if i + 1 < n:
                element = add_product(element, load(ratios, i, k), load(inverses, i + 1, k))
            store(inverses, i, k, element)
            sums = add_product(sums, spread(-1.0), element)
        out[i, i] = constant + lane_sum(sums)
