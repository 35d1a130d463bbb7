"""From pairs of classes to classes, and the temperature of a calibrated model."""

import math

import numpy as np

from bci_rt.extend.stage import FloatArray, Shape, checked

_LEAST = 1e-7


class Vote:
    """Takes `(n_pairs, 2)` probabilities, for the pairs (0, 1), (0, 2), ... (1, 2), ...

    It gives coupled probabilities (Wu, Lin and Weng 2004, method 2). The vote's winner is always
    the most probable: any class that coupling puts higher shares its probability with it.
    """

    def __init__(self, input_shape: Shape) -> None:
        n_classes = math.isqrt(2 * input_shape[0]) + 1
        if input_shape != (math.comb(n_classes, 2), 2):
            raise ValueError("a vote needs two probabilities for each pair of classes")
        self._rows, self._columns = np.triu_indices(n_classes, 1)
        self.shape: Shape = (n_classes,)

    def process(self, pairs: FloatArray) -> FloatArray:
        (n_classes,) = self.shape
        if not np.isfinite(pairs).all():
            return np.full(n_classes, np.nan)
        beats = np.zeros((n_classes, n_classes))
        beats[self._rows, self._columns], beats[self._columns, self._rows] = pairs.clip(_LEAST).T
        system = np.ones((n_classes + 1, n_classes + 1))
        system[:-1, :-1] = np.diag((beats**2).sum(axis=0)) - beats * beats.T
        system[-1, -1] = 0.0
        coupled = np.linalg.solve(system, np.eye(n_classes + 1)[-1])[:-1].clip(_LEAST**2)
        winner = _winner(beats)
        if (rivals := coupled >= coupled[winner]).sum() > 1:
            coupled[rivals] = coupled[rivals].mean()
            coupled[winner] += _LEAST
        probabilities: FloatArray = coupled / coupled.sum()
        return probabilities


def _winner(beats: FloatArray) -> int:
    votes = (beats > beats.T).sum(axis=1)
    tied = np.flatnonzero(votes == votes.max())
    if len(tied) == 2:
        return int(tied[int(beats[tied[1], tied[0]] > beats[tied[0], tied[1]])])
    return int(tied[beats[tied].sum(axis=1).argmax()])


class Temperature:
    """Probabilities raised to the power `sharpness`, and made to sum to 1 again."""

    def __init__(self, input_shape: Shape, sharpness: FloatArray) -> None:
        self._sharpness = checked(sharpness, "sharpness").item()
        if self._sharpness <= 0:
            raise ValueError("'sharpness' is not positive")
        self.shape = input_shape

    def process(self, probabilities: FloatArray) -> FloatArray:
        raised: FloatArray = probabilities**self._sharpness
        return raised / float(raised.sum())
