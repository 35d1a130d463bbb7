"""What the subject of a calibration is shown, and what a returning person is asked to do."""

from collections import Counter
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path

import pytest

import bci_rt
from bci_rt.lab import Lab
from bci_rt.lab.attending import Attendee
from bci_rt.messages import Control
from bci_rt_paradigms.client.attendance import ChoiceTimer
from bci_rt_paradigms.client.scene import Text
from bci_rt_paradigms.cues.graz import GrazSettings
from bci_rt_paradigms.cues.offers import OffersSettings
from bci_rt_paradigms.sitting.blocks import Schedule, cues_for
from bci_rt_paradigms.sitting.course import Wishes
from support.stepping import Stepper

TWO_CLASSES = Path(__file__).parents[1] / "stored" / "v1" / "stages" / "tdp.model"
CUES = ("769", "770", "go", "rest")


def finished(gain):
    (fit := Future()).set_result(gain)
    return lambda n_trials: fit


def words(run):
    return " ".join(each.text for each in run.client.scene(run.now) if isinstance(each, Text))


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        (GrazSettings(classes="left,right,rest", trials=15), "Left hand Imagine squeezing"),
        (OffersSettings(trials=18), "with each hand"),
    ],
)
def test_one_start_leads_through_instructions_practice_and_a_break_to_the_end(settings, said):
    told = []
    run = Stepper(cues_for(settings, Schedule.of(settings, True), finished(None), tell=told.append))
    assert said in words(run.run(60))
    assert "Do not really move" in words(run)
    run.take(Control(run.now, "start"))
    run.run(until=lambda: told[-1].stage == "trials")
    assert run.labels.count("783") == len(settings.classes)
    assert not {*CUES} & {*run.labels}
    run.run(until=lambda: told[-1].stage == "break")
    assert "It goes on in 15 s" in words(run)
    assert f"{run.client.n_done} of {settings.trials}" in words(run)
    run.run(120)
    assert (run.client.is_done, run.client.results()["completed"]) == (True, True)
    assert sum(map(run.labels.count, CUES)) == told[-1].done == settings.trials


@pytest.fixture
def person_with(tmp_path):
    def person_with(classes, cues):
        thresholds = {name: 0.8 for name in classes if name != "rest"}
        model = replace(bci_rt.load_model(TWO_CLASSES), classes=classes, thresholds=thresholds)
        with Attendee.of(tmp_path, "P01").attending("calibrate", {}) as run:
            bci_rt.save_model(model, file := run.stem.with_suffix(".model"))
            (recording := run.stem.with_suffix(".xdf")).touch()
            run.keep_model(file, cues, [recording])
        return Lab(tmp_path).person("P01")

    return person_with


def course_of(person, values=None, choices=False, can_run=True):
    wishes = Wishes({"headless": True} | (values or {}), "default", choices, (), person)
    return wishes.course("live", lambda file: can_run)


@pytest.mark.parametrize(
    ("classes", "cues", "counts"),
    [
        (("go", "rest"), ("go", "rest"), {"go": 6, "rest": 6}),
        (("left", "right"), ("left", "right", "rest"), {"769": 6, "770": 6}),
        (("imagery", "rest"), ("left", "right", "rest"), {"769": 3, "770": 3, "rest": 6}),
    ],
)
def test_the_check_takes_about_a_minute_with_the_models_own_cues(
    person_with, classes, cues, counts
):
    course = course_of(person_with(classes, cues))
    for gain, n_blocks in ((0.0, 1), (None, 2)):
        run = Stepper(cues_for(course.settings, course.schedule, finished(gain))).run()
        found = Counter(label for label in run.labels if label in CUES)
        assert found == {label: n_blocks * count for label, count in counts.items()}
        assert run.now - 100 < 80 * n_blocks


def test_other_cues_or_another_cap_take_a_whole_calibration(person_with):
    person = person_with(("go", "rest"), ("go", "rest"))
    assert course_of(person, choices=True).earlier is not None
    assert course_of(person, {"classes": "left,right"}).earlier is None
    course = course_of(person, can_run=False)
    assert (course.earlier, course.settings.classes) == (None, ("go", "rest"))
    assert course_of(person_with(("13", "17"), ())).earlier.model.classes == ("go", "rest")


def test_a_choice_is_timed_from_its_first_question_and_not_across_a_rest():
    timer = ChoiceTimer()
    for now, label in enumerate(["ask/1/a,b", "close/1", "ask/2/a,b", "answer/2/a", "ask/3/a,b"]):
        timer.note(4 * now, label)
    timer.note(60, "ask/4/a,b"), timer.note(68, "answer/4/b")
    assert timer.times_s == [12, 8]
