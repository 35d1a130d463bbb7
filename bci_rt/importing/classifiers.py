"""The last step of a fitted pipeline, which gives the probabilities."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyriemann.geometry.base import invsqrtm, logm
from pyriemann.geometry.tangentspace import upper

from bci_rt.errors import UserError
from bci_rt.importing.conversion import Conversion, kind_of, unsupported
from bci_rt.importing.transformers import add_tangent_map, metric_of
from bci_rt.stream.types import FloatArray

_LOGISTIC = {
    "sklearn.LinearDiscriminantAnalysis",
    "sklearn.LogisticRegression",
    "sklearn.LogisticRegressionCV",
}
_SCORES_ONLY = {
    "sklearn.LinearSVC",
    "sklearn.Perceptron",
    "sklearn.RidgeClassifier",
    "sklearn.RidgeClassifierCV",
}
_CALIBRATE = "Wrap it in CalibratedClassifierCV, and fit it again."


def _for_each_class(weights: FloatArray, bias: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Two classes have one score, for the second. The first gets its opposite."""
    if len(bias) > 1:
        return weights, bias
    return np.vstack([-weights, weights]), np.concatenate([-bias, bias])


def _softmax(step: Any, made: Conversion) -> None:
    made.expect(step, "features", step.n_features_in_)
    weights, bias = _for_each_class(*made.linear(step.decision_function))
    share = 0.5 if len(bias) == 2 else 1.0
    made.add("softmax", weights=share * weights, bias=share * bias)


def _add_sigmoids(made: Conversion, members: list[tuple[FloatArray, FloatArray]]) -> None:
    weights, bias = zip(*(_for_each_class(*each) for each in members), strict=True)
    made.add("one_vs_rest", weights=weights, bias=bias)


def _gradient_descent(step: Any, made: Conversion) -> None:
    made.expect(step, "features", step.n_features_in_)
    if step.loss != "log_loss":
        raise unsupported(step, f"loss={step.loss!r}", "Use loss='log_loss'.")
    _add_sigmoids(made, [made.linear(step.decision_function)])


def _one_vs_rest(step: Any, made: Conversion) -> None:
    made.expect(step, "features", step.n_features_in_)
    if (inner := kind_of(step.estimator)) not in _LOGISTIC:
        raise unsupported(step, f"the estimator {inner}", "Use LogisticRegression or LDA.")
    _add_sigmoids(made, [made.linear(step.decision_function)])


def _calibrated(step: Any, made: Conversion) -> None:
    made.expect(step, "features")
    if step.method != "sigmoid":
        raise unsupported(step, f"method={step.method!r}", "Use method='sigmoid'.")
    members = []
    for member in step.calibrated_classifiers_:
        inner = member.estimator
        inner = inner.estimator if kind_of(inner) == "sklearn.FrozenEstimator" else inner
        kind = kind_of(inner)
        is_linear = kind in {*_LOGISTIC, *_SCORES_ONLY, "sklearn.SGDClassifier"} or (
            kind == "sklearn.SVC" and inner.kernel == "linear" and len(step.classes_) == 2
        )
        if not is_linear:
            advice = "Use a linear one, such as LinearSVC, and put any other steps before it."
            raise unsupported(step, f"the estimator {kind}", advice)
        made.expect(inner, "features", inner.n_features_in_)
        weights, bias = made.linear(inner.decision_function)
        slopes, shifts = np.array([(each.a_, each.b_) for each in member.calibrators]).T
        members.append((-slopes[:, np.newaxis] * weights, -(slopes * bias + shifts)))
    _add_sigmoids(made, members)


def _support_vectors(step: Any, made: Conversion) -> None:
    made.expect(step, "features", step.n_features_in_)
    if step.kernel != "linear":
        raise unsupported(step, f"kernel={step.kernel!r}", "Use kernel='linear'.")
    if not hasattr(step, "predict_proba"):
        _without_probabilities(step, made)
    weights, bias = made.linear(lambda features: features @ step.coef_.T + step.intercept_)
    # For two classes, scikit-learn turns the sign of LIBSVM's score, but not that of its sigmoid.
    slopes = step._probA if len(bias) == 1 else -step._probA
    made.add(
        "one_vs_one", weights=slopes[:, np.newaxis] * weights, bias=slopes * bias - step._probB
    )


def _without_probabilities(step: Any, made: Conversion) -> None:
    raise UserError(f"the classifier {kind_of(step)} gives no probabilities. {_CALIBRATE}")


def _minimum_distance(step: Any, made: Conversion) -> None:
    """The probabilities are the softmax of the squared distances' opposites."""
    made.expect(step, "covariances", step.covmeans_.shape[-1])
    whiteners = invsqrtm(step.covmeans_)
    made.check_unit(step, whiteners[0])
    if metric_of(step, "distance") == "riemann":
        made.add("distances", whiteners=whiteners[:, np.newaxis])
        made.add("softmax", weights=-np.eye(len(whiteners)), bias=np.zeros(len(whiteners)))
    else:
        # The window's own squared length is the same for every class, which leaves linear scores.
        add_tangent_map(made, np.eye(made.size))
        means = upper(logm(step.covmeans_))
        made.add("softmax", weights=2 * means, bias=-np.square(means).sum(axis=1))


CLASSIFIERS: dict[str, Callable[[Any, Conversion], None]] = {
    **dict.fromkeys(sorted(_LOGISTIC), _softmax),
    "sklearn.SGDClassifier": _gradient_descent,
    "sklearn.OneVsRestClassifier": _one_vs_rest,
    "sklearn.CalibratedClassifierCV": _calibrated,
    "sklearn.SVC": _support_vectors,
    "pyriemann.MDM": _minimum_distance,
}
WITHOUT_PROBABILITIES = dict.fromkeys(_SCORES_ONLY, _without_probabilities)
