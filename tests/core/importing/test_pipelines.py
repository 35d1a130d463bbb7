import json
import warnings
import zipfile
from copy import deepcopy
from dataclasses import replace

import mne.decoding
import numpy as np
import pytest
from pyriemann.classification import MDM, TSClassifier
from pyriemann.estimation import Covariances, Shrinkage, XdawnCovariances
from pyriemann.preprocessing import Whitening
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from sklearn.calibration import CalibratedClassifierCV
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as Lda
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_selection import SelectKBest, SelectPercentile
from sklearn.linear_model import LogisticRegression as Logistic
from sklearn.linear_model import LogisticRegressionCV, RidgeClassifier, SGDClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MaxAbsScaler, MinMaxScaler, RobustScaler, StandardScaler
from sklearn.svm import SVC, LinearSVC

import bci_rt
from bci_rt import UserError
from support.networks import scipy_windows
from support.signals import decisions, opening, probabilities

CHANNELS = ("C4", "Cz", "C3", "Pz", "FCz")
SIGNAL = {"channels": CHANNELS, "rate_hz": 160, "window_s": 1, "band_hz": (8, 30)}
pytestmark = pytest.mark.filterwarnings("ignore:`xpx.expand_dims` is deprecated")

TANGENT = Covariances("oas"), TangentSpace()
PIPELINES = {
    **{
        name: (Covariances(name), TangentSpace(), Logistic())
        for name in ("scm", "cov", "corr", "oas", "lwf", "sch")
    },
    "uncentred": (Covariances("lwf", assume_centered=True), MDM()),
    "csp": (Covariances(), Shrinkage(0.2), CSP(3), Lda()),
    "csp, mdm": (Covariances(), CSP(3, log=False), MDM({"mean": "euclid", "distance": "riemann"})),
    "log-Euclidean mdm": (Covariances(), MDM("logeuclid")),
    "log-Euclidean tangent": (Covariances(), TangentSpace("logeuclid"), StandardScaler(), Lda()),
    "whitened": (Covariances(), Whitening(dim_red={"n_components": 3}), TSClassifier()),
    "mne": (mne.decoding.CSP(3), Lda(solver="lsqr", shrinkage="auto")),
    "mne power": (mne.decoding.Scaler(scalings="mean"), mne.decoding.CSP(3, log=False), Lda()),
    "mne sources": (mne.decoding.CSP(3, transform_into="csp_space"), Covariances(), MDM()),
    "scalers": (*TANGENT, RobustScaler(), MinMaxScaler(), MaxAbsScaler(), Logistic()),
    "reduced": (*TANGENT, SelectPercentile(percentile=80), PCA(8), SelectKBest(k=5), Lda(), Lda()),
    "nested": (make_pipeline(*TANGENT), "passthrough", make_pipeline(StandardScaler(), Lda())),
    "searched": (
        Covariances(),
        GridSearchCV(make_pipeline(CSP(), Lda()), {"csp__nfilter": [2]}),
    ),
    "cross-validated": (*TANGENT, LogisticRegressionCV(Cs=2, cv=2)),
    "sgd": (*TANGENT, SGDClassifier("log_loss", alpha=0.1, random_state=0)),
    "one against the rest": (*TANGENT, OneVsRestClassifier(Logistic())),
    "calibrated": (*TANGENT, CalibratedClassifierCV(LinearSVC(), cv=3)),
    "svm": (*TANGENT, SVC(kernel="linear", probability=True, random_state=0)),
}


@pytest.fixture(scope="module")
def windows(runs):
    found = bci_rt.training_windows(runs[0], "left,right", rest="rest", **SIGNAL)
    return replace(found, samples=found.samples[::3], labels=found.labels[::3])


def fitted(steps, samples, labels):
    with warnings.catch_warnings(), mne.use_log_level("error"):
        warnings.simplefilter("ignore")
        return deepcopy(make_pipeline(*steps)).fit(samples, labels)


def assert_agrees(run, model, pipeline, unit=1.0):
    found = decisions(bci_rt.decode(run := opening(run, 9), model))[::4]
    given = scipy_windows(run, CHANNELS, [each.sample for each in found], 160)
    expected = pipeline.predict_proba(unit * given)
    np.testing.assert_allclose(probabilities(found), expected, rtol=0, atol=1e-8)
    assert np.ptp(expected[:, 0]) > 1e-3


@pytest.mark.parametrize(("n_classes", "unit"), [(2, 1e-6), (3, 1.0)])
@pytest.mark.parametrize("kind", PIPELINES)
def test_the_engine_gives_the_pipelines_probabilities(
    windows, runs, tmp_path, kind, n_classes, unit
):
    kept = windows.labels < n_classes
    pipeline = fitted(PIPELINES[kind], unit * windows.samples[kept], windows.labels[kept])
    classes = windows.classes[:n_classes]
    model = bci_rt.import_pipeline(pipeline, classes=classes, volts=unit < 1, **SIGNAL)
    bci_rt.save_model(model, tmp_path / "own.model")
    assert_agrees(runs[2], tmp_path / "own.model", pipeline, unit)
    with zipfile.ZipFile(tmp_path / "own.model") as archive:
        assert json.loads(archive.read("manifest.json"))["format_version"] == 3


@pytest.mark.parametrize(
    ("own", "options", "expected"),
    [
        (["right", "left", "Rest"], {}, ("rest", "left", "right")),
        (["right", "left", "rest"], {"classes": "right,left,rest"}, ("left", "rest", "right")),
        (["T1", "T2", "T0"], {"classes": "a=T1,b=T2", "rest": "T0"}, ("rest", "a", "b")),
        ([770, 769, 771], {"classes": "r=770,l=769,f=771"}, ("l", "r", "f")),
        ([0, 1, 2], {"classes": "r=1,l=2", "rest": "3"}, ("r", "l", "rest")),
        ([0, 1, 2], {"classes": "r=1,l=2", "rest": "0"}, "Fit it on the classes' names"),
        (["right", "left", "x"], {"classes": "right,left,feet"}, "only partly match"),
        ([0, 1, 2], {"classes": "left,right"}, "gives 3 values.*names 2"),
        ([0, 1, 2], {"classes": {0: "a", 1: "b", 2: "c"}}, "list the names"),
    ],
)
def test_classes_go_by_name_then_by_label_then_by_place(windows, runs, own, options, expected):
    pipeline = fitted(PIPELINES["csp"], windows.samples, np.array(own)[windows.labels])
    if isinstance(expected, str):
        with pytest.raises(UserError, match=expected):
            bci_rt.import_pipeline(pipeline, **options, **SIGNAL)
        return
    model = bci_rt.import_pipeline(pipeline, **options, **SIGNAL)
    assert model.classes == expected
    assert_agrees(runs[2], model, pipeline)


@pytest.mark.parametrize("kind", ["oas", "csp", "uncentred", "mne", "mne power"])
def test_the_wrong_unit_is_noticed(windows, kind):
    for unit, cause in ((1e-6, "Set volts=True"), (1.0, "Leave out volts=True")):
        pipeline = fitted(PIPELINES[kind], unit * windows.samples, windows.labels)
        with pytest.raises(UserError, match=cause):
            bci_rt.import_pipeline(pipeline, volts=unit == 1, **SIGNAL)


class OwnScaler(StandardScaler):
    pass


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        ((XdawnCovariances(1), MDM()), "pyriemann.XdawnCovariances cannot be imported before"),
        ((*TANGENT, RandomForestClassifier(2)), "RandomForestClassifier cannot be imported as"),
        ((*TANGENT, make_pipeline(OwnScaler(), Lda())), "OwnScaler cannot be imported"),
        (TANGENT, "TangentSpace cannot be imported as the classifier"),
        ((Covariances("hub"), MDM()), "estimator='hub'"),
        ((Covariances("cov", bias=True), MDM()), "the setting bias"),
        ((Covariances(), TangentSpace(tsupdate=True), Lda()), "tsupdate=True"),
        ((Covariances(), MDM("euclid")), "MDM.*the metric 'euclid'"),
        ((*TANGENT, MinMaxScaler(clip=True), Lda()), "clip=True"),
        ((*TANGENT, RidgeClassifier()), "RidgeClassifier gives no probabilities"),
        ((*TANGENT, SVC(kernel="linear")), "SVC gives no probabilities"),
        ((*TANGENT, SVC()), "kernel='rbf'"),
        ((*TANGENT, SGDClassifier()), "loss='hinge'"),
        ((*TANGENT, CalibratedClassifierCV(SVC())), "the estimator sklearn.SVC"),
        ((*TANGENT, CalibratedClassifierCV(method="isotonic")), "method='isotonic'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unknown_step_or_setting_is_named(windows, steps, cause):
    pipeline = fitted(steps, windows.samples[::2], windows.labels[::2])
    with pytest.raises(UserError, match=cause):
        bci_rt.import_pipeline(pipeline, **SIGNAL)


def test_a_pipeline_that_is_unfitted_or_fitted_on_something_else(windows):
    with pytest.raises(UserError, match="TangentSpace is not fitted"):
        bci_rt.import_pipeline(make_pipeline(*TANGENT, Lda()), **SIGNAL)
    pipeline = fitted(PIPELINES["csp"], windows.samples, windows.labels)
    with pytest.raises(UserError, match="CSP was fitted on 5 channels, but would be given 2"):
        bci_rt.import_pipeline(pipeline, **SIGNAL | {"channels": "C3,C4"})
    with pytest.raises(UserError, match=r"takes covariances.*make_pipeline\(Covariances"):
        bci_rt.import_pipeline(pipeline[1:], **SIGNAL)
    assert bci_rt.import_pipeline(make_pipeline(Covariances(), pipeline[1:]), **SIGNAL).classes


def test_a_library_that_computes_something_else_is_noticed(windows, monkeypatch):
    pipeline = fitted(PIPELINES["oas"], windows.samples, windows.labels)
    monkeypatch.setattr(Covariances, "transform", lambda self, x: x @ x.mT)
    with pytest.raises(UserError, match="differ from the pipeline"):
        bci_rt.import_pipeline(pipeline, **SIGNAL)
