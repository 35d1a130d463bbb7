"""Verdicts, thresholds, priors and the nested search."""

from dataclasses import replace

import numpy as np
import pytest

import bci_rt
from bci_rt import Marker, UserError
from bci_rt.model.recipe import load_recipe
from bci_rt.training.decoder.control import AT_REST, UNSCORED, Tally, hop_roles
from bci_rt.training.examples.dataset import Subset
from bci_rt.training.people import person_of
from bci_rt.training.trials import Trial
from support.signals import commands, decisions, opening, simulated_run, trial_accuracy


def resting(seed, seconds):
    return replace(
        opening(simulated_run(seed, skill=0, n_each=seconds // 16 + 1), seconds), events=[]
    )


def stranger(run, seed):
    """The same person under another cap: other gains, and crosstalk."""
    rng = np.random.default_rng(seed)
    mixing = np.diag(rng.uniform(0.3, 3, 8)) + 0.03 * rng.normal(size=(8, 8))
    return replace(run, spec=replace(run.spec, name=f"sub-{seed}"), samples=run.samples @ mixing)


@pytest.fixture(scope="module")
def modest():
    return [simulated_run(seed, skill=0.45, n_each=12) for seed in range(3)]


def test_shuffled_labels_are_refused(runs):
    n_accepted = 0
    for seed in range(20):
        rng, shuffled = np.random.default_rng(seed), []
        for run in runs[:2]:
            cues = [event for event in run.events if event.label != "rest"]
            labels = rng.permutation([cue.label for cue in cues]).tolist()
            shuffled.append(
                replace(
                    run, events=[replace(c, label=n) for c, n in zip(cues, labels, strict=True)]
                )
            )
        try:
            bci_rt.train(shuffled, "left,right", recipe="csp")
            n_accepted += 1
        except UserError as error:
            if "cannot be told" not in str(error):
                raise
    assert n_accepted <= 1


def test_the_threshold_meets_the_limit_on_unseen_rest(modest):
    strict, lax = (
        bci_rt.train(modest, "left,right", rest="rest", recipe="csp", false_per_minute=limit)
        for limit in (None, 6)
    )
    n_strict, n_lax = (len(commands(bci_rt.decode(resting(7, 480), m))) for m in (strict, lax))
    assert strict.thresholds["left"] > lax.thresholds["left"]
    assert n_strict <= 8 < n_lax <= 6 * 8


def test_a_model_without_rest_is_made_mute_only_on_request(runs, caplog):
    # The second run's pauses hold imagery that no event marks.
    unmarked = replace(runs[1], events=runs[1].events[1::4])
    training = [runs[0], unmarked, runs[2]]
    assert bci_rt.train(training, "left,right").thresholds["left"] == 0.75
    assert "will give false commands at rest" in caplog.text
    assert bci_rt.train(training, "left,right", false_per_minute=1).thresholds["left"] > 0.9


@pytest.mark.parametrize("recipe", ["csp", "mdm"])
def test_probabilities_mean_what_they_say_on_an_unseen_run(modest, recipe):
    model = bci_rt.train(modest[:2], "left,right", recipe=recipe, force=True)
    unseen = simulated_run(5, skill=0.45, n_each=30)
    found, said, right = decisions(bci_rt.decode(unseen, model)), [], []
    for cue in unseen.events[1::2]:
        for each in (d.probabilities for d in found if 2.5 <= d.time - cue.time < 4):
            said.append(max(each.values()))
            right.append(each[cue.label] > 0.5)
    assert np.mean(said) == pytest.approx(np.mean(right), abs=0.08)


def test_what_counts_as_a_hit_a_wrong_and_a_false_command():
    trials = [
        Trial(0, label, cue + 0.5, cue + 4, cue)
        for label, cue in ((0, 0), (2, 4), (1, 12), (0, 20))
    ]
    times = np.arange(0, 30, 0.25)
    roles = hop_roles(times, trials, ["left", "right", "rest"], 2.0)
    assert roles[times.searchsorted([0.25, 4.25, 5, 6, 8.25, 10])].tolist() == [
        UNSCORED, 0, UNSCORED, AT_REST, AT_REST, UNSCORED,
    ]  # fmt: skip
    tally, given = Tally(), [(2, 0), (3, 1), (5, 0), (7, 1), (13, 0), (14, 1)]
    tally.add_run([(4 * time, time, label) for time, label in given], roles, trials, 0.25)
    assert tally == Tally(n_trials=3, n_wrong=1, n_false=1, rest_s=2.5, hit_times_s=[2])


def test_a_prior_and_a_minute_of_rest_are_enough(runs, tmp_path):
    prior = [stranger(simulated_run(10 + seed), seed) for seed in range(3)]
    rest, unseen = stranger(resting(20, 60), 9), stranger(runs[2], 9)
    for recipe in ("default", "csp"):
        model = bci_rt.train(rest, "left,right", rest="rest", prior=prior, recipe=recipe)
        bci_rt.save_model(model, tmp_path / "model")
        assert model.validation is None
        assert trial_accuracy(unseen, list(bci_rt.decode(unseen, tmp_path / "model"))) > 0.9
    pooled = bci_rt.train(prior, "left,right", rest="rest", recipe="csp", force=True)
    assert trial_accuracy(unseen, list(bci_rt.decode(unseen, pooled))) < 0.9


def test_with_a_prior_only_the_users_own_trials_are_scored(runs):
    model = bci_rt.train(
        runs[0], "left,right", prior=runs[1:], n_trials=10, force=True, recipe="csp"
    )
    assert (model.validation.cued.n_trials, len(model.recipe["prior"])) == (10, 2)
    with pytest.raises(UserError, match="same signal"):
        bci_rt.train(runs[0], "left,right", prior=runs[:1])


def test_rejected_and_spoilt_trials_are_named(runs, caplog):
    run = opening(runs[0], 96)
    run.samples[round(14.2 * 160), 2] = np.nan
    marked = replace(
        run, events=sorted([*run.events, Marker(18.0, "1023", 8.0)], key=lambda e: e.time)
    )
    model = bci_rt.train(marked, "left,right", force=True, recipe="csp")
    assert model.validation.cued.n_trials == 10
    assert "test at 12.0 s (nan), test at 20.0 s (marked as rejected)" in caplog.text


SEARCH = """
[[steps]]
name = "bandpass"
[[steps]]
name = "csp"
[[steps]]
name = "SVM"
[Search]
"""


def test_a_search_finds_the_band_and_never_sees_a_held_out_trial(runs, tmp_path, monkeypatch):
    (path := tmp_path / "own.toml").write_text(
        SEARCH + "bandpass.bands_hz = [[[50, 70]], [[8, 14]]]"
    )
    seen, transform = [], Subset.transform
    monkeypatch.setattr(
        Subset,
        "transform",
        lambda data, chain: seen.append(set(data.trials)) or transform(data, chain),
    )
    model = bci_rt.train(runs[:2], "left,right", recipe=path)
    assert model.recipe["steps"][0]["bands_hz"] == [[8, 14]]
    first_run = set(range(12))
    before_it_is_scored = seen[: seen.index(first_run)]
    assert len(before_it_is_scored) > 12
    assert not first_run & set().union(*before_it_is_scored)


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("csp.n_filter = [2]", "Did you mean 'n_filters'"),
        ('"bandpas.order" = [2]', "Did you mean 'bandpass'"),
        ("svm.c = 3", "needs a list"),
        ("svm.c = [1, -1]", "greater than 0"),
        ("window_s = [1, 2]", "cannot search 'window_s'"),
    ],
)
def test_a_bad_search_is_explained(tmp_path, line, complaint):
    (tmp_path / "bad.toml").write_text(SEARCH + line)
    with pytest.raises(UserError, match=complaint):
        load_recipe(tmp_path / "bad.toml")


def test_whose_file_it_is():
    names = [
        "S042R04.edf",
        "sub-x1_run-2.edf",
        "A01T.gdf",
        "B0203T.gdf",
        "mi_subject3.edf",
        "run1.edf",
    ]
    assert list(map(person_of, names)) == ["S042", "SUB-X1", "A01", "B02", "SUBJECT3", None]


def test_a_prior_is_mirrored_only_for_left_and_right():
    prior = [simulated_run(seed) for seed in (10, 11)]
    rest, order = resting(20, 32), [0, 5, 4, 3, 2, 1, 6, 7]
    for classes, is_symmetric in (("left,right", True), ("a=left,b=right", False)):
        model = bci_rt.train(rest, classes, prior=prior)
        weights = model.operations[-1].arrays["weights"][1].reshape(2, -1)
        table = np.zeros((2, 7, 7))
        table[:, *np.triu_indices(7)] = weights
        powers = np.diagonal(table, axis1=1, axis2=2)
        assert np.allclose(powers, -powers[:, order[:7]], atol=0.002) == is_symmetric


def test_a_calibrated_vote_is_stored_and_read(runs, tmp_path):
    model = bci_rt.train(runs[:2], "left,right", rest="rest", recipe="dry-cap")
    bci_rt.save_model(model, tmp_path / "model")
    stages = [each.stage for each in bci_rt.load_model(tmp_path / "model").operations]
    assert (stages.count("branch"), stages[-3:]) == (3, ["join", "vote", "temperature"])
    assert trial_accuracy(runs[2], list(bci_rt.decode(runs[2], tmp_path / "model"))) > 0.8
