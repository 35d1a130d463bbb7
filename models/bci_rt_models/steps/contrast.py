"""Filters whose output is strong in one class and weak in the others."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize

from bci_rt.extend.step import FloatArray

Solver = Callable[[FloatArray, FloatArray, int, float], FloatArray]

_MOST_ITERATIONS = 150


def one_against_the_rest(
    means: FloatArray, n_filters: int, rho: float, solve: Solver
) -> FloatArray:
    """Filters as rows, shared out among the classes, from their mean covariances.

    Those are scaled to a mean variance of 1, so that `rho` means the same for any amplitude.
    """
    n_classes, size, _ = means.shape
    means = means / (np.trace(means.mean(axis=0)) / size)
    contrasts = [(own, np.delete(means, k, axis=0).mean(axis=0)) for k, own in enumerate(means)]
    if n_classes > 2:
        # Imagery lowers the power, so a class is mostly told by where it is the weaker.
        contrasts += [(rest, own) for own, rest in contrasts]
    n_each = min(size, -(-n_filters // len(contrasts)))
    return np.vstack([solve(strong, weak, n_each, rho) for strong, weak in contrasts])


def tikhonov_filters(
    strong: FloatArray, weak: FloatArray, n_filters: int, rho: float
) -> FloatArray:
    """Those that maximise w'Sw / w'(W + ρI)w, best first."""
    size = len(strong)
    _, vectors = eigh(
        strong, weak + rho * np.eye(size), subset_by_index=(size - n_filters, size - 1)
    )
    return np.asarray(vectors.T[::-1], dtype=np.float64)


def sparse_filters(strong: FloatArray, weak: FloatArray, n_filters: int, rho: float) -> FloatArray:
    """Each minimises w'Ww + 1 / w'Sw + ρ|w|₁, once the earlier ones' power is taken out of S."""
    filters = []
    for _ in range(n_filters):
        start = tikhonov_filters(strong, weak, 1, rho)[0]
        if not (power := start @ strong @ start) > 1e-9:
            break
        filters.append(found := _descend(strong, weak, rho, start / np.sqrt(power)))
        pattern = strong @ found
        strong = strong - np.outer(pattern, pattern) / (found @ pattern)
    return np.array(filters)


def _descend(strong: FloatArray, weak: FloatArray, rho: float, start: FloatArray) -> FloatArray:
    # As the difference of two non-negative halves, the L1 norm is smooth and can reach exact zeros.
    size = len(start)

    def cost(halves: FloatArray) -> tuple[float, FloatArray]:
        weights = halves[:size] - halves[size:]
        in_strong, in_weak = strong @ weights, weak @ weights
        power = max(float(weights @ in_strong), 1e-9)
        slope = 2 * in_weak - 2 * in_strong / power**2
        value = weights @ in_weak + 1 / power + rho * halves.sum()
        return float(value), np.concatenate((slope, -slope)) + rho

    halves = np.concatenate((start, -start)).clip(0)
    bounds, options = [(0.0, None)] * (2 * size), {"maxiter": _MOST_ITERATIONS}
    found = minimize(cost, halves, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x  # type: ignore[call-overload]
    return np.asarray(found[:size] - found[size:], dtype=np.float64)
