"""Each method against a library's result, or a signal whose answer is known."""

from itertools import combinations

import numpy as np
import pytest
from pyriemann.classification import MDM
from scipy import linalg, signal, special
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from bci_rt.model.model import Operation
from bci_rt.model.pipeline import Pipeline
from bci_rt.plugins import load_plugin
from bci_rt_models.stages.vote import Vote
from bci_rt_models.steps.adaptive import burg
from bci_rt_models.steps.contrast import sparse_filters, tikhonov_filters
from bci_rt_models.steps.rstfc import stacked_covariance

RATE_HZ = 250.0


class Windows:
    """Training data in which each window `(n_samples, n_channels)` is a trial and a stream."""

    rate_hz = RATE_HZ

    def __init__(self, windows, labels):
        self.windows, self.labels = np.ascontiguousarray(windows), np.asarray(labels)

    def pipeline(self, chain):
        return Pipeline(chain, self.windows.shape[2], self.windows.shape[1])

    def output_shape(self, chain):
        return self.pipeline(chain).shape

    def transform(self, chain):
        pipeline, outputs = self.pipeline(chain), []
        for window in self.windows:
            pipeline.reset()
            outputs.append(pipeline.evaluate(pipeline.advance(window)).copy())
        return np.array(outputs)

    def trial_means(self, chain):
        return self.transform(chain), self.labels

    def examples(self, chain, most):
        return self.transform(chain)[:most]

    def fit(self, name, chain=(), **settings):
        return load_plugin("step", name)(**settings).fit(chain, self)


def mixed(n_classes, seed=0):
    """Class k is stronger in source k."""
    labels = np.arange(20 * n_classes) % n_classes
    sources = np.random.default_rng(seed).normal(size=(len(labels), 200, 5))
    sources[np.arange(len(labels)), :, labels] *= 1.3
    return Windows(sources @ np.random.default_rng(9).normal(size=(5, 5)), labels)


def autoregressive(coefficients, n_samples, seed=0):
    noise = np.random.default_rng(seed).normal(0, 2, n_samples)
    return signal.lfilter([1], [1, *np.negative(coefficients)], noise)


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("kernel", ["linear", "RBF"])
def test_svm_margins_are_scikit_learns(kernel, n_classes):
    data, unseen = mixed(n_classes), mixed(n_classes, seed=1)
    features = data.fit("log_power")
    chain = data.fit("svm", features, kernel=kernel)
    machine = SVC(kernel=kernel.lower(), gamma="auto", decision_function_shape="ovo")
    oracle = make_pipeline(StandardScaler(), machine).fit(data.transform(features), data.labels)
    margins = oracle.decision_function(unseen.transform(features)).reshape(len(unseen.labels), -1)
    found = special.logit(unseen.transform(chain[:-1])[..., 0])
    np.testing.assert_allclose(found, margins * (1 if n_classes > 2 else -1), atol=1e-6)
    agrees = unseen.transform(chain).argmax(axis=1) == oracle.predict(unseen.transform(features))
    assert agrees.mean() > 0.9  # libsvm gives a tie to the first class.


def test_mdm_is_pyriemanns():
    data, unseen = mixed(3), mixed(3, seed=1)
    chain = data.fit("mdm")
    oracle = MDM().fit(data.transform(chain[:1])[:, 0], data.labels)
    expected = oracle.predict_proba(unseen.transform(chain[:1])[:, 0])
    np.testing.assert_allclose(unseen.transform(chain), expected, atol=1e-6)


def test_regularised_csp_solves_its_eigenproblem():
    data = mixed(2)
    (projection,) = data.fit("csp_projection", n_filters=2, shrinkage=1e-6, tikhonov=0.3)
    means = [np.mean([w.T @ w for w in data.windows[data.labels == k]], axis=0) for k in (0, 1)]
    penalty = 0.3 * np.trace(means[0] + means[1]) / 10 * np.eye(5)
    for own, found in enumerate(projection.arrays["filters"][0]):
        values, vectors = linalg.eig(linalg.solve(means[1 - own] + penalty, means[own]))
        expected = vectors[:, values.real.argmax()].real
        assert abs(found @ expected) / linalg.norm(found) == pytest.approx(1, abs=1e-6)


def test_the_stacked_covariance_is_that_of_delayed_copies():
    window = signal.lfilter([1, 0.8], [1], np.random.default_rng(0).normal(size=(50, 3)), axis=0)
    window[1:, 1] += window[:-1, 0]
    lagged = Windows([window], [0]).transform(
        (Operation("lagged_covariance", {"n_lags": np.array(4.0)}),)
    )
    copies = np.hstack([np.pad(window, ((delay, 3 - delay), (0, 0))) for delay in range(4)])
    np.testing.assert_allclose(stacked_covariance(lagged[0, 0]), copies.T @ copies / 50, atol=1e-12)


@pytest.mark.parametrize("sparse", [False, True])
def test_rstfc_finds_a_difference_that_is_only_in_the_frequency(sparse):
    labels, rng = np.arange(60) % 2, np.random.default_rng(0)
    windows = rng.normal(size=(60, 250, 3))
    phases = 2 * np.pi * np.outer(np.where(labels, 40, 12), np.arange(250) / RATE_HZ)
    windows[..., 1] += 1.5 * np.sin(phases + rng.uniform(0, 7, (60, 1)))
    data = Windows(windows, labels)
    chain = data.fit("rstfc", delays=15, n_filters=2, sparse=sparse)
    filters = chain[0].arrays["filters"][0]
    for weights, tone_hz in zip(filters, (12, 40), strict=True):
        frequencies, response = signal.freqz(weights[:, 1], fs=RATE_HZ)
        assert frequencies[abs(response).argmax()] == pytest.approx(tone_hz, abs=3)
    assert (np.mean(filters[..., [0, 2]] == 0) > 0.9) == sparse
    filtered = sum(signal.lfilter(filters[0, :, c], [1], windows[0, :, c]) for c in range(3))
    assert data.transform(chain)[0, 0] == pytest.approx(np.log(np.mean(filtered**2)))


def test_a_sparse_filter_meets_its_optimality_conditions():
    rng = np.random.default_rng(0)
    strong, weak = (np.cov(rng.normal(size=(12, 40))) for _ in range(2))
    (weights,) = sparse_filters(strong, weak, 1, 0.3)
    slope = 2 * weak @ weights - 2 * strong @ weights / (weights @ strong @ weights) ** 2
    np.testing.assert_allclose(
        slope[weights != 0], -0.3 * np.sign(weights[weights != 0]), atol=2e-3
    )
    assert abs(slope[weights == 0]).max() <= 0.302
    assert np.all(tikhonov_filters(strong, weak, 1, 0.3) != 0)


def test_tdp_is_the_smoothed_variance_of_the_differences():
    data = Windows(np.random.default_rng(0).normal(size=(1, 4000, 2)), [0])
    found = data.transform(data.fit("tdp", order=3)).reshape(2, 4)
    for order in range(4):
        squares = np.diff(data.windows[0], order, axis=0) ** 2
        expected = signal.lfilter([0.0085], [1, -0.9915], squares, axis=0)[-1]
        np.testing.assert_allclose(found[:, order], np.log(expected), atol=1e-9)


def test_burg_recovers_a_known_process():
    segments = autoregressive([1.2, -0.7, 0.1], 60_000).reshape(100, -1)
    np.testing.assert_allclose(burg(segments, 4), [1.2, -0.7, 0.1, 0, 4], atol=0.05)


def test_aar_follows_a_process_that_changes():
    before, after = [1.2, -0.7], [-0.5, -0.4]
    data = Windows(autoregressive(before, 20_000).reshape(10, -1, 1), [0] * 10)
    chain = data.fit("aar", order=2)
    changed = Windows(autoregressive(after, 100_000, seed=1).reshape(50, -1, 1), [0] * 50)
    for some, expected in ((data, before), (changed, after)):
        np.testing.assert_allclose(
            some.transform(chain).mean(axis=0), [*expected, np.log(4)], atol=0.1
        )


def test_the_difference_step_is_numpys():
    data = mixed(2)
    found = data.transform(data.fit("difference"))[0, 0]
    np.testing.assert_allclose(found[1:], np.diff(data.windows[0], axis=0), atol=1e-12)


def test_kalman_power_settles_on_a_tones_log_power():
    times = np.arange(2500) / RATE_HZ
    tone = np.sqrt(2) * np.sin(2 * np.pi * RATE_HZ / 8 * times)[:, np.newaxis]
    data = Windows([3 * tone, np.where(times[:, np.newaxis] < 3, 3, 0.5) * tone], [0, 1])
    found = data.transform(data.fit("kalman_power"))
    np.testing.assert_allclose(found[:, 0], np.log([9, 0.25]), atol=0.05)


@pytest.mark.parametrize("name", ["tdp", "aar", "kalman_power", "rstfc"])
def test_stateful_stages_do_not_depend_on_the_blocks(name):
    data = Windows(np.random.default_rng(0).normal(size=(4, 400, 3)), [0, 1, 0, 1])
    chain = data.fit(name)
    pipeline = data.pipeline(chain)
    for block in np.split(data.windows[1], [0, 1, 8, 8, 150, 399]):
        window = pipeline.advance(block)
    np.testing.assert_allclose(pipeline.evaluate(window), data.transform(chain)[1], atol=1e-9)


def vote(first_wins):
    return Vote((len(first_wins), 2)).process(np.c_[first_wins, 1 - np.array(first_wins)])


def test_coupling_recovers_the_probabilities_behind_the_pairs():
    true = [0.1, 0.4, 0.2, 0.3]
    np.testing.assert_allclose(vote([a / (a + b) for a, b in combinations(true, 2)]), true)


@pytest.mark.parametrize(
    ("first_wins", "winner"),
    [
        ([0.51, 0.51, 0.99], 0),  # Two narrow votes beat one clear one.
        ([0.45, 0.9, 0.9, 0.55, 0.1, 0.9], 1),  # 0 and 1 tie, and 1 won their own pair.
        ([0.6, 0.1, 0.6], 2),  # All three tie, and 2 has the highest sum.
    ],
)
def test_the_winner_of_the_vote_is_the_most_probable(first_wins, winner):
    found = vote(first_wins)
    assert (found.argmax(), found.sum()) == (winner, pytest.approx(1))
