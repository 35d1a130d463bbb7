"""Covariances as pyRiemann estimates and transforms them, for imported pipelines."""

import numpy as np

from bci_rt.extend.stage import FloatArray, Shape, checked


def _shrunk(covariance: FloatArray, shrinkage: float) -> FloatArray:
    shrunk = (1 - shrinkage) * covariance
    shrunk.flat[:: len(covariance) + 1] += shrinkage * covariance.trace() / len(covariance)
    return shrunk


def _sample(samples: FloatArray, covariance: FloatArray) -> FloatArray:
    return covariance


def _unbiased(samples: FloatArray, covariance: FloatArray) -> FloatArray:
    return covariance * (len(samples) / (len(samples) - 1))


def _correlation(samples: FloatArray, covariance: FloatArray) -> FloatArray:
    deviations = np.sqrt(covariance.diagonal())
    correlation: FloatArray = covariance / np.outer(deviations, deviations)
    return correlation


def _oracle_approximating(samples: FloatArray, covariance: FloatArray) -> FloatArray:
    """Chen et al. (2010), without the terms in 2 / n_channels, as in scikit-learn."""
    n_samples, n_channels = samples.shape
    mean_square, level = np.square(covariance).mean(), (covariance.trace() / n_channels) ** 2
    spread = (n_samples + 1) * (mean_square - level / n_channels)
    return _shrunk(covariance, min((mean_square + level) / spread, 1.0) if spread else 1.0)


def _ledoit_wolf(samples: FloatArray, covariance: FloatArray) -> FloatArray:
    """Ledoit and Wolf (2004)."""
    n_samples, n_channels = samples.shape
    squares = np.square(covariance).sum()
    error = (np.square(np.square(samples).sum(axis=1)).mean() - squares) / n_samples
    distance = squares - covariance.trace() ** 2 / n_channels
    return _shrunk(covariance, min(error / distance, 1.0) if distance > 0 else 0.0)


def _schaefer_strimmer(samples: FloatArray, covariance: FloatArray) -> FloatArray:
    """Schäfer and Strimmer (2005): the correlations shrink, and the variances stay."""
    n_samples, n_channels = samples.shape
    squares = np.square(samples) / covariance.diagonal()
    squared_correlations = np.square(_correlation(samples, covariance))
    errors = squares.T @ squares / n_samples - squared_correlations
    between = ~np.eye(n_channels, dtype=bool)
    total = (n_samples - 1) * squared_correlations[between].sum()
    shrinkage = np.clip(errors[between].sum() / total, 0, 1) if total else 0.0
    return _unbiased(samples, covariance) * (1 - shrinkage * between)


# Model files hold the place in this list, so a new one goes at its end.
_ESTIMATORS = (
    _sample,
    _unbiased,
    _correlation,
    _oracle_approximating,
    _ledoit_wolf,
    _schaefer_strimmer,
)


class EstimatedCovariance:
    """`estimator` counts through scm, cov, corr, oas, lwf and sch. `centre` removes the mean."""

    def __init__(self, input_shape: Shape, estimator: FloatArray, centre: FloatArray) -> None:
        n_bands, _, n_channels = input_shape
        number = int(checked(estimator, "estimator").item())
        if n_bands != 1 or not 0 <= number < len(_ESTIMATORS):
            raise ValueError("there is no such estimator of one band's covariance")
        self._estimate, self._centre = _ESTIMATORS[number], bool(checked(centre, "centre"))
        self.shape: Shape = (1, n_channels, n_channels)

    def process(self, window: FloatArray) -> FloatArray:
        samples = window[0] - window[0].mean(axis=0) if self._centre else window[0]
        with np.errstate(invalid="ignore", divide="ignore"):
            return self._estimate(samples, samples.T @ samples / len(samples))[np.newaxis]


def _matrix_size(shape: Shape) -> int:
    if shape != (1, shape[-1], shape[-1]):
        raise ValueError("a stage needs one band's covariance")
    return shape[-1]


class ShrunkCovariance:
    """A covariance, moved by `shrinkage` towards its mean variance times the identity."""

    def __init__(self, input_shape: Shape, shrinkage: FloatArray) -> None:
        _matrix_size(input_shape)
        self._shrinkage = checked(shrinkage, "shrinkage").item()
        self.shape = input_shape

    def process(self, covariances: FloatArray) -> FloatArray:
        return _shrunk(covariances[0], self._shrinkage)[np.newaxis]


class FilteredCovariance:
    """The covariance of the components that `filters` `(n_components, n_channels)` make."""

    def __init__(self, input_shape: Shape, filters: FloatArray) -> None:
        self._filters = checked(filters, "filters", None, _matrix_size(input_shape))
        self.shape: Shape = (1, len(filters), len(filters))

    def process(self, covariances: FloatArray) -> FloatArray:
        return self._filters @ covariances @ self._filters.T


class Variances:
    """A covariance's diagonal, or with `log` its logarithm."""

    def __init__(self, input_shape: Shape, log: FloatArray) -> None:
        self._log = bool(checked(log, "log"))
        self.shape: Shape = (_matrix_size(input_shape),)

    def process(self, covariances: FloatArray) -> FloatArray:
        variances = covariances[0].diagonal().copy()
        with np.errstate(invalid="ignore", divide="ignore"):
            features: FloatArray = np.log(variances) if self._log else variances
        return features
