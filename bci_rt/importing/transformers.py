"""The steps of a fitted pipeline that lead from windows to features."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from pyriemann.geometry.base import expm, invsqrtm
from pyriemann.geometry.tangentspace import unupper

from bci_rt.errors import listing
from bci_rt.importing.conversion import Conversion, unsupported

# In the order of the stage `estimated_covariance`.
_ESTIMATORS = ("scm", "cov", "corr", "oas", "lwf", "sch")
_METRICS = ("riemann", "logeuclid")


def _covariances(step: Any, made: Conversion) -> None:
    made.expect(step, "windows")
    if step.estimator not in _ESTIMATORS:
        raise unsupported(step, f"estimator={step.estimator!r}", f"Use {listing(_ESTIMATORS)}.")
    if others := sorted(set(step.kwds) - {"assume_centered", "block_size"}):
        raise unsupported(step, f"the setting {listing(others)}", "Fit it without that.")
    centre = not step.kwds.get("assume_centered", False)
    made.add("estimated_covariance", estimator=_ESTIMATORS.index(step.estimator), centre=centre)
    made.form = "covariances"


def _shrinkage(step: Any, made: Conversion) -> None:
    made.expect(step, "covariances")
    made.add("shrunk_covariance", shrinkage=step.shrinkage)


def _filter(step: Any, made: Conversion, filters: Any) -> None:
    made.expect(step, "covariances", filters.shape[1])
    made.check_unit(step, filters)
    made.add("filtered_covariance", filters=filters)
    made.size = len(filters)


def _riemann_csp(step: Any, made: Conversion) -> None:
    _filter(step, made, step.filters_)
    if step.log:
        made.add("variances", log=True)
        made.form = "features"


def _whitening(step: Any, made: Conversion) -> None:
    _filter(step, made, step.filters_.T)


def _mne_csp(step: Any, made: Conversion) -> None:
    filters = step.filters_[: step.n_components]
    made.expect(step, "windows", filters.shape[1])
    made.check_unit(step, filters)
    made.add("unmix", filters=[filters.T])
    made.size = len(filters)
    if step.transform_into != "average_power":
        return
    made.form = "features"
    if step.log is None or step.log:
        made.add("log_variance")
    else:
        made.add("covariance", shrinkage=0)
        made.add("variances", log=False)
        made.add_affine(lambda powers: (powers - step.mean_) / step.std_)


def _mne_scaler(step: Any, made: Conversion) -> None:
    scaler = step.scaler_
    made.expect(step, "windows", getattr(scaler, "n_features_in_", None) or len(scaler.std_))
    offset, at_one = scaler.transform(np.outer([0.0, 1.0], np.ones(made.size)))
    made.add("rescale", gain=at_one - offset, offset=offset)


def metric_of(step: Any, use: str) -> str:
    """The metric for `map` or `distance`. That of the mean has done its work in fitting."""
    metric = step.metric[use] if isinstance(step.metric, dict) else step.metric
    if metric not in _METRICS:
        raise unsupported(step, f"the metric {metric!r}", f"Use {' or '.join(_METRICS)}.")
    return str(metric)


def add_tangent_map(made: Conversion, whitener: Any) -> None:
    made.add("tangent_map", whiteners=[whitener])
    made.form, made.size = "features", math.comb(made.size + 1, 2)


def _tangent_space(step: Any, made: Conversion) -> None:
    made.expect(step, "covariances", len(step.reference_))
    if step.tsupdate:
        advice = "It centres a batch of windows, and live they come one by one. Fit it without."
        raise unsupported(step, "tsupdate=True", advice)
    made.check_unit(step, whitener := invsqrtm(step.reference_))
    if metric_of(step, "map") == "riemann":
        add_tangent_map(made, whitener)
    else:
        # This map is affine in the matrix logarithm.
        add_tangent_map(made, np.eye(made.size))
        made.add_affine(lambda logarithms: step.transform(expm(unupper(logarithms))))


def _affine(step: Any, made: Conversion) -> None:
    made.expect(step, "features", step.n_features_in_)
    if getattr(step, "clip", False):
        raise unsupported(step, "clip=True", "Fit it without that.")
    made.add_affine(step.transform)


TRANSFORMERS: dict[str, Callable[[Any, Conversion], None]] = {
    "pyriemann.Covariances": _covariances,
    "pyriemann.Shrinkage": _shrinkage,
    "pyriemann.Whitening": _whitening,
    "pyriemann.CSP": _riemann_csp,
    "pyriemann.TangentSpace": _tangent_space,
    "mne.CSP": _mne_csp,
    "mne.Scaler": _mne_scaler,
    "sklearn.StandardScaler": _affine,
    "sklearn.RobustScaler": _affine,
    "sklearn.MinMaxScaler": _affine,
    "sklearn.MaxAbsScaler": _affine,
    "sklearn.PCA": _affine,
    "sklearn.SelectKBest": _affine,
    "sklearn.SelectPercentile": _affine,
    "sklearn.LinearDiscriminantAnalysis": _affine,
}
