"""Mamdani inference: Gaussian sets, minimum for AND, maximum for OR, and the centroid."""

import numpy as np

from bci_rt.stream.types import BoolArray, FloatArray, IndexArray

UNIVERSE = np.linspace(0.0, 1.0, 101)


def gaussian_sets(values: FloatArray, n_sets: int) -> FloatArray:
    """Memberships `(..., n_sets)` of sets spread evenly from 0 to 1, which cross at one half."""
    distances = values[..., np.newaxis] * (n_sets - 1) - np.arange(n_sets)
    return np.exp2(-4 * distances**2)


class Mamdani:
    """`allowed` `(n_rules, n_inputs, most_sets)` marks the sets that each rule takes of each input.

    A rule that marks none of an input's does not look at it. `gives` are the rules' output sets.
    """

    def __init__(
        self, n_sets: list[int], allowed: BoolArray, gives: IndexArray, n_output_sets: int
    ) -> None:
        self._n_sets, self._allowed = n_sets, allowed
        self._ignores = ~allowed.any(axis=2)
        self._outputs = gaussian_sets(UNIVERSE, n_output_sets).T[gives]

    def infer(self, inputs: FloatArray) -> float:
        """Inputs and output lie from 0 to 1."""
        memberships = np.zeros(self._allowed.shape[1:])
        for row, value, n_sets in zip(memberships, inputs.clip(0, 1), self._n_sets, strict=True):
            row[:n_sets] = gaussian_sets(np.asarray(value), n_sets)
        terms = np.where(self._ignores, 1.0, (self._allowed * memberships).max(axis=2))
        shape = np.minimum(terms.min(axis=1, keepdims=True), self._outputs).max(axis=0)
        return float(np.trapezoid(shape * UNIVERSE) / np.trapezoid(shape))
