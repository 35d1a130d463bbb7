"""When a calibration ends, and what it makes of a person who has only one good task."""

from collections import Counter
from concurrent.futures import Future
from dataclasses import replace

import pytest

import bci_rt
from bci_rt_paradigms.cues.graz import GrazSettings
from bci_rt_paradigms.cues.offers import OffersSettings
from bci_rt_paradigms.sitting.blocks import Schedule, cues_for
from bci_rt_paradigms.sitting.learning import learn
from bci_rt_paradigms.sitting.refit import task_of
from support.signals import simulated_run, write_edf
from support.stepping import Stepper

GRAZ = GrazSettings(classes="left,right,rest", headless=True, pause_s=(1.5, 2.5))
CUES = ("769", "770", "go", "rest")


def sitting(settings, gains, is_fixed=False):
    schedule, asked = Schedule.of(settings, is_fixed), []

    def refit(n_trials):
        asked.append(n_trials)
        (fit := Future()).set_result(gains[len(asked) - 1])
        return fit

    settings = settings.model_copy(update={"trials": schedule.most})
    return Stepper(cues_for(settings, schedule, refit)), asked


@pytest.mark.parametrize(
    ("settings", "gains", "is_fixed", "n_trials"),
    [
        (GRAZ, [0, 0, 0.01], False, 36),
        (GRAZ, [0, 0, 0.08, 0.0], False, 48),
        (GRAZ, [None] * 4, False, 60),
        (GRAZ, [0, 0, 0], True, 48),
        (OffersSettings(headless=True), [0, 0, 0], False, 48),
    ],
)
def test_it_ends_when_more_trials_no_longer_help(settings, gains, is_fixed, n_trials):
    run, asked = sitting(settings, gains, is_fixed)
    counts = Counter(label for label in run.run().labels if label in CUES)
    assert (counts.total(), len(set(counts.values())), len(asked)) == (n_trials, 1, len(gains))
    assert (run.client.results()["completed"], run.labels[-1]) == (True, "1010")
    assert n_trials > 36 or run.now - 100 < 5.5 * 60


def test_a_pause_in_a_break_begins_no_second_fit():
    run, asked = sitting(GRAZ, [0, 0, 0])
    run.run(until=lambda: asked)
    run.press("space"), run.run(3).press("space")
    assert (run.run().client.n_done, asked) == (36, [12, 24, 36])


def test_a_person_who_cannot_tell_left_from_right_gets_a_model_of_their_best_task(tmp_path, caplog):
    run = simulated_run(0, classes=("go",), n_each=24)
    sides = iter(["left", "right", "right", "left"] * 6)
    events = [replace(e, label=next(sides)) if e.label == "go" else e for e in run.events]
    file = write_edf(tmp_path / "run.edf", replace(run, events=events))
    task = task_of(("left", "right", "rest"), "default", ())
    model, saved, _ = learn(file, tmp_path / "me", task, force=False)
    assert (model.classes, model.is_validated) == (bci_rt.load_model(saved).classes, True)
    assert (len(model.classes), "best task, imagery against rest" in caplog.text) == (2, True)
