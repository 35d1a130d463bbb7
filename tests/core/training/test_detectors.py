"""Training detectors: honest folds, true probabilities, the promised false alarms, clear errors."""

import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import roc_auc_score

import bci_rt
from bci_rt.training.detector import choose_threshold, fit_platt, separation
from bci_rt.training.folds import apart_from, chronological
from bci_rt.training.trials import Trial
from support.signals import answered_auc, evoked_run


@pytest.fixture(scope="module")
def run():
    return evoked_run(3, n_events=80, channels=("FCz", "Cz"))


@pytest.mark.parametrize(("kind", "n_events"), [("errp", 1000), ("p300", 3000)])
def test_on_the_simulated_person_it_is_as_good_as_on_a_real_one_and_keeps_its_promises(
    detectors, kind, n_events
):
    model, unseen = detectors[kind], evoked_run(7, kind, n_events)
    assert 0.75 < answered_auc(unseen, model) < 0.85
    found = list(bci_rt.decode(unseen, model))
    is_rare = np.array([each.marker == model.classes[0] for each in found])
    assert 0.02 < np.mean([each.detected for each in found], where=~is_rare) < 0.08
    probabilities = np.array([each.probability for each in found])
    # The line was fitted to some 75 errors, which leaves each share uncertain by 0.06.
    for part in np.array_split(probabilities.argsort(), 4):
        assert probabilities[part].mean() == pytest.approx(is_rare[part].mean(), abs=0.12)


def test_the_threshold_follows_the_false_alarms_asked_for(run):
    strict, lax = (
        bci_rt.train(run, recipe="errp", false_alarms=share, force=True) for share in (0.05, 0.3)
    )
    assert strict.thresholds["error"] > lax.thresholds["error"]
    assert lax.recipe["false_alarms"] == 0.3


def test_a_new_negative_passes_the_threshold_no_more_often_than_asked(caplog):
    rng = np.random.default_rng(0)
    passed = [1 - choose_threshold(rng.uniform(size=39), 0.1) for _ in range(2000)]
    assert np.mean(passed) == pytest.approx(0.1, abs=0.004)
    assert not caplog.text
    assert choose_threshold(np.array([0.1, 0.4]), 0.05) > 0.4
    assert "too few to promise 5%" in caplog.text


def test_the_auc_its_interval_and_platts_line_on_known_distributions():
    rng, covered = np.random.default_rng(0), []
    for _ in range(300):
        truth = np.arange(200) < 50
        scores = rng.normal(truth * 1.19)
        found = separation(scores.round(1), truth)
        assert found.auc == pytest.approx(roc_auc_score(truth, scores.round(1)))
        covered.append(found.interval[0] < 0.8 < found.interval[1])
    assert 0.9 < np.mean(covered) < 0.98
    truth = np.arange(20_000) < 5000
    assert fit_platt(rng.normal(1.0 * truth), truth) == pytest.approx(
        (1, -0.5 - np.log(3)), abs=0.06
    )
    assert fit_platt(rng.normal(-1.0 * truth), truth)[0] > 0


@given(st.lists(st.tuples(st.integers(0, 1), st.integers(0, 60), st.booleans()), max_size=40))
def test_no_training_epoch_shares_a_sample_with_a_held_out_one(events):
    events.sort()
    trials = [Trial(run, 0, tick / 4, tick / 4 + 1, tick / 4) for run, tick, _ in events]
    held = [(run, tick) for run, tick, is_held in events if is_held]
    expected = [all(r != run or abs(t - tick) >= 4 for r, t in held) for run, tick, _ in events]
    assert apart_from(trials, np.array([each[2] for each in events], bool)).tolist() == expected


def test_chronological_folds_are_unbroken_and_each_has_rare_events():
    labels = np.ones(200, dtype=int)
    labels[[3, 5, 6, 20, 21, 22, 23, 150, 190, 199]] = 0
    folds = chronological(labels, 5)
    assert (np.diff(folds) >= 0).all()
    assert np.bincount(folds[labels == 0]).tolist() == [2] * 5


def test_a_model_at_chance_is_refused_unless_forced(run):
    unrelated = replace(run, samples=evoked_run(9, n_events=90, channels=("FCz", "Cz")).samples)
    with pytest.raises(bci_rt.UserError, match=r"AUC.*chance"):
        bci_rt.train(unrelated, recipe="errp")
    assert bci_rt.train(unrelated, recipe="errp", force=True).event.validation.auc < 0.62


def test_trigger_codes_are_learnt_and_answered(run):
    codes = {"error": "6", "correct": "5"}
    coded = replace(run, events=[replace(each, label=codes[each.label]) for each in run.events])
    model = bci_rt.train(coded, codes, recipe="errp", force=True)
    assert [each.marker for each in bci_rt.decode(coded, model)] == [e.label for e in coded.events]


def test_a_prior_and_few_own_trials(run):
    other = evoked_run(4, n_events=80, channels=("FCz", "Cz"))
    for n_trials, n_scored in ((40, 40), (0, 80)):
        model = bci_rt.train(run, recipe="errp", prior=other, n_trials=n_trials, force=True)
        assert model.event.validation.n_events == n_scored
        assert ("prior" in model.event.method) == (not n_trials)


def test_a_recipe_with_a_baseline_several_bands_and_a_search(tmp_path):
    text = bci_rt.recipe_text("errp").replace("[[1, 16]]", "[[1, 16], [4, 8]]")
    search = "\n[search]\nbandpass.bands_hz = [[[40, 50], [50, 60]], [[1, 16], [4, 8]]]\n"
    (tmp_path / "r.toml").write_text("start_s = -0.1\n" + text + search)
    run = evoked_run(0, n_events=200, channels=("FCz", "Cz"))
    model = bci_rt.train(run, recipe=tmp_path / "r.toml")
    assert model.recipe["steps"][0]["bands_hz"] == [[1, 16], [4, 8]]
    first = next(bci_rt.decode(run, model))
    assert first.sample == round(128 * first.time) - 13 + 102


def test_spoilt_epochs_are_left_out_and_counted(run, caplog):
    samples = run.samples.copy()
    samples[round(128 * run.events[4].time) + 20, 0] = np.nan
    model = bci_rt.train(replace(run, samples=samples), recipe="errp", force=True)
    assert "1 of 80 epochs are left out: nan 1×" in caplog.text
    assert model.event.validation.n_events == 79


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"classes": "error"}, "needs two"),
        ({"classes": "error,right"}, "no event is labelled 'right'"),
        ({"rest": "correct"}, "for imagery"),
        ({"false_alarms": 5}, "between 0 and 1"),
        ({"false_alarms": 0.1, "recipe": "csp"}, "use --false-per-minute"),
        ({"classifier": "svn"}, "Did you mean 'svm'"),
        ({"classifier": "svm", "recipe": "mdm"}, "no classifier"),
        ({"n_trials": 8}, "needs at least 5"),
    ],
)
def test_mistakes_are_explained(run, options, said):
    with pytest.raises(bci_rt.UserError, match=said):
        bci_rt.train(run, **{"recipe": "errp"} | options)


def test_classes_the_wrong_way_round_are_pointed_out(run, caplog):
    bci_rt.train(run, "correct,error", recipe="errp", force=True)
    assert "meant --classes error,correct" in caplog.text


@pytest.mark.parametrize("change", [{"kind": "blink"}, {"base_rate": 2}, {"start_s": -1e9}])
def test_a_damaged_event_in_a_model_file_is_refused(detectors, model, tmp_path, change):
    versions = []
    for each in (model, detectors["errp"]):
        bci_rt.save_model(each, tmp_path / "good")
        with zipfile.ZipFile(tmp_path / "good") as good:
            members = {name: good.read(name) for name in good.namelist()}
        versions.append((manifest := json.loads(members["manifest.json"]))["format_version"])
    assert versions == [3, 2]
    manifest["event"] |= change
    with zipfile.ZipFile(tmp_path / "bad", "w") as bad:
        for name, content in (members | {"manifest.json": json.dumps(manifest)}).items():
            bad.writestr(name, content)
    with pytest.raises(bci_rt.UserError, match="damaged"):
        bci_rt.load_model(tmp_path / "bad")
