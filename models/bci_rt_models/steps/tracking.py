"""Features that follow the drift, and a classifier that starts from the population.

With a prior of recordings, which are pooled with the person's own, these two steps are plain
`tangent_space` and `logistic_regression`.
"""

import math

import numpy as np
from pydantic import Field
from pyriemann.geometry.base import invsqrtm
from pyriemann.geometry.mean import mean_riemann
from scipy.optimize import minimize
from scipy.special import log_softmax

from bci_rt.extend.step import (
    Chain,
    FloatArray,
    IndexArray,
    Operation,
    PersonData,
    Step,
    TrainingData,
)
from bci_rt_models.steps.linear import Logistic
from bci_rt_models.steps.tangent import Tangent

_STAGE = "tracked_tangent_map"
_STEP_S = 1.0
# The calibration's mean counts for this share of the memory, so a new sitting soon outweighs it.
_START_SHARE = 1 / 6
# The variance of one feature in 2 s windows of EEG, for when there are no windows to measure.
_USUAL_VARIANCE = 0.06
# A class's mean of this many windows, about four trials, is trusted as much as the population's.
_EVEN_WINDOWS = 28
# The bias is shrunk too, but much less than a weight.
_BIAS_SCALE = 3.0
# Imagery changes the power at an electrode more than it does the coupling between two.
_POWER_SCALE = 1.5


class TrackedTangent(Step):
    """Covariances in the tangent space at their mean over the last `memory_s`."""

    takes = "signal"
    gives = "features"

    shrinkage: float = Field(default=0.002, ge=1e-6, le=1)
    memory_s: float = Field(default=60.0, ge=5, le=86_400)

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        if data.are_epochs or not isinstance(data, PersonData):
            return Tangent().fit(chain, data)
        chain = (*chain, Operation("covariance", {"shrinkage": np.array(self.shrinkage)}))
        memory, covariances = self.memory_s / _STEP_S, data.background(chain)
        if len(covariances):
            by_band = covariances.swapaxes(0, 1)
            whiteners = np.stack([invsqrtm(mean_riemann(each, tol=1e-2)) for each in by_band])
        else:
            shape = data.output_shape(chain)
            whiteners = np.broadcast_to(np.eye(shape[-1]), shape)
        arrays = {
            "whiteners": whiteners,
            "step_samples": np.array(float(round(_STEP_S * data.rate_hz))),
            "memory": np.array(memory),
            "start": np.array(_START_SHARE * memory if len(covariances) else 0.0),
        }
        return (*chain, Operation(_STAGE, arrays))

    def conclude(self, chain: Chain, data: TrainingData) -> Chain:
        """Tell the tracker where the classes lie, so that it can tell them from drift."""
        if data.are_epochs or not isinstance(data, PersonData):
            return chain
        place = [each.stage for each in chain].index(_STAGE)
        features, labels = data.transform(chain[: place + 1]), data.labels
        (n_classes,), n_features = data.output_shape(chain), features.shape[1]
        members = np.eye(n_classes)[labels]
        sums, counts = members.T @ features, members.sum(axis=0)[:, np.newaxis]
        expected = 0.0 if data.expected is None else data.expected
        patterns = (sums + _EVEN_WINDOWS * expected) / (counts + _EVEN_WINDOWS)
        watched = {
            "patterns": patterns,
            "rest": np.array(-1.0 if data.rest is None else float(data.rest)),
            "scatter": np.array(math.sqrt(n_features * _variance(features - patterns[labels]))),
        }
        tracker = Operation(_STAGE, {**chain[place].arrays, **watched})
        return (*chain[:place], tracker, *chain[place + 1 :])


class ShrunkLogistic(Step):
    """Logistic regression whose weights are shrunk toward the population's, or else toward zero.

    The population's are its class patterns over the features' variance, as in a naive Bayes
    classifier. That takes correlated features for independent evidence, and `trust` makes up for
    it: at 0.25, its probabilities are about right for a new person.
    """

    takes = "features"
    gives = "probabilities"
    takes_population = True

    c: float = Field(default=0.05, gt=0)
    trust: float = Field(default=0.25, ge=0, le=10)

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        if data.are_epochs or not isinstance(data, PersonData):
            return Logistic().fit(chain, data)
        features, labels = data.transform(chain), data.labels
        if data.expected is None:
            weights = np.zeros((labels.max() + 1, features.shape[1]))
        else:
            weights = self.trust * data.expected / _variance(features)
        bias = np.zeros(len(weights))
        # Windows of only some classes would teach it that this person always means those.
        if np.bincount(labels, minlength=len(weights)).all():
            scales = _scales(chain, features.shape[1])
            weights, bias = fit_toward(weights / scales, features * scales, labels, self.c)
            weights = weights * scales
        arrays = {"weights": weights - weights[0], "bias": bias - bias[0]}
        return (*chain, Operation("softmax", arrays))


def fit_toward(
    centre: FloatArray, features: FloatArray, labels: IndexArray, c: float
) -> tuple[FloatArray, FloatArray]:
    """Weights and biases that minimise the balanced log loss + |weights - `centre`|² / 2c.

    scikit-learn can only shrink toward zero.
    """
    n_classes = len(centre)
    inputs = np.column_stack([features, np.full(len(features), _BIAS_SCALE)])
    offsets = features @ centre.T
    shares = len(labels) / n_classes / np.bincount(labels)[labels, np.newaxis]
    targets = np.eye(n_classes)[labels]

    def loss(flat: FloatArray) -> tuple[float, FloatArray]:
        change = flat.reshape(n_classes, -1)
        logs = log_softmax(offsets + inputs @ change.T, axis=1)
        gradient = (shares * (np.exp(logs) - targets)).T @ inputs + change / c
        return float(flat @ flat / (2 * c) - np.sum(shares * targets * logs)), gradient.ravel()

    first = np.zeros(n_classes * inputs.shape[1])
    found = minimize(loss, first, jac=True, method="L-BFGS-B", tol=1e-8)
    change = found.x.reshape(n_classes, -1)
    return centre + change[:, :-1], _BIAS_SCALE * change[:, -1]


def _scales(chain: Chain, n_features: int) -> FloatArray:
    """How much more freely each feature's weight may move."""
    if chain[-1].stage != _STAGE:
        return np.ones(n_features)
    n_bands, n_channels, _ = chain[-1].arrays["whiteners"].shape
    rows, columns = np.triu_indices(n_channels)
    return np.tile(np.where(rows == columns, _POWER_SCALE, 1.0), n_bands)


def _variance(features: FloatArray) -> float:
    """Of one feature. The windows of one or two trials overlap too much to show it."""
    if len(features) < _EVEN_WINDOWS:
        return _USUAL_VARIANCE
    return max(float(features.var(axis=0).mean()), 1e-6)
