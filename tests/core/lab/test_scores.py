"""The check of an earlier model, and the intervals in a person's history."""

import io
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from PIL import Image
from scipy import stats

import bci_rt
from bci_rt.lab.check import check_model
from bci_rt.lab.held_out import of_model
from bci_rt.lab.plot import plot_history
from bci_rt.lab.scores import accuracy, of_results, of_times, wilson
from support.signals import simulated_run


@pytest.fixture(scope="module")
def model():
    return bci_rt.train(simulated_run(0, classes=("go",), n_each=16), ["go"], rest="rest")


@pytest.fixture(scope="module")
def today():
    return simulated_run(1, classes=("go",), n_each=7)


def test_a_model_that_works_passes_with_all_three_scores(model, today):
    found = check_model(model, today, places=slice(12))
    assert (found.passed, found.n_trials) == (True, 12)
    for scores in (found.scores(), of_model(model)):
        assert [each.measure for each in scores] == ["accuracy", "choice_s", "false_starts"]
        assert all(e.low <= e.value <= e.high and e.low < e.high for e in scores)
    # Overlapping questions are not counted as separate ones.
    assert of_model(model)[2].n < model.responses.expected.resting.n_questions


def test_wrong_answers_and_a_dead_cap_fail(model, today):
    wrong = check_model(model, today, {"go": ["rest"], "rest": ["go"]}, slice(12))
    assert (wrong.passed, wrong.p_value > 0.9) == (False, True)
    dead = check_model(model, replace(today, samples=0 * today.samples), places=slice(12))
    assert (dead.passed, dead.n_refused, dead.scores()) == (False, 12, [])


@pytest.mark.parametrize(("n_right", "n"), [(0, 5), (9, 12), (48, 48)])
def test_the_intervals_are_those_of_scipy(n_right, n):
    expected = stats.binomtest(n_right, n).proportion_ci(method="wilson")
    np.testing.assert_allclose(wilson(n_right / n, n), expected, atol=1e-4)
    times = 20 + 5 * np.sin(np.arange(n))
    (score,) = of_times("menu", "", times)
    expected = stats.t.interval(0.95, n - 1, times.mean(), stats.sem(times))
    np.testing.assert_allclose((score.low, score.high), expected)


def test_cues_that_no_model_answered_are_no_score():
    unanswered = {"trials": 8, "right": 0, "undecided": 8, "accuracy": 0.0, "chance": 0.5}
    assert of_results("graz", "", unanswered) == of_results("graz", "", {"trials": 8}) == []
    assert of_results("graz", "", unanswered | {"right": 4, "undecided": 2})[0].value == 0.5


def test_the_plot_has_its_size_and_takes_any_name_of_a_task():
    score = accuracy("check", "$x^$, 左", 9, 12, 0.5)
    scores = [replace(score, time=score.time + timedelta(days=n)) for n in (0, 0, 400)]
    pictures = [plot_history(each, 640, 480) for each in (scores, [])]
    assert [Image.open(io.BytesIO(each)).size for each in pictures] == [(640, 480)] * 2
    assert pictures[0] != pictures[1]
