"""What `train` stores and says for choices, and how `evaluate` scores them."""

import json
from dataclasses import replace

import numpy as np
import pytest

import bci_rt
from bci_rt.cli.verdict import describe_model
from bci_rt.model.responses import Spread
from bci_rt.training.decoder.questions import Answered, scripts_for, tally
from bci_rt.training.decoder.responses import Scored, fit_spread
from support.signals import simulated_run


def scored(effect, n_trials=400):
    """Four runs with biases far apart, and a noise of 2."""
    rng, runs, states = np.random.default_rng(0), np.arange(n_trials) % 8 // 2, [0, 1] * n_trials
    return [
        Scored(run, 0.0, run, state, np.array([10.0 * run + effect * state + rng.normal(0, 2)]))
        for run, state in zip(runs.tolist(), states, strict=False)
    ]


def test_the_effect_and_the_noise_are_found_whatever_each_runs_bias():
    spread = fit_spread(scored(3.0), 2)
    np.testing.assert_allclose(spread.means, [[13.5 + 1.5], [13.5 + 4.5]], atol=0.3)
    np.testing.assert_allclose(spread.covariance, [[4]], rtol=0.15)
    assert fit_spread(scored(3.0, 8), 2) is None


def test_imagery_never_speaks_against_an_option():
    (rest,), (task,) = fit_spread(scored(-3.0), 2).means
    assert 0 < task - rest < 0.5


def test_scripts_keep_the_periods_in_order_and_rest_is_asked_in_rest_alone():
    is_task = [False, True] * 11
    scripts = list(scripts_for(is_task))
    for script in scripts:
        places = [place for place, _ in script.offers]
        assert len(places) == 10
        assert set(np.diff(places)) == {2 if script.kind == "resting" else 1}
        assert all((option == script.wanted) == is_task[at] for at, option in script.offers)
    found = tally(Answered(each, "a", 3) for each in scripts)
    assert (found.two_options.n_questions, found.resting.n_questions) == (13, 2)
    assert (found.with_none.right, found.with_none.wrong) == pytest.approx((6 / 13, 7 / 13))
    assert (found.resting.wrong, found.resting.seconds) == (1, 12)


def test_the_model_file_keeps_them_and_train_says_what_to_expect(model, files):
    assert bci_rt.load_model(files / "sim.model").responses == model.responses
    two = model.responses.expected.two_options
    assert two.right > 0.95
    assert f"{two.right:.0%} right, in {two.seconds:.0f} seconds" in describe_model(model, files)
    assert "too few trials to say" in describe_model(replace(model, responses=None), files)


def test_nothing_is_promised_to_a_person_without_skill():
    runs = [simulated_run(seed, skill=0.0, n_each=8) for seed in range(3)]
    model = bci_rt.train(runs, "go=left,go=right", rest="rest", recipe="csp", force=True)
    expected = model.responses.expected
    assert expected.two_options.right < 0.85
    assert expected.two_options.offers > 7
    assert expected.with_none.none > 0.85


@pytest.mark.parametrize(
    "spread", [None, Spread(((0.0,), (1.0,)), ((-1.0,),)), Spread(((0.0,),), ((1.0,),))]
)
def test_a_file_with_damaged_figures_is_refused(model, tmp_path, spread):
    damaged = replace(model, responses=replace(model.responses, any_task=spread))
    bci_rt.save_model(damaged, tmp_path / "m.model")
    with pytest.raises(bci_rt.UserError, match="figures for choices"):
        bci_rt.load_model(tmp_path / "m.model")


def test_evaluate_scores_choices_in_the_json_and_the_report(runs, tmp_path):
    options = {"rest": "rest", "recipe": "csp", "choices": True, "control": False}
    found = bci_rt.evaluate(runs, "go=left,go=right", report=tmp_path / "r.html", **options)
    (result,) = json.loads(json.dumps(found.to_dict(), allow_nan=False))["results"]
    two, with_none, resting = result["choices"].values()
    assert [each["n_questions"] for each in (two, with_none, resting)] == [45, 45, 9]
    assert min(two["right"], with_none["right"], resting["none"]) > 0.85
    assert two["offers"] < with_none["offers"] < 10
    report = (tmp_path / "r.html").read_text("utf-8")
    assert "person at rest" in report
    assert "Nobody saw an offer." in report


def test_choices_need_rest_and_imagery(runs):
    with pytest.raises(bci_rt.UserError, match="--rest T0"):
        bci_rt.evaluate(runs, "left,right", choices=True)
    with pytest.raises(bci_rt.UserError, match="--choices is for recipes of imagery"):
        bci_rt.evaluate(runs, "left,right", recipe="errp", choices=True)


def test_an_ordinary_real_person_can_choose(data):
    files = [data / "eegmmidb" / f"S002R{run:02}.edf" for run in (4, 8, 12)]
    (result,) = bci_rt.evaluate(files, "go=T1,go=T2", rest="T0", choices=True).results
    assert result.cued.accuracy < 0.8
    assert result.choices.two_options.right > 0.9
    assert result.choices.with_none.right > 0.4
    assert max(result.choices.with_none.wrong, result.choices.resting.wrong) <= 0.1
