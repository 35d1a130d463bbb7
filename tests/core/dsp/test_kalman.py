import numpy as np

from bci_rt.dsp.kalman import LevelTracker


def test_agrees_with_the_matrix_equations():
    step, variance, density = 0.0625, 0.7, 9.0
    observations = np.cumsum(np.random.default_rng(0).normal(size=200))
    tracker = LevelTracker(1, step)
    tracker.set_noise(np.array([0]), np.array([variance]), np.array([density]))
    transition = np.array([[1, step], [0, 1]])
    process = density * np.array([[step**3 / 3, step**2 / 2], [step**2 / 2, step]])
    state, covariance = np.array([observations[0], 0.0]), np.diag([variance, 0.0])
    assert tracker.update(observations[:1]) == observations[0]
    for observed in observations[1:]:
        state = transition @ state
        covariance = transition @ covariance @ transition.T + process
        gain = covariance[:, 0] / (covariance[0, 0] + variance)
        state = state + gain * (observed - state[0])
        covariance = covariance - np.outer(gain, covariance[0])
        np.testing.assert_allclose(tracker.update(np.array([observed])), state[0], atol=1e-9)


def test_follows_a_ramp_without_lag_and_holds_on_nan():
    tracker = LevelTracker(1, 0.1)
    for level in np.arange(300.0):
        found = tracker.update(np.array([level]))
    np.testing.assert_allclose(found, 299, atol=1e-6)
    assert tracker.update(np.array([np.nan])) == found
