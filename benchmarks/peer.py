"""The peer: a model's very decoder, written as scipy, pyRiemann and scikit-learn calls."""

import numpy as np
from pyriemann.estimation import Covariances, Shrinkage
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression


class LibraryClassifier:
    """Filtered windows, one `(n_channels, n_samples)` for each band, to class probabilities."""

    def __init__(self, model):
        arrays = {operation.stage: operation.arrays for operation in model.operations}
        self.sections = arrays["filter_bank"]["sections"]
        self._covariances = Covariances("scm", assume_centered=True)
        # The peer is spared the work of following the drift.
        if tangent := arrays.get("tangent_map") or arrays.get("tracked_tangent_map"):
            shrinkage = Shrinkage(float(arrays["covariance"]["shrinkage"]))
            self._steps = [
                [
                    shrinkage,
                    fitted_as(TangentSpace(), reference_=np.linalg.inv(whitener @ whitener)),
                ]
                for whitener in tangent["whiteners"]
            ]
            classifier = LogisticRegression()
        else:
            self._steps = [
                [fitted_as(CSP(), filters_=each)] for each in arrays["projection"]["filters"]
            ]
            classifier = LinearDiscriminantAnalysis()
        weights, bias = arrays["softmax"]["weights"], arrays["softmax"]["bias"]
        first = 1 if len(weights) == 2 else 0
        self._classifier = fitted_as(
            classifier,
            coef_=weights[first:],
            intercept_=bias[first:],
            classes_=np.arange(len(bias)),
        )

    def probabilities(self, windows):
        features = []
        for window, steps in zip(windows, self._steps, strict=True):
            values = self._covariances.transform(window[np.newaxis])
            for step in steps:
                values = step.transform(values)
            features.append(values)
        return self._classifier.predict_proba(np.hstack(features))[0]


class LibraryDecoder:
    """The same behind causal filters with carried state. It has no gate, evidence or messages."""

    def __init__(self, model):
        self._classifier = LibraryClassifier(model)
        shape = len(model.channels), round(model.window_s * model.rate_hz)
        self._windows = [np.zeros(shape) for _ in self._classifier.sections]
        self._states = None

    def push(self, samples):
        """Probabilities after one more hop of `(n_samples, n_channels)`."""
        if self._states is None:
            self._states = [
                signal.sosfilt_zi(sos)[:, np.newaxis] * samples[0][:, np.newaxis]
                for sos in self._classifier.sections
            ]
        for band, sos in enumerate(self._classifier.sections):
            filtered, self._states[band] = signal.sosfilt(sos, samples.T, zi=self._states[band])
            self._windows[band] = np.hstack([self._windows[band][:, len(samples) :], filtered])
        return self._classifier.probabilities(self._windows)


def fitted_as(estimator, **fitted):
    vars(estimator).update(fitted)
    return estimator
