import csv
import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from distributed import LocalCluster
from scipy import stats

import bci_rt
from bci_rt import UserError
from bci_rt.evaluation.replay import DecodedRun
from bci_rt.evaluation.report.rhythms import examine, r_squared
from bci_rt.evaluation.scores.decoder import measure_accuracy, wolpaw_bits
from bci_rt.model.file import model_hashes
from bci_rt.model.recipe import RecipeSettings, load_recipe
from bci_rt.training.material import gather
from bci_rt.training.train import fit_model
from bci_rt.training.trials import Trial, find_trials
from support.signals import commands, simulated_run, trial_accuracy

QUICK = {"recipe": "csp", "control": False}


def named(run, name):
    return replace(run, spec=replace(run.spec, name=name))


def test_scores_worked_out_by_hand():
    said = [
        0.9,
        0.8,
        0.3,
        np.nan,
        0.6,
        0.2,
    ]  # The probability of "a", in trials of a, a, a, a, b, b.
    times = np.arange(0.5, 60, 0.5)
    of_a = np.array(said)[(times // 10).astype(int)]
    trials = [Trial(0, int(n > 3), 10 * n + 0.5, 10 * n + 4, 10 * n) for n in range(6)]
    run = DecodedRun("", times, np.c_[of_a, 1 - of_a], [], times, trials, list(range(6)), 0.5)
    found = measure_accuracy([run], ["a", "b"], [0, 1], 2.0)
    assert (found.accuracy, found.chance, found.confusion) == (0.5, 4 / 6, [[2, 1, 1], [1, 1, 0]])
    assert (found.n_windows, found.window_accuracy, found.auc) == (15, 0.6, 0.75)
    assert (found.sensitivity, found.precision) == ({"a": 0.5, "b": 0.5}, {"a": 2 / 3, "b": 0.5})
    assert found.kappa == pytest.approx((0.5 - 16 / 36) / (1 - 16 / 36))
    assert found.interval == pytest.approx((0.188, 0.812), abs=1e-3)
    assert [wolpaw_bits(*each) for each in ((1, 4), (0.9, 2), (0.1, 2))] == pytest.approx(
        [2, 0.531, 0], abs=1e-3
    )


def test_it_is_train_and_decode_for_each_held_out_run():
    runs = [simulated_run(seed, skill=0.5) for seed in range(3)]
    (result,) = bci_rt.evaluate(runs, "left,right", rest="rest", recipe="csp").results
    accuracies, n_hits = [], 0
    for run in runs:
        others = [each for each in runs if each is not run]
        model = bci_rt.train(others, "left,right", rest="rest", recipe="csp", force=True)
        messages = list(bci_rt.decode(run, model))
        accuracies.append(trial_accuracy(run, messages))
        for cue in run.events[1::2]:
            given = [each.label for each in commands(messages) if 0.5 <= each.time - cue.time < 4.5]
            n_hits += given[:1] == [cue.label]
    assert result.cued.accuracy == pytest.approx(np.mean(accuracies))
    assert 0 < result.control.hits == pytest.approx(n_hits / 36)
    assert (result.cued.n_trials, result.with_rest.n_trials) == (36, 72)
    assert result.cued.bits_per_minute == pytest.approx(result.cued.bits_per_trial * 60 / 8)
    over_time = dict(result.over_time)
    assert over_time[0.0] < 0.7 < over_time[3.0]


@pytest.mark.parametrize("skill", [0, 1])
def test_one_run_is_cut_into_folds_that_leak_nothing(skill):
    run = simulated_run(0, skill=skill, n_each=20)
    (result,) = bci_rt.evaluate(run, "left,right", rest="rest", control=False).results
    assert (result.method, result.cued.n_trials) == ("5 chronological folds of whole trials", 40)
    assert result.cued.accuracy > 0.9 if skill else result.cued.p_value > 0.05


def test_people_are_told_apart_and_can_be_held_out(runs):
    cohort = [named(simulated_run(seed), f"sub-{seed // 2}_run-{seed}") for seed in range(4)]
    within, across = (
        bci_rt.evaluate(cohort, "left,right", split=split, **QUICK).results[0]
        for split in ("auto", "People")
    )
    assert (list(within.by_person), within.cued.n_trials) == (["SUB-0", "SUB-1"], 48)
    assert (across.cued.n_trials, "each of 2 people" in across.method) == (34, True)
    assert across.cued.accuracy > 0.9


def test_processes_and_a_cluster_give_the_same(files):
    paths = sorted(files.glob("run*.edf"))
    here = bci_rt.evaluate(paths, "left,right", **QUICK)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **options) as cluster:
        assert (
            bci_rt.evaluate(paths, "left,right", scheduler=cluster.scheduler_address, **QUICK)
            == here
        )
        assert cluster.scheduler.task_prefixes["run_job"].state_counts["memory"] == 3


def test_the_command_gives_a_table_csv_and_a_report_of_two_sets(programs, files, tmp_path):
    name = "=<b>$x^$"
    done = programs.run(
        "evaluate", files / "run0.edf", "--against", files / "run1.edf", files / "run2.edf",
        "--names", f"{name},gel", "--classes", "<i>=left,right", "--recipe", "csp,tangent",
        "--no-control", "--jobs", 2, "--csv", "scores.csv", "--report", "report.html",
    )  # fmt: skip
    assert (done.returncode, done.err) == (0, "")
    assert re.search(r"gel: tangent +24 ", done.out)
    rows = list(csv.DictReader((tmp_path / "scores.csv").read_text("utf-8-sig").splitlines()))
    assert [(row["set_name"], row["cued.n_trials"]) for row in rows[1:3]] == [
        (f"'{name}", "12"),
        ("gel", "24"),
    ]
    page = (tmp_path / "report.html").read_text("utf-8")
    assert (page.count('src="data:image/png'), page.count("src=")) == (9, 9)
    assert not re.search(r"<b>|<i>|<script|href=", page)


def test_json_and_a_prior_of_several_files(programs, files):
    done = programs.run(
        "evaluate", files / "run0.edf", "--prior", files / "run1.edf", files / "run2.edf",
        "--trials", 0, "--classes", "left,right", "--rest", "rest", "--recipe", "csp", "--json",
        "--folds", 2,
    )  # fmt: skip
    found = json.loads(done.out)
    assert found["files"] == {"": ["run0.edf"]}
    assert found["results"][0]["control"]["hits"] > 0.5


def test_r_squared_is_pearsons():
    labels, power = np.arange(30) % 2, np.random.default_rng(0).normal(size=(30, 2, 3))
    expected = stats.pearsonr(power, labels[:, np.newaxis, np.newaxis] + 0 * power).statistic ** 2
    np.testing.assert_allclose(r_squared(power, labels), expected)


def test_the_report_finds_the_simulated_rhythms_where_they_are(runs):
    found = examine(runs, {"left": ["left"], "right": ["right"]}, RecipeSettings())
    channel, frequency = np.unravel_index(found.r2.argmax(), found.r2.shape)
    assert found.channels[channel] in ("C3", "C4")
    assert 9 <= found.frequencies_hz[frequency] <= 25
    assert found.r2_csp.max() > found.r2.max()
    assert {found.channels[row] for row in abs(found.patterns[[0, -1]]).argmax(axis=1)} == {
        "C3",
        "C4",
    }
    during = found.erd_percent[0, :, found.times_s.searchsorted(2.5)]
    assert during[found.channels.index("C4")] < -20 < during[found.channels.index("C3")]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"split": "run"}, "Did you mean 'runs'"),
        ({"split": "runs"}, "at least two files"),
        ({"split": "people"}, "two people"),
        ({"n_folds": 1}, "--folds"),
        ({"jobs": 0}, "--jobs"),
        ({"false_per_minute": 0}, "above 0"),
        ({"recipe": ["csp", "fbscp"]}, "Did you mean 'fbcsp'"),
    ],
)
def test_mistakes_are_explained(runs, options, complaint):
    with pytest.raises(UserError, match=complaint):
        bci_rt.evaluate(runs[0], "left,right", **options)


def test_a_copy_of_a_run_is_refused(runs):
    with pytest.raises(UserError, match="same signal"):
        bci_rt.evaluate([runs[0], runs[1], named(runs[0], "copy")], "left,right")


def test_datasets_fetch_reads_a_filled_cache(programs, files, tmp_path):
    cache = tmp_path / "MNE-eegbci-data" / "files" / "eegmmidb" / "1.0.0" / "S042"
    cache.mkdir(parents=True)
    expected = [shutil.copy(files / "run0.edf", cache / f"S042R{run:02}.edf") for run in (4, 12)]
    done = programs.run(
        "datasets", "fetch", "physionet", "--subject", 42, "--runs", "4,12", "--folder", tmp_path
    )
    assert (done.returncode, done.out.splitlines()) == (0, list(map(str, expected)))
    with pytest.raises(UserError, match="subjects 1 to 109"):
        bci_rt.fetch_dataset("physionet", 110, folder=tmp_path)


def test_a_printed_recipe_is_the_recipe(programs, tmp_path, runs):
    assert re.search(r"^rstfc-sparse +Sparse", programs.run("recipes").out, re.MULTILINE)
    (tmp_path / "mdm.toml").write_text(programs.run("recipes", "MDM").out)
    own, built_in = (
        bci_rt.train(runs[0], "left,right", recipe=r) for r in (tmp_path / "mdm.toml", "mdm")
    )
    assert own.recipe == built_in.recipe


@pytest.mark.parametrize("classes", ["a=left,b=right,c=feet", "move=left"])
def test_a_report_of_three_classes_or_of_one_against_rest(classes, tmp_path):
    runs = [simulated_run(seed, ("left", "right", "feet"), n_each=4) for seed in range(2)]
    found = bci_rt.evaluate(runs, classes, rest="rest", report=tmp_path / "r.html", **QUICK)
    assert found.results[0].cued.accuracy > 0.7
    assert (tmp_path / "r.html").read_text("utf-8").count("<img") == 5


def test_held_out_trials_shape_nothing_even_when_there_are_too_few_to_validate(runs):
    recipe, labels = load_recipe("csp"), {name: [name] for name in ("left", "right", "rest")}
    held_out = find_trials(0, runs[0], labels, recipe.settings)[12:]
    changed = replace(runs[0], samples=runs[0].samples.copy())
    changed.samples[round(held_out[0].start * 160) :, 1] *= 0.2
    models = [
        fit_model(
            recipe, gather([run], runs[1:], labels, recipe.settings, n_trials=0, held_out=held_out)
        )
        for run in (runs[0], changed)
    ]
    assert models[0].thresholds == models[1].thresholds
    assert model_hashes(models[0]) == model_hashes(models[1])
