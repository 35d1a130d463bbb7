"""The engine's answers against the same methods as scipy, pyRiemann and scikit-learn calls."""

import numpy as np
import pytest
from pyriemann.channelselection import ElectrodeSelection
from pyriemann.estimation import XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from scipy.special import logit
from sklearn.covariance import ledoit_wolf, shrunk_covariance
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import ElasticNet
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.utils.class_weight import compute_sample_weight

import bci_rt
from bci_rt_models.steps.toeplitz import toeplitz_weights
from support.signals import evoked_run

CAP = ("FC1", "FCz", "FC2", "Cz", "CPz", "Pz")


def epochs(run, rate_hz):
    sections = signal.butter(4, (1, 10), "bandpass", fs=128, output="sos")
    filtered = signal.sosfilt(sections, run.samples - run.samples[0], axis=0).T
    whole = np.array([filtered[:, round(128 * each.time) :][:, :128] for each in run.events])
    return whole.reshape(len(whole), len(CAP), rate_hz, -1).mean(axis=3)


def theta(short):
    hz, power = signal.welch(short, fs=32, nperseg=16, nfft=32)
    return np.concatenate((short, power[..., (hz >= 3) & (hz <= 9)]), axis=2)


def phase(short):
    analytic = signal.hilbert(short)
    return np.concatenate((np.abs(analytic), np.angle(analytic)), axis=2)


def features(recipe, training, unseen, labels):
    if recipe == "errp-riemann":
        known, new = epochs(training, 64), epochs(unseen, 64)
        background = shrunk_covariance(np.cov(np.hstack(known), bias=True), 0.1)
        xdawn = XdawnCovariances(5, estimator="oas", xdawn_estimator="oas", baseline_cov=background)
        steps = make_pipeline(xdawn, ElectrodeSelection(10), TangentSpace())
        return steps.fit_transform(known, labels), steps.transform(new)
    make = {"errp-temporal": np.asarray, "errp-theta": theta, "errp-phase": phase}[recipe]
    return [make(epochs(run, 32)).reshape(len(run.events), -1) for run in (training, unseen)]


@pytest.mark.parametrize(
    ("recipe", "classifier", "n_features", "tolerance"),
    [
        ("errp-temporal", "lda", 6 * 32, 1e-6),
        ("errp-theta", "svm", 6 * 39, 1e-4),
        ("errp-phase", "lda", 6 * 64, 1e-6),
        ("errp-riemann", "lda", 55, 1e-5),
        ("errp-riemann", "elastic_net", 55, 1e-4),
    ],
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_engine_gives_the_libraries_scores(recipe, classifier, n_features, tolerance):
    training, unseen = evoked_run(0, channels=CAP), evoked_run(1, n_events=30, channels=CAP)
    labels = np.array([int(each.label == "correct") for each in training.events])
    known, new = features(recipe, training, unseen, labels)
    scaler = StandardScaler().fit(known)
    known, new = scaler.transform(known), scaler.transform(new)
    assert known.shape[1] == n_features
    if classifier == "elastic_net":
        weights = compute_sample_weight("balanced", labels)
        expected = 2 * ElasticNet(2e-4, l1_ratio=0.5).fit(known, labels, weights).predict(new) - 1
    else:
        machine = {
            "lda": LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"),
            "svm": SVC(C=1, gamma=1 / n_features, class_weight="balanced"),
        }[classifier]
        expected = machine.fit(known, labels).decision_function(new)
    model = bci_rt.train(training, recipe=recipe, classifier=classifier, force=True)
    platt = model.operations[-1].arrays
    found = logit([each.probability for each in bci_rt.decode(unseen, model)])
    np.testing.assert_allclose(
        (found - platt["bias"]) / platt["weights"], -expected, atol=tolerance
    )


def test_toeplitz_weights_solve_the_lag_averaged_covariance():
    rng, labels = np.random.default_rng(0), np.arange(80) % 2
    waves = signal.lfilter([1], [1, -0.7], rng.normal(size=(80, 6, 3)), axis=1)
    waves[:, 1:, 1] += 3 * waves[:, :-1, 0]
    means = np.array([waves[labels == label].mean(axis=0) for label in (0, 1)])
    spread = (waves - means[labels]).std(axis=(0, 1))
    flat = ((waves - means[labels]) / spread).reshape(80, -1)
    covariance = ledoit_wolf(flat, assume_centered=True)[0].reshape(6, 3, 6, 3)
    stationary = np.block(
        [
            [
                sum(covariance[k, :, k + j - i] for k in range(6) if 0 <= k + j - i < 6) / 6
                for j in range(6)
            ]
            for i in range(6)
        ]
    )
    found = stationary @ (toeplitz_weights(waves, labels) * spread).ravel()
    np.testing.assert_allclose(found, ((means[0] - means[1]) / spread).ravel(), atol=1e-4)
