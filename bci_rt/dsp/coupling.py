"""How channels vary together: their correlations, and what one shared source leaves unexplained."""

import math

import numpy as np

from bci_rt.dsp.iir import run_biquads
from bci_rt.dsp.kernel import kernel
from bci_rt.stream.types import FloatArray, IndexArray

_LARGEST_NUMBER_UV = 1e12
_FACTOR_ROUNDS = 12
_TINY = 1e-12


@kernel("void(f8[:, ::1], i8[::1], f8[:, :, ::1], f8[::1], f8[:, ::1])", allocates=False)
def _centre(
    samples: FloatArray,
    columns: IndexArray,
    state: FloatArray,
    offsets: FloatArray,
    values: FloatArray,
) -> None:
    n_samples, n = values.shape
    for c in range(n):
        column, is_number, varies = columns[c], True, False
        for t in range(n_samples):
            is_number &= abs(samples[t, column]) < _LARGEST_NUMBER_UV
            varies |= samples[t, column] != samples[0, column]
        is_alive = is_number and varies
        if math.isnan(offsets[c]) or not is_alive:
            offsets[c] = samples[0, column] if is_alive else math.nan
            for s in range(state.shape[0]):
                state[s, 0, c] = state[s, 1, c] = 0.0
        for t in range(n_samples):
            values[t, c] = samples[t, column] - offsets[c] if is_alive else 0.0


@kernel("void(f8[:, :], f8[:, :], f8[:, ::1])", allocates=False)
def _describe(taken: FloatArray, before: FloatArray, summary: FloatArray) -> None:
    n_taken, n = taken.shape
    for a in range(n):
        for b in range(a + 1):
            total = 0.0
            for t in range(n_taken):
                total += taken[t, a] * taken[t, b]
            summary[a, b] = total
    # From the last row up, so that a power is replaced only after the rows that need it.
    for a in range(n - 1, -1, -1):
        power, steps = summary[a, a], 0.0
        for t in range(n_taken):
            step = taken[t, a] - before[t, a]
            steps += step * step
        summary[n, a] = math.log(power / n_taken) if power > 0 else 0.0
        summary[n + 1, a] = math.log(steps / power + _TINY) if power > 0 else steps
        for b in range(a + 1):
            scale = math.sqrt(power * summary[b, b])
            summary[a, b] = summary[b, a] = summary[a, b] / scale if scale > 0 else 0.0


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
    values = np.empty((len(samples), len(columns)))
    _centre(samples, columns, state, offsets, values)
    run_biquads(sections, state, values)
    _describe(values[stride::stride], values[::stride], summary)


@kernel("f8(f8[:, ::1], f8[::1])", allocates=False)
def _fit_one_source(correlations: FloatArray, loadings: FloatArray) -> float:
    n = loadings.shape[0]
    for _ in range(_FACTOR_ROUNDS):
        # Least squares on all but the diagonal, one loading at a time.
        for a in range(n):
            along, length = 0.0, _TINY
            for b in range(n):
                if b != a:
                    along += correlations[a, b] * loadings[b]
                    length += loadings[b] * loadings[b]
            loadings[a] = along / (length if length > abs(along) else abs(along))
    left, own = 0.0, _TINY
    for a in range(n):
        for b in range(a):
            error = correlations[a, b] - loadings[a] * loadings[b]
            left += error * error
            own += (1 - loadings[a] * loadings[a]) * (1 - loadings[b] * loadings[b])
    return math.sqrt(left / own)


def misfit(correlations: FloatArray) -> float:
    """The RMS correlation that is left once one shared source, the best there is, is taken out."""
    strongest = np.square(correlations).sum(axis=1).argmax()
    return _fit_one_source(correlations, correlations[strongest].copy())


@kernel("f8(f8[:, ::1], i8, f8)", allocates=False, is_inner=True)
def _median(sums: FloatArray, row: int, alive_from: float) -> float:
    """Of a row's living columns. For so few, counting is quicker than sorting."""
    best, n = math.inf, sums.shape[1]
    for a in range(n):
        lead = 0
        for b in range(n):
            if sums[b, b] > alive_from:
                lead += 1 if sums[row, b] <= sums[row, a] else -1
        if sums[a, a] > alive_from and lead > 0 and sums[row, a] < best:
            best = sums[row, a]
    return best


@kernel("Tuple((i8, f8, f8, f8))(f8[:, ::1], i8, f8[:, ::1])", allocates=False)
def _average(
    sums: FloatArray, n_summaries: int, correlations: FloatArray
) -> tuple[int, float, float, float]:
    n, alive_from = sums.shape[1], n_summaries - 0.5
    n_alive, squares = 0, 0.0
    for a in range(n):
        if sums[a, a] > alive_from:
            place = 0
            for b in range(n):
                if sums[b, b] > alive_from:
                    correlations[n_alive, place] = mean = sums[a, b] / n_summaries
                    squares += mean * mean if a != b else 0.0
                    place += 1
            n_alive += 1
    coupling = math.sqrt(squares / (n_alive * (n_alive - 1))) if n_alive > 1 else 0.0
    power, ratio = _median(sums, n, alive_from), _median(sums, n + 1, alive_from)
    return n_alive, power / n_summaries, ratio / n_summaries, coupling


def pool(summaries: FloatArray, correlations: FloatArray) -> tuple[int, float, float, float]:
    """Average some summaries, over the columns that are alive in all of them.

    It gives the count of those columns, their median log power and log ratio, and the RMS of their
    correlations. The correlations themselves go into the first rows and columns of `correlations`.
    """
    return _average(np.add.reduce(summaries), len(summaries), correlations)
