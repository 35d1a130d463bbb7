"""From the harmonics' scores to the classes' probabilities, with trials or without."""

from statistics import NormalDist

import numpy as np
from pydantic import Field
from scipy.optimize import minimize
from scipy.special import log_softmax

from bci_rt.extend.step import (
    Chain,
    Flicker,
    FlickerStep,
    FloatArray,
    Operation,
    TrainingData,
    UserError,
)

# The log odds that one standard deviation is worth, which is the size of a modest response.
_SLOPE = 2.0


def _usual_weights(flicker: Flicker) -> FloatArray:
    """Those of Chen et al. (2015), scaled so that a class's sum has a variance of 1 at rest."""
    weights = np.zeros((flicker.n_classes, len(flicker.lines)))
    for band, line in enumerate(flicker.lines):
        weights[line.label, band] = line.harmonic**-1.25 + 0.25
    scaled: FloatArray = weights / np.maximum(np.linalg.norm(weights, axis=1, keepdims=True), 1)
    return scaled


def _check_features(name: str, flicker: Flicker, chain: Chain, data: TrainingData) -> None:
    if data.output_shape(chain) != (len(flicker.lines),):
        raise UserError(f"'{name}' needs the step 'canonical_correlations' before it.")


class StrongestFlicker(FlickerStep):
    """The class whose harmonics stand out most, or rest if none does. It needs no trial.

    By chance alone, some class would beat rest in a share `false_windows` of the windows.
    """

    takes = "features"
    gives = "probabilities"

    false_windows: float = Field(default=0.02, gt=1e-9, lt=0.5)

    @property
    def needs_trials(self) -> bool:
        return False

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        _check_features("strongest_flicker", self.flicker, chain, data)
        weights = _usual_weights(self.flicker)
        flickers = np.sign(weights.sum(axis=1))
        level = NormalDist().inv_cdf(1 - self.false_windows / flickers.sum())
        arrays = {"weights": _SLOPE * weights, "bias": -_SLOPE * level * flickers}
        return (*chain, Operation("softmax", arrays))


class FlickerLogistic(FlickerStep):
    """Logistic regression in which a class is scored by its own harmonics alone.

    The classes share a weight for each harmonic, and a smaller `c` lets them differ less. A few
    trials are enough for that, where scikit-learn's free weights do worse than no training at all.
    """

    takes = "features"
    gives = "probabilities"

    c: float = Field(default=0.1, gt=0)

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        _check_features("flicker_logistic", self.flicker, chain, data)
        features, labels, lines = data.transform(chain), data.labels, self.flicker.lines
        usual, targets = _usual_weights(self.flicker), np.eye(self.flicker.n_classes)[labels]
        harmonics = np.array([line.harmonic - 1 for line in lines])
        flickers, is_own = usual.any(axis=1), usual > 0
        # Windows overlap, so the evidence is that of the trials, shared evenly by the classes.
        shares = len(np.unique(data.cues_s)) / len(usual) / np.bincount(labels)[labels]
        # The parameters: by harmonic, by line, against rest, and by class.
        sizes = harmonics.max() + 1, len(lines), 1, len(usual)
        penalties = np.repeat([1.0, 1 / self.c, 0.01, 1.0], sizes)

        def unpacked(parameters: FloatArray) -> tuple[FloatArray, FloatArray]:
            shared, own, level, bias = np.split(parameters, np.cumsum(sizes)[:-1])
            return usual + is_own * (shared[harmonics] + own), flickers * (level + bias)

        def loss(parameters: FloatArray) -> tuple[float, FloatArray]:
            weights, bias = unpacked(parameters)
            logs = log_softmax(features @ weights.T + bias, axis=1)
            errors = shares[:, np.newaxis] * (np.exp(logs) - targets)
            by_line = (is_own * (errors.T @ features)).sum(axis=0)
            by_class = flickers * errors.sum(axis=0)
            slopes = np.bincount(harmonics, by_line), by_line, [by_class.sum()], by_class
            value = penalties @ parameters**2 / 2 - shares @ (targets * logs).sum(axis=1)
            return float(value), np.concatenate(slopes) + penalties * parameters

        weights, bias = unpacked(minimize(loss, np.zeros(sum(sizes)), jac=True).x)
        return (*chain, Operation("softmax", {"weights": weights, "bias": bias}))
