"""Support vector machines on standardised features, one for each pair of classes."""

from itertools import combinations
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from bci_rt.extend.step import Chain, FloatArray, Operation, Step, TrainingData, folded


class Svm(Step):
    """`gamma` is the RBF kernel's, and defaults to one over the number of features.

    scikit-learn's own probabilities would come from random folds of overlapping windows, so the
    margins are left for `train` to calibrate on held-out trials.
    """

    takes = "features"
    gives = "probabilities"

    kernel: Annotated[Literal["linear", "rbf"], BeforeValidator(folded)] = "rbf"
    c: float = Field(default=1.0, gt=0)
    gamma: float | None = Field(default=None, gt=0)

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        features = data.transform(chain)
        scaler, gamma = StandardScaler().fit(features), self.gamma or 1 / features.shape[1]
        machine = SVC(C=self.c, kernel=self.kernel, gamma=gamma, class_weight="balanced")
        machine.fit(scaler.transform(features), data.labels)
        weights, bias = _pair_weights(machine)
        if self.kernel == "linear":
            weights = weights @ machine.support_vectors_ / scaler.scale_
            bias = bias - weights @ scaler.mean_
        else:
            arrays = {"vectors": features[machine.support_], "weights": gamma / scaler.scale_**2}
            chain = (*chain, Operation("radial_basis", arrays))
        pairs = Operation("linear_pairs", {"weights": weights, "bias": bias})
        return (*chain, pairs, Operation("vote", {}))


def _pair_weights(machine: Any) -> tuple[FloatArray, FloatArray]:
    """libsvm's packed coefficients as `(n_pairs, n_vectors)`, positive for a pair's first class."""
    owners = np.repeat(np.arange(len(machine.n_support_)), machine.n_support_)
    dual = machine.dual_coef_
    weights = np.array(
        [
            dual[second - 1] * (owners == first) + dual[first] * (owners == second)
            for first, second in combinations(range(len(machine.n_support_)), 2)
        ]
    )
    # With two classes, scikit-learn turns the sign round.
    sign = -1.0 if len(weights) == 1 else 1.0
    return sign * weights, sign * machine.intercept_
