"""The compiled chains against scipy, pyRiemann and scikit-learn, fitted and run on their own."""

import numpy as np
import pytest
from pyriemann.estimation import Covariances, Shrinkage
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from scipy import linalg, signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression

import bci_rt
from bci_rt.model.pipeline import Pipeline
from support.signals import RATE_HZ, decisions, probabilities, simulated_run

WINDOW = 320
SENSORIMOTOR = slice(0, 7)
CLASS_SETS = [("left", "right"), ("left", "right", "feet", "tongue")]


def filtered(samples, sections):
    state = signal.sosfilt_zi(sections)[..., np.newaxis] * samples[0]
    return signal.sosfilt(sections, samples, axis=0, zi=state)[0]


def covariances(samples, band, ends):
    passed = filtered(samples, signal.butter(4, band, "band", fs=RATE_HZ, output="sos"))
    windows = np.array([passed[end - WINDOW : end].T for end in ends])
    return Covariances("scm", assume_centered=True).transform(windows)


def training_windows(run, classes):
    """Those that end 2.5 to 4 s after a cue, a quarter of a second apart."""
    cues = [event for event in run.events if event.label in classes]
    ends = [round((cue.time + 2.5 + step / 4) * RATE_HZ) for cue in cues for step in range(7)]
    return ends, np.repeat([classes.index(cue.label) for cue in cues], 7)


def tangent_oracle(samples, ends, labels):
    bands, shrink = [(8, 14), (14, 30)], Shrinkage(0.02).transform
    spaces = [TangentSpace().fit(shrink(covariances(samples, band, ends))) for band in bands]

    def features(samples, ends):
        return np.hstack(
            [
                space.transform(shrink(covariances(samples, band, ends)))
                for space, band in zip(spaces, bands, strict=True)
            ]
        )

    classifier = LogisticRegression(class_weight="balanced", max_iter=1000)
    classifier.fit(features(samples, ends), labels)
    return lambda samples, ends: classifier.predict_proba(features(samples, ends))


def csp_oracle(samples, ends, labels):
    shrunk = Shrinkage(0.02).transform(covariances(samples, (8, 30), ends))
    csp = CSP(6).fit(shrunk, labels)
    if labels.max() == 1:
        first, second = (shrunk[labels == label].mean(axis=0) for label in (0, 1))
        csp.filters_ = linalg.eigh(second, first + second)[1].T[[0, 1, 2, -3, -2, -1]]
    else:
        means = np.array([shrunk[labels == label].mean(axis=0) for label in range(4)])
        spectra = (linalg.eigh(own, (means.sum(axis=0) - own) / 3)[1].T for own in means)
        csp.filters_ = np.vstack([filters[[0, -1]] for filters in spectra])
    classifier = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    classifier.fit(csp.transform(covariances(samples, (8, 30), ends)), labels)
    return lambda samples, ends: classifier.predict_proba(
        csp.transform(covariances(samples, (8, 30), ends))
    )


@pytest.fixture(scope="module", params=CLASS_SETS, ids=["2 classes", "4 classes"])
def classes(request):
    return request.param


@pytest.fixture(scope="module", params=[("classic", tangent_oracle), ("csp", csp_oracle)])
def fitted(request, classes):
    """Our model, the libraries' predictor, and a run that neither has seen."""
    recipe, fit_oracle = request.param
    training, unseen = (simulated_run(seed, classes, skill=0.4) for seed in (0, 1))
    model = bci_rt.train(training, classes, recipe=recipe, force=True)
    oracle = fit_oracle(training.samples[:, SENSORIMOTOR], *training_windows(training, classes))

    def calibrated(samples, ends):
        raised = oracle(samples, ends) ** model.recipe["sharpness"]
        return raised / raised.sum(axis=1, keepdims=True)

    return model, calibrated, unseen


def test_the_engine_gives_the_libraries_probabilities(fitted):
    model, oracle, run = fitted
    found = decisions(bci_rt.decode(run, model))
    expected = oracle(run.samples[:, SENSORIMOTOR], [each.sample for each in found])
    assert np.mean((expected > 0.05) & (expected < 0.95)) > 0.1
    np.testing.assert_allclose(probabilities(found), expected, rtol=0, atol=1e-6)


def test_the_kernels_agree_after_a_huge_artefact_has_left_the_window(fitted):
    """With no quality gate in the way, the artefact goes through every kernel."""
    model, oracle, run = fitted
    samples = run.samples[:3200, SENSORIMOTOR] + 330_000
    samples[800:810, 1] += 1e6
    pipeline, found = Pipeline(model.operations, 7, WINDOW), {}
    for end in range(10, 3201, 10):
        window = pipeline.advance(samples[end - 10 : end])
        if window is not None:
            found[end] = pipeline.evaluate(window)
    ends = range(810 + WINDOW, 3201, 10)
    np.testing.assert_allclose([found[end] for end in ends], oracle(samples, ends), atol=1e-6)


def test_notch_and_common_average_are_scipy_s_and_numpy_s(runs, tmp_path):
    steps = "notch", "common_average", "bandpass", "tangent_space", "lda"
    (tmp_path / "own.toml").write_text("".join(f'[[steps]]\nname = "{n}"\n' for n in steps))
    model = bci_rt.train(runs[:2], "left,right", recipe=tmp_path / "own.toml", force=True)
    samples = runs[2].samples[:WINDOW, SENSORIMOTOR].copy()
    expected = filtered(samples, signal.tf2sos(*signal.iirnotch(50, 30, fs=RATE_HZ)))
    expected -= expected.mean(axis=1, keepdims=True)
    expected = filtered(expected, signal.butter(4, (8, 30), "band", fs=RATE_HZ, output="sos"))
    found = Pipeline(model.operations, 7, WINDOW).advance(samples)
    np.testing.assert_allclose(found[0], expected, atol=1e-6)
    assert {each.quality for each in decisions(bci_rt.decode(runs[2], model))} == {"ok"}
