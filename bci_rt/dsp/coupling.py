"""How channels vary together: their correlations, and what one shared source leaves unexplained."""

import numpy as np

from bci_rt.dsp.iir import run_biquads
from bci_rt.dsp.kernel import kernel
from bci_rt.stream.types import FloatArray, IndexArray

_LARGEST_NUMBER_UV = 1e12
_FACTOR_ROUNDS = 12
_TINY = 1e-12


@kernel("f8[:, ::1](f8[:, ::1], i8[::1], f8[:, :, ::1], f8[::1])")
def _centred(
    samples: FloatArray, columns: IndexArray, state: FloatArray, offsets: FloatArray
) -> FloatArray:
    values = np.empty((len(samples), len(columns)))
    for c in range(len(columns)):
        column = samples[:, columns[c]]
        if np.isnan(offsets[c]):
            offsets[c] = column[0]
            state[:, :, c] = 0.0
        is_number, varies = True, False
        for t in range(len(column)):
            values[t, c] = column[t] - offsets[c]
            is_number &= abs(column[t]) < _LARGEST_NUMBER_UV
            varies |= column[t] != column[0]
        if not (is_number and varies):
            offsets[c] = np.nan
            values[:, c] = 0.0
            state[:, :, c] = 0.0
    return values


@kernel("void(f8[:, ::1], i8[::1], f8[:, ::1], f8[:, :, ::1], f8[::1], i8, f8[:, ::1])")
def summarise(
    samples: FloatArray,
    columns: IndexArray,
    sections: FloatArray,
    state: FloatArray,
    offsets: FloatArray,
    stride: int,
    summary: FloatArray,
) -> None:
    """Filter these columns, and describe every `stride`-th sample of the result.

    `summary` is `(n_columns + 2, n_columns)`: the correlations, then each column's log power, then
    the log of its first difference's power over its own. A column that is constant or not a number
    gets zeros. An offset that is NaN starts that column's filter afresh.
    """
    n = len(columns)
    values = _centred(samples, columns, state, offsets)
    run_biquads(sections, state, values)
    summary[:] = 0.0
    n_taken = 0
    for t in range(stride, len(values), stride):
        row, before, n_taken = values[t], values[t - stride], n_taken + 1
        for a in range(n):
            summary[n + 1, a] += (row[a] - before[a]) ** 2
            for b in range(n):
                summary[a, b] += row[a] * row[b]
    scales = np.zeros(n)
    for a in range(n):
        if summary[a, a] > 0:
            scales[a] = 1 / np.sqrt(summary[a, a])
            summary[n, a] = np.log(summary[a, a] / n_taken)
            summary[n + 1, a] = np.log(summary[n + 1, a] / summary[a, a] + _TINY)
    for a in range(n):
        for b in range(n):
            summary[a, b] *= scales[a] * scales[b]


@kernel("f8(f8[:, ::1])")
def misfit(correlations: FloatArray) -> float:
    """The RMS correlation that is left once one shared source, the best there is, is taken out."""
    n = len(correlations)
    loadings = correlations[np.argmax((correlations**2).sum(axis=1))].copy()
    for _ in range(_FACTOR_ROUNDS):
        # Least squares on all but the diagonal, one loading at a time.
        for a in range(n):
            along, length = 0.0, _TINY
            for b in range(n):
                if b != a:
                    along += correlations[a, b] * loadings[b]
                    length += loadings[b] ** 2
            loadings[a] = min(max(along / length, -1.0), 1.0)
    left, own = 0.0, _TINY
    for a in range(n):
        for b in range(a):
            left += (correlations[a, b] - loadings[a] * loadings[b]) ** 2
            own += (1 - loadings[a] ** 2) * (1 - loadings[b] ** 2)
    return float(np.sqrt(left / own))


@kernel("f8(f8[::1], i8[::1])")
def _median(values: FloatArray, places: IndexArray) -> float:
    """Of the values at these places. For so few, counting is quicker than sorting."""
    best = np.inf
    for a in places:
        n_up_to = 0
        for b in places:
            n_up_to += values[b] <= values[a]
        if 2 * n_up_to > len(places):
            best = min(best, values[a])
    return best


@kernel("Tuple((i8, f8, f8, f8))(f8[:, :, ::1], f8[:, ::1])")
def pool(summaries: FloatArray, correlations: FloatArray) -> tuple[int, float, float, float]:
    """Average some summaries, over the columns that are alive in all of them.

    It gives the count of those columns, their median log power and log ratio, and the RMS of their
    correlations. The correlations themselves go into the first rows and columns of `correlations`.
    """
    n_summaries, _, n = summaries.shape
    flat, total = summaries.reshape(n_summaries, -1), np.zeros((n + 2) * n)
    for s in range(n_summaries):
        for place in range(len(total)):
            total[place] += flat[s, place]
    sums, alive, n_alive = total.reshape(n + 2, n), np.empty(n, np.int64), 0
    for a in range(n):
        alive[n_alive] = a
        n_alive += sums[a, a] > n_summaries - 0.5
    squares = 0.0
    for a in range(n_alive):
        for b in range(n_alive):
            correlations[a, b] = sums[alive[a], alive[b]] / n_summaries
            squares += correlations[a, b] ** 2 if a != b else 0.0
    coupling = float(np.sqrt(squares / max(1, n_alive * (n_alive - 1))))
    power, ratio = _median(sums[n], alive[:n_alive]), _median(sums[n + 1], alive[:n_alive])
    return n_alive, power / n_summaries, ratio / n_summaries, coupling
