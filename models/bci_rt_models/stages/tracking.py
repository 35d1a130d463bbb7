"""The tangent-space map at a reference that follows the signal's slow drift, without labels."""

import math
from functools import cache

import numpy as np

from bci_rt.extend.dsp import eigh_rows
from bci_rt.extend.stage import FloatArray, IndexArray, Shape, checked
from bci_rt_models.stages.holding import HoldWatch, Verdict
from bci_rt_models.stages.tangent import TangentSpace

_ROOT_HALF = math.sqrt(0.5)
_DB_A_NEPER = 10 / math.log(10)


def _power(matrix: FloatArray, exponent: float) -> FloatArray:
    values, vectors = eigh_rows(matrix)
    with np.errstate(all="ignore"):
        raised: FloatArray = vectors.T * values**exponent @ vectors
    return raised


@cache
def _unpacking(n: int) -> tuple[IndexArray, FloatArray]:
    """For each element of a symmetric matrix, its place in a tangent vector and its weight."""
    rows, columns = np.triu_indices(n)
    places = np.empty((n, n), np.int64)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return places, np.where(np.eye(n), 1.0, _ROOT_HALF)


def _moved(whiteners: FloatArray, step: FloatArray) -> FloatArray:
    """The whiteners of the references, each moved along the geodesic of a tangent vector S.

    exp(-S) is taken to second order, which is always positive definite and saves an
    eigendecomposition. S is limited to length 1, so that one wild window does little harm.
    """
    n_bands, n, _ = whiteners.shape
    moved, (places, weights) = np.empty_like(whiteners), _unpacking(n)
    for band, vector in enumerate(step.reshape(n_bands, -1)):
        tangent = vector[places] * weights / max(1.0, math.sqrt(vector @ vector))
        factor = np.eye(n) - tangent + 0.5 * (tangent @ tangent)
        moved[band] = _power(whiteners[band] @ factor @ whiteners[band], 0.5)
    return moved


class TrackedTangentMap:
    """As `TangentMap`, but `learn` moves the reference toward the newest window.

    It learns once in `step_samples`, and the reference is the running mean of the last `memory`
    such windows. At first, `whiteners` count for `start` windows. If that is 0, the first window
    takes their place. The other arrays are those of a `HoldWatch`. Training has none, because its
    trials are short and there is no classifier yet.
    """

    def __init__(
        self,
        input_shape: Shape,
        whiteners: FloatArray,
        step_samples: FloatArray,
        memory: FloatArray,
        start: FloatArray,
        **watched: FloatArray,
    ) -> None:
        self._space = TangentSpace(input_shape)
        self._whiteners = self._first = checked(whiteners, "whiteners", *input_shape)
        self.step_samples = round(checked(step_samples, "step_samples").item())
        self._memory = checked(memory, "memory").item()
        self._weight = self._start = checked(start, "start").item()
        if self.step_samples < 1 or not 0 <= self._start <= self._memory or self._memory < 1:
            raise ValueError("the tracking's settings are out of range")
        self.shape = self._space.shape
        self._watch = HoldWatch(self.shape[0], **watched) if watched else None
        self._before_state = self._whiteners
        self._features = np.full(self.shape, np.nan)

    def process(self, covariances: FloatArray) -> FloatArray:
        if not self._weight:
            whiteners = np.array([_power(each, -0.5) for each in covariances])
            if np.isfinite(whiteners).all():
                self._whiteners = self._before_state = whiteners
                self._weight = 1.0
        self._features = self._space.vectors(self._whiteners, covariances)
        return self._features

    def learn(self, output: FloatArray) -> None:
        offset = self._features
        if not math.isfinite(offset.sum() + output.sum()):
            return
        if (watch := self._watch) is not None:
            verdict = watch.judge(offset, output)
            if verdict is Verdict.JUMPED:
                self._weight = min(self._weight, self._start or self._memory / 6)
            if not watch.n_steps:
                self._before_state = self._whiteners
            if verdict is Verdict.NEWLY_HELD:
                # What was learnt since this state began was the state, and no drift.
                self._whiteners = self._before_state
                return
            if verdict is Verdict.TASK_HELD:
                return
            offset = offset - watch.explained(verdict, output)
        self._weight = min(self._weight + 1, self._memory)
        moved = _moved(self._whiteners, offset / self._weight)
        if math.isfinite(moved.sum()):
            self._whiteners = moved

    def drift_db(self) -> float | None:
        if not self._start:
            return None
        # These are the square roots of the ratios of power, in the directions that they differ in.
        ratios = np.linalg.svd(np.linalg.solve(self._first, self._whiteners), compute_uv=False)
        return 2 * _DB_A_NEPER * math.sqrt(np.mean(np.log(ratios) ** 2))
