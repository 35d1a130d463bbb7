"""Linear classifiers. Each class weighs the same, however many windows it has."""

import warnings
from typing import Any

import numpy as np
from pydantic import Field
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import ElasticNet, LogisticRegression
from sklearn.preprocessing import StandardScaler
from sklearn.utils.class_weight import compute_sample_weight

from bci_rt.extend.step import Chain, Operation, Step, TrainingData

_PRIOR_C = 0.01


class Logistic(Step):
    """Multinomial logistic regression; a smaller `c` regularises more.

    What people have in common is simpler than one person's pattern, so a prior has `prior_c`.
    """

    takes = "features"
    gives = "probabilities"

    c: float = Field(default=1.0, gt=0)
    prior_c: float = Field(default=_PRIOR_C, gt=0, exclude_if=lambda value: value == _PRIOR_C)

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        classifier = LogisticRegression(class_weight="balanced", max_iter=1000)
        c = self.prior_c if data.has_prior else self.c
        # scikit-learn 1.10 replaces C by its inverse.
        has_alpha = "alpha" in classifier.get_params()
        classifier.set_params(**{"alpha": 1 / c} if has_alpha else {"C": c})
        return (*chain, compile_linear(classifier.fit(data.transform(chain), data.labels)))


class Lda(Step):
    """Linear discriminant analysis, with Ledoit-Wolf shrinkage unless that is switched off."""

    takes = "features"
    gives = "probabilities"

    shrink: bool = True

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        n_classes = data.labels.max() + 1
        classifier = LinearDiscriminantAnalysis(
            solver="lsqr",
            shrinkage="auto" if self.shrink else None,
            # Priors also weigh the covariances, and that of a few rare events is mostly noise.
            priors=None if data.are_epochs else np.full(n_classes, 1 / n_classes),
        )
        return (*chain, compile_linear(classifier.fit(data.transform(chain), data.labels)))


class Elastic(Step):
    """Elastic-net regression of each class on the standardised features."""

    takes = "features"
    gives = "probabilities"

    alpha: float = Field(default=2e-4, gt=0)
    l1_ratio: float = Field(default=0.5, gt=0, le=1)

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        features, labels = data.transform(chain), data.labels
        scaler, n_classes = StandardScaler().fit(features), labels.max() + 1
        targets = np.eye(n_classes)[labels][:, int(n_classes == 2) :]
        regression = ElasticNet(alpha=self.alpha, l1_ratio=self.l1_ratio)
        with warnings.catch_warnings():
            # With more features than trials the last digits take minutes, and change no ranking.
            warnings.simplefilter("ignore", ConvergenceWarning)
            regression.fit(
                scaler.transform(features), targets, compute_sample_weight("balanced", labels)
            )
        weights = np.atleast_2d(regression.coef_) / scaler.scale_
        bias = regression.intercept_ - weights @ scaler.mean_
        if n_classes == 2:
            weights, bias = np.vstack([-weights, weights]), np.append(1 - bias, bias)
        return (*chain, Operation("softmax", {"weights": weights, "bias": bias}))


def compile_linear(classifier: Any) -> Operation:
    """The operation that gives a fitted scikit-learn linear classifier's `predict_proba`."""
    weights, bias = classifier.coef_, classifier.intercept_
    if len(weights) == 1:
        # Two classes are stored as the second one's log odds against the first.
        weights, bias = np.vstack([np.zeros_like(weights), weights]), np.append(0.0, bias)
    return Operation("softmax", {"weights": weights, "bias": bias})
