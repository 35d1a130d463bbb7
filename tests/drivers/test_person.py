import numpy as np
import pytest
from scipy import signal

from bci_rt import UserError
from bci_rt_drivers.person import SimulatedPerson

CHANNELS = ["C3", "C4", "Cz", "C1", "Fp1"]


def mu_power(label, skill=1.0):
    """By channel, over 30 cues. The noise is the same for every label."""
    person = SimulatedPerson(CHANNELS, 250, skill, 0)
    for trial in range(30):
        person.cue(label, 4.0 * trial)
    frequencies, power = signal.welch(person.generate(120 * 250), 250, nperseg=250, axis=0)
    return power[(frequencies >= 9) & (frequencies <= 13)].sum(axis=0)


@pytest.mark.parametrize(("label", "over"), [("left", "C4"), ("770", "C3"), ("Feet/2", "Cz")])
def test_imagery_weakens_mu_most_over_its_own_area(label, over):
    ratio = mu_power(label) / mu_power("rest")
    assert CHANNELS[ratio.argmin()] == over
    assert ratio.min() < 0.6
    assert ratio[CHANNELS.index("Fp1")] == pytest.approx(1, abs=0.02)


def test_skill_sets_the_depth():
    ratios = [mu_power("left", skill)[1] / mu_power("beep")[1] for skill in (0, 0.5, 1)]
    assert 1 == ratios[0] > ratios[1] > ratios[2]


def test_is_seeded_and_the_same_in_any_blocks():
    first, second, other = (SimulatedPerson(CHANNELS, 250, 1, seed) for seed in (1, 1, 2))
    for person in (first, second, other):
        person.cue("left", 1.0)
    whole = first.generate(2000)
    np.testing.assert_allclose(np.vstack([second.generate(8) for _ in range(250)]), whole)
    assert not np.allclose(other.generate(2000), whole)


def test_the_background_falls_as_one_over_f_and_neighbours_are_alike():
    samples = SimulatedPerson(CHANNELS, 250, 1, 0).generate(250 * 200)
    frequencies, power = signal.welch(samples[:, -1], 250, nperseg=1000)
    band = (frequencies >= 2) & (frequencies <= 40)
    slope = np.polyfit(np.log(frequencies[band]), np.log(power[band]), 1)[0]
    assert slope == pytest.approx(-1, abs=0.15)
    correlations = np.corrcoef(samples.T)[0]
    assert correlations[CHANNELS.index("C1")] > 0.5 > correlations[CHANNELS.index("C4")]


def test_an_unknown_electrode_is_named():
    with pytest.raises(UserError, match="no electrode X9"):
        SimulatedPerson(["C3", "X9"], 250, 1, 0)


def evoked_by(*labels, command=None):
    """What the labels add at FCz and Pz in the second after the last, which is at 1 s."""
    people = [SimulatedPerson(["FCz", "Pz"], 200.0, 0.0, 0) for _ in range(2)]
    if command:
        people[0].note_command(7, command)
    for label in labels:
        people[0].cue(label, 1.0)
    return (people[0].generate(400) - people[1].generate(400))[200:]


@pytest.mark.parametrize(
    ("labels", "command", "is_error"),
    [
        (("left", "feedback/7"), "right", True),
        (("left", "feedback/7"), "left", False),
        (("left", "feedback"), "right", True),
        (("left", "rest", "feedback/7"), "left", True),
        (("769", "feedback/7/right"), None, True),
        (("feedback/7",), "right", False),
        (("feedback/7/error",), None, True),
        (("left", "feedback/7/correct"), "right", False),
    ],
)
def test_feedback_against_the_intent_evokes_an_error_potential(labels, command, is_error):
    assert (np.ptp(evoked_by(*labels, command=command)[:, 0]) > 3) == is_error


def test_only_targets_evoke_a_p300_whose_latency_varies():
    assert evoked_by("stimulus/row3/nontarget")[:, 1].max() < 1
    person, still = (SimulatedPerson(["Pz"], 200.0, 0.0, 0) for _ in range(2))
    for n in range(50):
        person.cue("stimulus/row3/target", n)
    waves = (person.generate(10_000) - still.generate(10_000)).reshape(50, 200)
    latencies_s = waves.argmax(axis=1) / 200
    assert latencies_s.mean() == pytest.approx(0.36, abs=0.02)
    assert 0.015 < latencies_s.std() < 0.05
