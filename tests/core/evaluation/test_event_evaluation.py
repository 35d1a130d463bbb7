"""`evaluate` for detectors, on real recordings and on simulated ones."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

import bci_rt
from bci_rt.evaluation.report.waves import average_waves
from bci_rt.model.recipe import load_recipe
from bci_rt.training.trials import resolve_event_classes
from support.signals import all_samples, evoked_run, write_edf


def shuffled(file, seed):
    recording = bci_rt.open_recording(file)
    labels = np.random.default_rng(seed).permutation([each.label for each in recording.events])
    events = [
        replace(e, label=str(label)) for e, label in zip(recording.events, labels, strict=True)
    ]
    return bci_rt.ArrayRecording(recording.spec, all_samples(recording), events)


def test_real_error_potentials_are_found_and_shuffled_labels_are_not(data):
    files = sorted((data / "errp").glob("joined*.edf"))
    (found,) = bci_rt.evaluate(files, "error,correct", recipe="errp").events
    assert (found.method, found.n_events, found.n_positive) == (
        "each run held out in turn",
        300,
        56,
    )
    assert found.auc > 0.75
    assert found.false_alarm_rate < 0.08 < found.hit_rate
    assert found.brier < found.brier_chance
    (chance,) = bci_rt.evaluate([shuffled(f, n) for n, f in enumerate(files)], recipe="errp").events
    assert chance.interval[0] < 0.5 < chance.interval[1]


def test_a_real_p300_is_found_and_overlapping_epochs_leak_nothing(data):
    file = data / "p300" / "speller1.edf"
    (found,) = bci_rt.evaluate(file, recipe="p300", n_folds=2).events
    assert (found.method, found.n_events) == ("2 chronological folds", 1200)
    assert found.auc > 0.93
    (chance,) = bci_rt.evaluate(shuffled(file, 0), recipe="p300", n_folds=2).events
    assert chance.interval[0] < 0.5 < chance.interval[1]


def test_transfer_is_what_train_and_decode_give(tmp_path):
    files = [
        write_edf(tmp_path / f"sub-{n}.edf", evoked_run(n, n_events=80, channels=("FCz", "Pz")))
        for n in range(3)
    ]
    (found,) = bci_rt.evaluate(files, recipe="errp", split="people").events
    answers = list(bci_rt.decode(files[0], bci_rt.train(files[1:], recipe="errp", force=True)))
    truth, scores = zip(
        *((each.marker == "error", each.probability) for each in answers), strict=True
    )
    assert list(found.by_person) == ["SUB-0", "SUB-1", "SUB-2"]
    assert found.by_person["SUB-0"] == pytest.approx(roc_auc_score(truth, scores))
    assert np.sum(found.confusion, axis=1).tolist() == [60, 180]


def test_an_undecidable_event_is_counted_and_never_a_hit():
    run = evoked_run(0, n_events=80, channels=("FCz",))
    first_error = next(each for each in run.events if each.label == "error")
    run.samples[round(128 * first_error.time) + 9] = np.nan
    (found,) = (evaluation := bci_rt.evaluate(run, recipe="errp", n_folds=2)).events
    assert (
        json.loads(json.dumps(evaluation.to_dict(), allow_nan=False))["events"][0]["auc"]
        == found.auc
    )
    assert (found.n_events, found.undecidable, found.confusion[0][2]) == (80, {"nan": 1}, 1)
    assert found.hit_rate == found.confusion[0][0] / 20


def test_the_table_the_report_and_the_spreadsheet(programs, tmp_path):
    write_edf(tmp_path / "a.edf", evoked_run(0, n_events=60, channels=("FCz", "C3", "Cz", "Pz")))
    command = "evaluate", "a.edf", "--recipe", "errp", "--classes", "<b>=error,ok=correct"
    options = "--compare", "--folds", 2, "--false-alarms", "10%"
    done = programs.run(*command, *options, "--report", "r.html", "--csv", "r.csv")
    assert done.returncode == 0
    rows = [line.split() for line in done.out.split("\n\n")[1].splitlines()[3:]]
    assert [(row[0], len(row)) for row in rows] == [
        (f"errp-{name}", 5) for name in ("temporal", "theta", "riemann", "phase")
    ]
    assert "set for 10% false alarms" in done.out
    page = (tmp_path / "r.html").read_text("utf-8")
    assert (page.count("<img"), "<b>" in page, "&lt;b&gt;" in page) == (4, False, True)
    with (tmp_path / "r.csv").open(encoding="utf-8-sig") as table:
        results = list(csv.DictReader(table))
    assert len(results) == 13
    assert all(f"{float(each['auc']):.3f}" in done.out for each in results)


def test_the_difference_wave_is_where_the_simulated_person_has_it():
    runs, recipe = [evoked_run(0, "p300", 1500)], load_recipe("p300")
    classes = resolve_event_classes(None, recipe.settings, runs)
    waves = average_waves(runs, classes, recipe, recipe.settings)
    moment, column = np.unravel_index(waves.difference.argmax(), waves.difference.shape)
    assert waves.channels[column] in ("Pz", "CPz")
    assert 0.28 < waves.times_s[moment] < 0.4
    assert waves.r2[moment, column] > 5 * waves.r2[0].mean()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"recipe": ["errp", "csp"]}, "side by side"),
        ({"compare": True}, "--compare is for events"),
        ({"recipe": "errp", "split": "runs"}, "Use --split folds"),
        ({"recipe": "errp", "split": "people"}, "two people"),
    ],
)
def test_mistakes_are_explained(options, said):
    with pytest.raises(bci_rt.UserError, match=said):
        bci_rt.evaluate(evoked_run(0, n_events=30), **options)
