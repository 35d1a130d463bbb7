"""Each paradigm's own protocol, and that its recordings train a model as they are."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

import bci_rt
from bci_rt.messages import P300, MarkerMessage
from bci_rt_paradigms.client.scene import Text
from bci_rt_paradigms.client.simulation import simulate
from support.signals import CAP
from support.stepping import STEP_S, Stepper, decision, made

PERSON = f"sim?skill=1&rate_hz=128&channels={','.join(CAP)}&seed="


def first_trial(run):
    markers = run.of(MarkerMessage)
    labels = [each.label for each in markers]
    start, end = labels.index("768"), labels.index("800")
    return [
        (each.label, round(each.time - markers[start].time, 1)) for each in markers[start : end + 1]
    ]


def test_graz_keeps_its_times_and_balances_its_classes():
    run = Stepper(made("graz", classes="Left, right,feet,tongue")).run()
    cue = first_trial(run)[3][0]
    assert first_trial(run) == [("768", 0), ("786", 0), ("785", 0), (cue, 2), ("800", 6)]
    assert [Counter(run.labels)[code] for code in ("769", "770", "771", "772")] == [12] * 4
    starts = [each.time for each in run.of(MarkerMessage) if each.label == "768"]
    assert 7.5 - STEP_S < np.diff(starts).min() < 8 < 9 < np.diff(starts).max() < 9.5 + STEP_S


def test_graz_late_and_with_its_opening():
    run = Stepper(made("graz", late="true", opening=True)).run()
    assert [time for _, time in first_trial(run)] == [0, 2, 2, 3, 7]
    opening = [
        each for each in run.of(MarkerMessage) if each.label in ("276", "277", "1072", "768")
    ]
    assert np.diff([each.time for each in opening[:4]]).round().tolist() == [124, 64, 60]
    assert len(opening) == 3 + 40


def test_a_graz_recording_trains_with_no_mapping_and_feedback_gives_a_score():
    model = bci_rt.train(simulate(f"{PERSON}0", [made("graz", trials=20)]))
    assert (model.classes, model.validation.cued.n_trials) == (("left", "right"), 20)
    cues = made("graz", trials=10, feedback=True, seed=1)
    run = simulate(f"{PERSON}1", [cues], [model])
    assert cues.results()["accuracy"] >= 0.9
    assert Counter(each.label for each in run.events)["897"] == cues.results()["right"]
    assert f"{cues.results()['right']} of 10 right" in cues.closing_lines()[0]


def test_the_bar_follows_fresh_decisions_only():
    run = Stepper(made("graz", feedback=True)).run_to("781")
    run.take(decision(run.now, left=0.9, right=0.1))
    bar = run.client.scene(run.now)[0]
    assert min(x for x, _ in bar.points) == pytest.approx(-0.72)
    assert bar not in run.run(1).client.scene(run.now)
    assert run.run().client.results()["undecided"] == 48


def test_a_trial_that_was_paused_is_left_out_of_training(caplog):
    run = Stepper(made("graz", trials=12)).run_to("770").run(1)
    run.press("space")
    run.run(3).press("space")
    events = sorted(run.run().of(MarkerMessage), key=lambda each: each.time)
    signal = simulate(f"{PERSON}0", [made("graz")], most_s=run.now - 99)
    markers = [bci_rt.Marker(each.time - 100, each.label) for each in events]
    model = bci_rt.train(bci_rt.ArrayRecording(signal.spec, signal.samples, markers), force=True)
    assert model.validation.cued.n_trials == 12
    assert "1 of 13 trials are left out" in caplog.text


def test_blocks_last_five_minutes_and_are_cued_throughout():
    cues = [
        e
        for e in Stepper(made("blocks")).run().of(MarkerMessage)
        if e.label in ("rest", "769", "770")
    ]
    assert [each.label for each in cues] == ["rest"] * 75 + ["770"] * 75 + ["769"] * 75
    assert Counter(np.diff([each.time for each in cues]).round(1).tolist()) == {4: 222, 154: 2}


def test_errp_monitor_marks_starts_and_turns_and_trains_a_detector():
    cues = made("errp-monitor", blocks=5, break_s=1)
    run = simulate(f"{PERSON}0", [cues])
    counts = Counter(each.label for each in run.events)
    assert counts["feedback/start/error"] == counts["feedback/start/correct"] == 100
    assert counts["feedback/turn/error"] + counts["feedback/turn/correct"] == 60
    assert all(f.target in (f.first, f.last) for f in cues.trials if f.first != f.last)
    assert bci_rt.train(run, recipe="errp").event.validation.auc > 0.7


@pytest.mark.parametrize(
    ("stage", "lets_go", "delay_s"), [(1, True, 0.5), (2, False, 0.5), (3, False, 4.5)]
)
def test_motor_gives_feedback_half_a_second_after_the_movement(stage, lets_go, delay_s):
    run = Stepper(made("motor", stages=[stage], trials=2))
    key = {"left": "left", "right": "right", "feet": "down"}[run.client.trials[0][1]]
    run.run_to("786").run(2.4).press(key)
    pressed_at = run.now
    if lets_go:
        run.client.release(key, run.now)
    run.run_to("782")
    assert run.now - pressed_at == pytest.approx(delay_s, abs=3 * STEP_S)
    assert run.labels[-2:] == ["897", "feedback/correct"]
    assert run.run().client.results()["accuracy"] == 0.5


def test_motor_wants_the_movement_held_and_judges_imagery_by_the_model():
    run = Stepper(made("motor", stages="3", keys="a,b,c"))
    key = "abc"[["left", "right", "feet"].index(run.client.trials[0][1])]
    run.run_to("786").run(2.4).press(key)
    run.run(2).client.release(key, run.now)
    assert run.run_to("782").labels[-1] == "feedback/error"
    run = Stepper(made("motor", stages="2", trials=4, imagined=True))
    run.run(each_step=lambda now: run.take(decision(now, left=0.8, right=0.2)))
    assert run.client.results()["right"] == 2


def test_oddball_counts_answers_and_their_times():
    run = Stepper(made("oddball", trials=20))
    run.run_to("stimulus/ship/target").run(0.3).press("enter")
    run.run_to("stimulus/star/nontarget").press("enter")
    results = run.run().client.results()
    assert (results["ships"], results["answered"], results["false_presses"]) == (4, 1, 1)
    assert results["reaction_s"] == pytest.approx(0.3, abs=0.02)


def test_the_speller_is_calibrated_by_copying_and_then_spells():
    copying = made("speller", text="calibrate it")
    run = simulate(f"{PERSON}0", [copying])
    flashes = [each for each in run.events if each.label.startswith("stimulus")]
    assert Counter(each.label.split("/")[2] for each in flashes) == {
        "target": 240,
        "nontarget": 1200,
    }
    assert np.median(np.diff([each.time for each in flashes])) == pytest.approx(0.125)
    assert all(a.label != b.label for a, b in pairwise(flashes[:120]))
    assert copying.results()["spelled"] == "?" * 12
    spelling = made("speller", text="Hi 42", repeats=15)
    simulate(f"{PERSON}1", [spelling], [bci_rt.train(run, recipe="p300")])
    assert (spelling.results()["spelled"], spelling.results()["accuracy"]) == ("HI 42", 1)


def test_free_spelling_goes_by_the_answers_alone_and_not_by_how_many_were_lost():
    run, n_answered = Stepper(made("speller", trials=1, repeats=4)), 0

    def answer(now):
        nonlocal n_answered
        for n, marker in enumerate(run.sent[n_answered:], n_answered):
            if marker.label.startswith("stimulus") and not ("row6" in marker.label and n > 15):
                share = 0.3 if marker.label in ("stimulus/row2", "stimulus/col5") else 0.1
                run.take(P300(marker.time, marker.label, share, False, None, "ok", (), 0))
        n_answered = len(run.sent)

    assert run.run(each_step=answer).client.spelled == "K"
    assert not any("target" in label for label in run.labels)
    assert "K" in [each.text for each in run.client.scene(run.now) if isinstance(each, Text)]


@pytest.mark.parametrize(
    ("name", "settings", "said"),
    [
        ("graz", {"classes": "left"}, "two different classes"),
        ("graz", {"classes": "left,ears"}, "should be 'left'"),
        ("graz", {"arrow_s": 9}, "over by end_at_s"),
        ("graz", {"pause_s": "3,1"}, "shorter time"),
        ("graz", {"trails": 3}, "Did you mean 'trials'"),
        ("speller", {"text": "né"}, "not .'É'"),
        ("cursor", {"dimensions": 2, "map": "left=left,right=right"}, "no class to up and down"),
        ("cursor", {"pointer": True}, "needs a window"),
        ("wheelchair", {"cruise": 3}, "over the limit"),
        ("wheelchair", {"cruise": "nan"}, "finite"),
        ("wheelchair", {"timeout_s": 1}, "0.25"),
        ("wheelchair", {"map": "left"}, "CLASS=ACTION"),
    ],
)
def test_mistakes_are_explained(name, settings, said):
    with pytest.raises(bci_rt.UserError, match=said):
        made(name, **settings)
