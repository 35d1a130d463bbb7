"""The statistics of choices, on scores whose truth is known."""

import numpy as np
import pytest

from support.questions import ask_adaptively

SIX = [*"abcdef", "none"]


def finals(n_questions, options, wanted, **person):
    rng = np.random.default_rng(0)
    return [ask_adaptively(options, wanted, rng, **person)[-1] for _ in range(n_questions)]


def share(found, option):
    return np.mean([each.option == option for each in found])


def test_probabilities_are_honest_although_the_leader_is_offered_most():
    rng, stated, true = np.random.default_rng(0), [], []
    for number in range(300):
        wanted = "none" if number % 2 else rng.choice(SIX[:-1])
        for each in ask_adaptively(SIX, wanted, rng, most=16):
            assert sum(each.probabilities.values()) == pytest.approx(1)
            stated += each.probabilities.values()
            true += [option == wanted for option in each.probabilities]
    stated, true = np.array(stated), np.array(true)
    for low, high in ((0, 0.1), (0.1, 0.4), (0.4, 0.7), (0.7, 1)):
        inside = (stated > low) & (stated <= high)
        assert true[inside].mean() == pytest.approx(stated[inside].mean(), abs=0.1)
    assert true[stated > 0.7].mean() >= stated[stated > 0.7].mean()


def test_a_weak_signal_costs_time_and_not_wrong_answers():
    strong, weak = (finals(100, SIX, "d", separation=each, most=96) for each in (2.5, 1.0))
    assert share(strong, "d") > 0.9
    assert share(weak, "d") > 0.8
    assert share(weak, "d") + share(weak, "none") > 0.92
    assert np.mean([e.offers for e in weak]) > 2 * np.mean([e.offers for e in strong])


@pytest.mark.parametrize("options", [["a", "b", "none"], SIX, [*map(str, range(16)), "none"]])
def test_more_options_do_not_give_a_resting_person_more_false_answers(options):
    assert share(finals(100, options, "none"), "none") >= 0.9


def test_a_clear_none_ends_the_question_early():
    assert np.mean([each.offers for each in finals(50, SIX, "none", separation=3.0)]) < 24


@pytest.mark.parametrize("offset", [-8.0, 8.0])
def test_a_bias_that_nothing_announced_cancels(offset):
    assert share(finals(60, ["a", "b", "none"], "b", separation=2.0, offset=offset), "b") > 0.8
    assert (
        share(finals(60, ["a", "b", "none"], "none", separation=2.0, offset=offset), "none") > 0.8
    )
