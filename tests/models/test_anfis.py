import numpy as np
import pytest
import pywt
from scipy import optimize, signal

import bci_rt
from bci_rt_models.stages.sugeno import Sugeno
from bci_rt_models.stages.waveform import LogEnergies, WeightedSums
from bci_rt_models.steps.anfis import Network, triangular_pulses
from support.signals import evoked_run

FEATURES = np.random.default_rng(0).normal(size=(300, 2))
TARGET = np.tanh(3 * (FEATURES[:, 0] - 0.7)) * FEATURES[:, 1]


def solved():
    network = Network(FEATURES, 2)
    network.solve(TARGET, 1e-3)
    return network


def test_the_gradient_is_that_of_the_error():
    network = solved()
    found, start = network.gradient(TARGET), network.memberships

    def error(values):
        network.memberships = values.reshape(start.shape)
        return network.error(TARGET)

    expected = optimize.approx_fprime(start.ravel(), error)
    np.testing.assert_allclose(found.ravel(), expected, rtol=1e-3, atol=1e-4)


def test_moving_the_memberships_beats_least_squares_alone_and_the_stage_agrees():
    network = solved()
    before = network.error(TARGET)
    for _ in range(30):
        network.descend(TARGET, 0.05)
        network.solve(TARGET, 1e-3)
    assert network.error(TARGET) < before / 2
    outputs = np.concatenate([*map(Sugeno((2,), **network.arrays()).process, FEATURES)])
    assert np.sum((outputs - TARGET) ** 2) / 2 == pytest.approx(network.error(TARGET))


def test_the_target_peaks_at_each_target():
    times = np.array([0.0, 0.125, 0.25, 0.375, 0.5, 9.0])
    assert triangular_pulses(times, times == 0.25, 0.25).tolist() == [0, 0.5, 1, 0.5, 0, 0]


@pytest.mark.filterwarnings("ignore:Level value")
def test_the_energies_are_pywavelets_from_8_down_to_half_a_hertz():
    model = bci_rt.train(evoked_run(0, "p300", 200), recipe="p300-anfis", force=True)
    (arrays,) = (each.arrays for each in model.operations if each.stage == "log_energies")
    epoch = FEATURES[:64, 0]
    _, *details, _ = pywt.wavedec(epoch * signal.windows.hann(64), "db4", "periodization", 5)
    found = LogEnergies((1, 64, 1), **arrays).process(epoch.reshape(1, 64, 1))
    np.testing.assert_allclose(found, [np.log(np.sum(each**2)) for each in details[::-1]])


def test_the_signed_features_are_some_of_pywavelets_coefficients():
    model = bci_rt.train(evoked_run(0, "p300", 200), recipe="p300-anfis-signed", force=True)
    (arrays,) = (each.arrays for each in model.operations if each.stage == "weighted_sums")
    epoch = np.random.default_rng(0).normal(size=arrays["weights"].shape[1:])
    *below_8_hz, _ = pywt.wavedec(epoch[0], "db4", "periodization", 2, axis=0)
    below_8_hz[:1] = pywt.dwt(below_8_hz[0], "db4", "periodization", axis=0)
    found = WeightedSums(epoch.shape, **arrays).process(epoch)
    assert len(set(found)) == 6
    assert all(np.isclose(np.vstack(below_8_hz), each).any() for each in found)


def test_signed_coefficients_find_a_real_p300(data):
    model = bci_rt.train(data / "p300" / "speller2.edf", recipe="p300-anfis-signed")
    assert model.event.validation.auc > 0.82


def test_too_many_features_are_refused():
    with pytest.raises(bci_rt.UserError, match="p300-anfis"):
        bci_rt.train(evoked_run(0, n_events=40), recipe="errp-temporal", classifier="anfis")
