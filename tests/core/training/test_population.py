"""Starting from a population, never scoring its own people with it, and the best task."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.signal import resample_poly
from typer.testing import CliRunner

import bci_rt
from bci_rt import UserError
from bci_rt.cli.main import app
from bci_rt.training.decoder import tasks
from support.signals import (
    all_samples,
    opening,
    simulated_run,
    stream_spec,
    trial_accuracy,
    write_edf,
)

SIDES = "left=T1,right=T2"


def weights(model):
    return model.operations[-1].arrays["weights"]


def on_sites(run, names):
    columns = [[each.name for each in run.spec.channels].index(name) for name in names]
    spec = stream_spec(names, run.spec.rate_hz)
    return bci_rt.ArrayRecording(spec, all_samples(run)[:, columns], run.events)


@pytest.mark.parametrize("rate_hz", [125, 500])
def test_a_stranger_is_decoded_with_no_trial_at_any_rate(rate_hz, tmp_path):
    run = simulated_run(3, rate_hz=rate_hz, n_each=8)
    bci_rt.save_model(bci_rt.population_model(run.spec), tmp_path / "model")
    later = replace(run, events=run.events[4:])
    assert trial_accuracy(later, list(bci_rt.decode(run, tmp_path / "model"))) > 0.85


@pytest.mark.parametrize(
    ("channels", "classes", "reason"),
    [
        (["O1", "O2", "Pz", "Cz"], "left,right", "three sensorimotor electrodes.*has Cz"),
        (["C3", "C1", "Cz"], "go,rest", "one on each side"),
        (["C3", "Cz", "C4"], "left_foot,right_foot", "it knows left, right, rest"),
        (["C3", "Cz", "C4"], "left", "two classes"),
    ],
)
def test_a_population_that_does_not_serve_says_why(channels, classes, reason):
    with pytest.raises(UserError, match=reason):
        bci_rt.population_model(stream_spec(channels), classes)


def test_a_search_over_bands_goes_without_the_population(runs, tmp_path):
    search = "\n[search]\nbandpass.bands_hz = [[[8, 30]], [[8, 14], [14, 30]]]"
    (tmp_path / "own.toml").write_text(bci_rt.recipe_text("default") + search)
    model = bci_rt.train(runs[:2], "left,right", recipe=tmp_path / "own.toml")
    assert "its bands" in model.recipe["population"]["unused"]


def test_classes_and_channels_are_matched_by_name():
    usual = bci_rt.population_model(stream_spec(["C3", "Cz", "C4"]), "left,right")
    swapped = bci_rt.population_model(stream_spec(["c3", "O1", "CZ", "C4."]), "Right_Hand,769")
    np.testing.assert_allclose(weights(swapped), -weights(usual), atol=1e-9)


def test_a_few_trials_or_none_are_enough_when_asked_for(runs):
    rest = replace(opening(simulated_run(4, skill=0), 40), events=[])
    for model in (
        bci_rt.train(rest, "left,right", n_trials=0),
        bci_rt.train(replace(rest, events=[bci_rt.Marker(0, "rest", 40)]), "left,right"),
        bci_rt.train(runs[0], "left,right", n_trials=1),
        bci_rt.train(opening(runs[0], 32), "left,right", force=True),
    ):
        assert model.validation is None
        assert trial_accuracy(runs[2], list(bci_rt.decode(runs[2], model))) > 0.8
    for options in ({}, {"prior": "none", "n_trials": 0}):
        with pytest.raises(UserError, match="no event is labelled"):
            bci_rt.train(rest, "left,right", **options)


def test_the_persons_own_trials_overrule_the_population(runs):
    assert bci_rt.train(runs[:2], "left=right,right=left").validation.cued.accuracy > 0.9


def test_no_prior_and_a_prior_of_files_leave_the_population_out(runs):
    usual, alone = (bci_rt.train(runs[:2], "left,right", prior=each) for each in ((), "None"))
    assert usual.recipe["population"]["n_people"] >= 10
    assert "population" not in alone.recipe
    assert not np.allclose(weights(usual), weights(alone))
    pooled, classic = (
        bci_rt.train(runs[0], "left,right", prior=runs[1], recipe=each)
        for each in ("default", "classic")
    )
    np.testing.assert_array_equal(weights(pooled), weights(classic))
    with pytest.raises(UserError, match="no mixture"):
        bci_rt.train(runs[0], "left,right", prior=["none", runs[1]])


def test_the_populations_own_people_are_recognised_in_disguise(data):
    population = bci_rt.load_population()
    run = on_sites(bci_rt.open_recording(data / "eegmmidb" / "S042R04.edf"), population.channels)
    averaged = 3 * (run.samples - run.samples.mean(axis=1, keepdims=True))
    disguises = [
        opening(run, 70),
        replace(run, samples=averaged),
        on_sites(run, ["FCz", "C3", "C1", "Cz", "C2", "C4", "CPz"]),
        on_sites(run, ["C3", "Cz", "C4"]),
        replace(
            run,
            spec=stream_spec(population.channels, 128),
            samples=resample_poly(run.samples, 4, 5),
        ),
        on_sites(bci_rt.open_recording(data / "eegmmidb" / "S042R03.edf"), population.channels),
    ]
    for each in disguises:
        found, honest = (
            bci_rt.train(each, SIDES, n_trials=0, prior=prior)
            for prior in ((), population.without("S042"))
        )
        assert "S042" in found.recipe["population"]["left_out"]
        if len(found.channels) > 3:
            np.testing.assert_allclose(weights(found), weights(honest))


def test_evaluate_scores_a_member_without_them(data):
    files = [data / "eegmmidb" / f"S042R{run:02}.edf" for run in (4, 8)]
    found, honest = (
        bci_rt.evaluate(files, SIDES, n_trials=0, control=False, prior=prior).results[0]
        for prior in ((), bci_rt.load_population().without("S042"))
    )
    assert "12 people" in found.population
    assert "without S042" in found.population
    assert found == honest


def test_the_shipped_population_is_what_the_command_builds(data):
    files = [data / "cohort" / f"S{n:03}R{run:02}.edf" for n in (6, 8) for run in (4, 8, 12)]
    built, shipped = bci_rt.build_population(files, SIDES, rest="T0"), bci_rt.load_population()
    places = [shipped.people.index(each) for each in built.people]
    np.testing.assert_allclose(built.covariances, shipped.covariances[places], rtol=1e-3)
    assert "Schalk" in shipped.credit


def test_a_lab_builds_and_uses_its_own(runs, tmp_path):
    def command(*words):
        return CliRunner().invoke(app, [*map(str, words)], catch_exceptions=False).stdout

    files = [write_edf(tmp_path / f"sub-{n}.edf", run) for n, run in enumerate(runs)]
    lab, task = tmp_path / "lab.population", ("--classes", "left,right", "--rest", "rest")
    assert "3: SUB-0, SUB-1, SUB-2" in command("population", *files, *task, "-o", lab)
    with pytest.raises(UserError, match="two people or more"):
        bci_rt.build_population(files[:1], "left,right")
    bci_rt.save_population(
        replace(own := bci_rt.load_population(lab), people=("a", "b")), tmp_path / "bad"
    )
    with pytest.raises(UserError, match="damaged"):
        bci_rt.train(runs[0], "left,right", prior=tmp_path / "bad")
    model = bci_rt.population_model(runs[0].spec, population=own.without("sub-2"))
    assert trial_accuracy(runs[2], list(bci_rt.decode(runs[2], model))) > 0.8
    said = command("train", files[0], *task, "--prior", lab, "-o", tmp_path / "model")
    assert "population  not used (lab): nobody else is in it" in said
    said = command("train", files[0], *task, "--prior", "none", "-o", tmp_path / "model")
    assert "\npopulation " not in said
    assert "\nbest task " in said


def test_the_best_task_is_found_and_can_be_trained():
    # This person does the same for both hands.
    run = simulated_run(0, ("left", "left", "feet"), n_each=8)
    lefts = [each for each in run.events if each.label == "left"]
    events = [replace(e, label="right") if e in lefts[::2] else e for e in run.events]
    run = replace(run, events=events)
    choice = bci_rt.best_task(bci_rt.train(run, "left,right,feet", force=True))
    assert [*choice.accuracies] == ["hands against feet", "left against right"]
    assert (choice.name, choice.accuracy > 0.85) == ("hands against feet", True)
    assert bci_rt.train(run, choice.classes).classes == ("hands", "feet")


def test_the_best_tasks_score_allows_for_the_choice(monkeypatch):
    classes, rng = ["left", "right", "feet", "tongue", "rest"], np.random.default_rng(0)
    monkeypatch.setattr(tasks, "_RESAMPLES", 50)
    monkeypatch.setattr(tasks, "trial_probabilities", lambda each: (each.means, each.labels))
    guesses = (
        SimpleNamespace(means=rng.dirichlet([1] * 5, 50), labels=np.arange(50) % 5)
        for _ in range(40)
    )
    found = [tasks.choose_task(e, classes, {name: [name] for name in classes}) for e in guesses]
    assert np.mean([max(each.accuracies.values()) for each in found]) > 0.6
    assert np.mean([each.accuracy for each in found]) == pytest.approx(0.5, abs=0.04)


def test_the_learning_curve_rises_with_the_trials():
    run = simulated_run(0, ("feet", "tongue"), skill=0.2, n_each=24)
    few, many = (
        bci_rt.learning_curve(
            bci_rt.train(run, "feet,tongue", n_trials=n, force=True, learning_curve=True)
        )
        for n in (12, 48)
    )
    assert (few.n_trials, many.n_trials) == (12, 48)
    assert many.auc > many.auc_with_half > few.auc_with_half
