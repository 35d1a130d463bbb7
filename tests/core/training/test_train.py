import re
from dataclasses import replace

import numpy as np
import pytest

import bci_rt
from bci_rt import Marker, UserError
from bci_rt.model.recipe import RecipeSettings
from bci_rt.training.fitting import Fitter
from bci_rt.training.trials import find_trials
from support.not_eeg import KINDS, with_cap_off
from support.signals import CAP, decisions, opening, simulated_run, trial_accuracy


def relabelled(run, labels):
    events = [replace(each, label=labels.get(each.label, each.label)) for each in run.events]
    return replace(run, events=events)


def test_the_score_is_that_of_decoding_each_held_out_run():
    runs = [simulated_run(seed, skill=0.25) for seed in range(3)]
    decoded = []
    for run in runs:
        others = [other for other in runs if other is not run]
        model = bci_rt.train(others, "left,right", force=True)
        # The training windows are every fourth decision's.
        found = decisions(bci_rt.decode(run, model, bci_rt.EngineSettings(hop_s=0.25)))
        decoded.append(trial_accuracy(run, [replace(d, time=d.sample / 160) for d in found]))
    score = bci_rt.train(runs, "left,right", force=True).validation.cued
    assert (score.n_trials, score.chance) == (36, 0.5)
    assert 0.5 < score.accuracy < 1
    assert score.accuracy == pytest.approx(np.mean(decoded))


def test_no_fold_trains_on_a_window_of_a_trial_that_it_scores(runs, monkeypatch):
    trained_on, fit = [], Fitter.fit

    def spy(fitter, data):
        trained_on.append(np.bincount(data.dataset.trial_of, data.chosen))
        return fit(fitter, data)

    monkeypatch.setattr(Fitter, "fit", spy)
    assert "5 chronological folds" in bci_rt.train(runs[0], "left,right").validation.method
    *folds, final = trained_on
    assert np.all(final == 7)
    assert np.all(np.sort(folds, axis=0).T == [0, 7, 7, 7, 7])


def test_a_person_without_skill_gets_no_model_unless_forced(caplog):
    runs = [simulated_run(seed, skill=0.0) for seed in range(2)]
    with pytest.raises(
        UserError, match=r"cannot be told from the chance level of 50%(.|\n)*--force"
    ):
        bci_rt.train(runs, "left,right")
    assert bci_rt.train(runs, "left,right", force=True).validation.cued.p_value > 0.025
    assert "Do not let this model steer" in caplog.text


@pytest.mark.parametrize(
    ("labels", "classes", "expected"),
    [
        ({"left": "769", "right": "770"}, None, ("left", "right")),
        ({"left": "T1", "right": "T2"}, " up = t2 , down=T1,", ("up", "down")),
        ({"left": "1", "right": "2"}, {"a": 1, "b": "2"}, ("a", "b")),
        ({}, ["Rest", "left"], ("rest", "left")),
        ({}, "move=left,move=right,rest", ("move", "rest")),
    ],
)
def test_classes_are_given_in_several_ways(runs, labels, classes, expected):
    model = bci_rt.train([relabelled(run, labels) for run in runs[:2]], classes, recipe="csp")
    assert model.classes == expected
    assert set(model.thresholds) == set(expected) - {"rest"}


@pytest.mark.parametrize(
    ("classes", "message"),
    [
        ("left,right=rigth", r"no event is labelled 'rigth'.*left \(6×\).*Did you mean 'right'"),
        (None, r"no classes were given.*rest \(12×\)"),
        ("left", "two classes or more"),
        ("a=left,b=LEFT", "given to both 'a' and 'b'"),
        ("left=,right", "expected NAME or NAME=LABEL"),
    ],
)
def test_wrong_classes_are_explained(runs, classes, message):
    with pytest.raises(UserError, match=message):
        bci_rt.train(runs[0], classes)


def test_the_same_recording_twice_is_refused(runs):
    with pytest.raises(UserError, match="holds the same signal"):
        bci_rt.train([runs[0], runs[1], runs[0]], "left,right")


def test_too_few_trials_are_explained(runs):
    with pytest.raises(UserError, match=r"usable trials of \d, and training needs at least 3"):
        bci_rt.train(opening(runs[0], 40), "left,right")


def test_a_dead_channel_and_a_spoilt_trial_are_left_out_and_named(runs, caplog):
    spoilt = opening(runs[0], 96)
    spoilt.samples[:, CAP.index("C1")] = 0.0
    spoilt.samples[6 * 160, CAP.index("C3")] += 1e5
    model = bci_rt.train([spoilt, runs[1]], "left,right")
    assert model.channels == ("FCz", "C3", "Cz", "C2", "C4", "CPz")
    assert model.validation.cued.n_trials == 23
    assert "leaving out C1" in caplog.text
    assert "1 of 24 trials are left out" in caplog.text


def test_runs_of_different_rates_and_a_shorter_window(runs):
    model = bci_rt.train([runs[0], simulated_run(1, rate_hz=250)], "left,right", window_s=1.0)
    assert model.rate_hz == 160
    assert model.validation.cued.accuracy > 0.9
    assert decisions(bci_rt.decode(runs[2], model))[0].sample == 160


def test_trials_end_at_the_next_cue_and_ignore_an_arrow_s_duration(runs):
    events = [Marker(0, "a", 1.25), Marker(10, "a", 3), Marker(20, "a"), Marker(23, "r", 60)]
    classes = {"task": ["a"], "rest": ["r"]}
    trials = find_trials(0, replace(runs[0], events=events), classes, RecipeSettings())
    assert [(each.start, each.stop) for each in trials] == [
        (0.5, 4),
        (10.5, 13),
        (20.5, 23),
        (23.5, 83),
    ]


def test_a_real_graz_file_needs_no_options(data):
    model = bci_rt.train(data / "graz" / "left_right.gdf")
    assert model.classes == ("left", "right")
    assert model.validation.cued.accuracy > 0.85


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_with_the_cap_off_is_named_in_a_warning(runs, kind, caplog):
    off = with_cap_off(runs[1], kind, at_s=48, end_s=96)
    off = replace(off, spec=replace(off.spec, name="cap off"), events=runs[1].events)
    bci_rt.train([runs[0], off], "left,right", recipe="csp", force=True)
    (warning,) = (each for each in caplog.messages if "is not EEG" in each)
    assert re.match(r"(4\d|50)% of 'cap off' is not EEG", warning)


def test_real_eeg_gets_no_warning_of_a_cap_that_is_off(data, caplog):
    bci_rt.train(data / "eegmmidb" / "S042R04.edf", "T1,T2", recipe="csp", force=True)
    assert "is not EEG" not in caplog.text
