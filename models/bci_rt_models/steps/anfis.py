"""ANFIS (Jang 1993), with its hybrid training."""

from itertools import product

import numpy as np
from pydantic import Field
from sklearn.linear_model import Ridge

from bci_rt.extend.step import (
    BoolArray,
    Chain,
    FloatArray,
    Operation,
    Step,
    TrainingData,
    UserError,
)
from bci_rt_models.stages.sugeno import rule_shares

_MOST_RULES = 256


class Anfis(Step):
    """A rule for each combination of `n_sets` memberships a feature.

    Each pass solves the consequents by least squares, with a `ridge`, and then moves the
    memberships a `step` down the gradient. The target is a triangle that peaks at each event of the
    first class, and reaches zero `pulse_s` from it.
    """

    takes = "features"
    gives = "probabilities"

    n_sets: int = Field(default=2, ge=2, le=5)
    n_passes: int = Field(default=20, ge=1, le=1000)
    step: float = Field(default=0.05, ge=0, le=1)
    ridge: float = Field(default=1.0, gt=0)
    pulse_s: float = Field(default=0.25, gt=0)

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        features = data.transform(chain)
        if not data.are_epochs:
            raise UserError("'anfis' detects events. Choose another classifier for imagery.")
        if self.n_sets ** features.shape[1] > _MOST_RULES:
            raise UserError(
                f"'anfis' makes a rule of each combination of sets, and {features.shape[1]} "
                f"features give over {_MOST_RULES}. Use the features of the recipe p300-anfis."
            )
        target = triangular_pulses(data.cues_s, data.labels == 0, self.pulse_s)
        system = Network(features, self.n_sets)
        for _ in range(self.n_passes - 1):
            system.solve(target, self.ridge)
            system.descend(target, self.step)
        system.solve(target, self.ridge)
        # `train` calibrates this scale on held-out epochs.
        odds = {"weights": np.array([[1.0], [-1.0]]), "bias": np.array([-0.5, 0.5])}
        return (*chain, Operation("sugeno", system.arrays()), Operation("softmax", odds))


def triangular_pulses(times_s: FloatArray, is_peak: BoolArray, pulse_s: float) -> FloatArray:
    peaks = np.concatenate(([-np.inf], np.sort(times_s[is_peak]), [np.inf]))
    after = peaks.searchsorted(times_s)
    distances = np.minimum(peaks[after] - times_s, times_s - peaks[after - 1])
    return np.maximum(1 - distances / pulse_s, 0.0)


class Network:
    """`memberships` are `(2, n_sets, n_features)`: the centres, and the widths' logarithms."""

    def __init__(self, features: FloatArray, n_sets: int) -> None:
        n_features = features.shape[1]
        self._features, self._inputs = features, np.column_stack((features, np.ones(len(features))))
        centres = np.quantile(features, (np.arange(n_sets) + 0.5) / n_sets, axis=0)
        widths = np.maximum(features.std(axis=0), 1e-6) * 2 / n_sets
        self.memberships = np.stack((centres, np.broadcast_to(np.log(widths), centres.shape)))
        sets = np.array([*product(range(n_sets), repeat=n_features)])
        self._of_rules = sets, np.broadcast_to(np.arange(n_features), sets.shape)
        self._consequents = np.zeros((len(sets), n_features + 1))

    def arrays(self) -> dict[str, FloatArray]:
        centres, widths = self._by_rule()
        return {"centres": centres, "widths": widths, "consequents": self._consequents}

    def error(self, target: FloatArray) -> float:
        """Half the sum of squares."""
        outputs = np.sum(self._shares() * (self._inputs @ self._consequents.T), axis=1)
        return 0.5 * float(np.sum(np.square(outputs - target)))

    def solve(self, target: FloatArray, ridge: float) -> None:
        design = self._shares()[:, :, np.newaxis] * self._inputs[:, np.newaxis]
        # The shares sum to one, so a constant can be added to every rule afterwards.
        fitted = Ridge(ridge).fit(design.reshape(len(design), -1), target)
        self._consequents = fitted.coef_.reshape(self._consequents.shape)
        self._consequents[:, -1] += fitted.intercept_

    def gradient(self, target: FloatArray) -> FloatArray:
        """Of `error`, by the `memberships`."""
        (centres, widths), shares = self._by_rule(), self._shares()
        by_rule = self._inputs @ self._consequents.T
        outputs = np.sum(shares * by_rule, axis=1, keepdims=True)
        pulls = (outputs - target[:, np.newaxis]) * shares * (by_rule - outputs)
        scaled = (self._features[:, np.newaxis] - centres) / widths
        gradient = np.zeros_like(self.memberships)
        for part, slopes in zip(gradient, (scaled / widths, scaled**2), strict=True):
            np.add.at(part, self._of_rules, np.einsum("nr,nrf->rf", pulls, slopes))
        return gradient

    def descend(self, target: FloatArray, step: float) -> None:
        """A step of this length, unless it would raise the error."""
        before, error, gradient = self.memberships, self.error(target), self.gradient(target)
        self.memberships = before - step * gradient / max(float(np.linalg.norm(gradient)), 1e-300)
        if self.error(target) > error:
            self.memberships = before

    def _by_rule(self) -> tuple[FloatArray, FloatArray]:
        centres, log_widths = self.memberships
        return centres[self._of_rules], np.exp(log_widths[self._of_rules])

    def _shares(self) -> FloatArray:
        return rule_shares(self._features, *self._by_rule())
