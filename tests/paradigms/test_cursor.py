import pytest

import bci_rt
from bci_rt.messages import Command, ErrP
from bci_rt_paradigms.client.simulation import simulate
from support.signals import CAP
from support.stepping import Stepper, decision, made

PERSON = f"sim?skill=1&rate_hz=128&channels={','.join(CAP)}&seed="


def started(**settings):
    """A task one second into its first trial, and the classes that lead to and from the target."""
    run = Stepper(made("cursor", trials=1, **settings)).run_to("768").run(1)
    return run, *(("right", "left") if run.client.trials[0].real > 0 else ("left", "right"))


def command(run, number, label, age_s=0.0):
    run.run(1).take(Command(run.now - age_s, number, label, 0.9))


def error_potential(run, number, detected=True, age_s=0.8):
    run.take(ErrP(run.now - age_s, f"feedback/{number}", 0.9, detected, number, "ok", (), 0))


def test_each_step_is_marked_and_an_error_potential_undoes_its_own_step_once():
    run, towards, away = started()
    command(run, 7, away)
    command(run, 8, towards)
    error_potential(run, 8, detected=False)
    error_potential(run, 8, age_s=10)
    for number in (7, 7, 99):
        error_potential(run, number)
    for number in (9, 10, 11):
        command(run, number, towards)
    results = run.run().client.results()
    steps = [label for label in run.labels if "/" in label]
    assert steps == [
        *(f"feedback/{n}" for n in (7, 8)),
        "undo/7",
        *(f"feedback/{n}" for n in (9, 10, 11)),
    ]
    assert (results["hit_rate"], results["undone"], results["undone_though_right"]) == (1, 1, 0)
    assert results["path_efficiency"] == pytest.approx(4 / 6, abs=0.001)
    assert results["time_to_target_s"] == pytest.approx(6, abs=0.1)


def test_old_repeated_unknown_and_paused_commands_move_nothing():
    run, towards, _ = started()
    command(run, 1, towards)
    run.take(Command(run.now, 1, towards, 0.9))
    run.run(3)
    command(run, 2, towards, age_s=2)
    command(run, 3, "feet")
    run.press("space")
    command(run, 4, towards)
    run.press("space")
    results = run.run().client.results()
    assert (results["steps"], results["hit_rate"], results["time_to_target_s"]) == (1, 0, None)


def test_it_glides_with_fresh_good_decisions_and_only_with_those():
    run, towards, away = started(continuous=True, headless=False, wait_for_keys=False, pointer=True)

    def glide(duration_s, quality="ok", age_s=0.0):
        before = run.client.pointer
        run.run(
            duration_s,
            lambda now: run.take(decision(now - age_s, quality, **{towards: 1, away: 0})),
        )
        return run.client.pointer != before

    assert [glide(0.5, "flat"), glide(0.5, age_s=3), glide(1)] == [False, False, True]
    resting = run.run(0.3).client.pointer
    assert run.run(2).client.pointer == resting
    run.press("escape")
    assert (run.client.pointer, run.client.is_done) == (None, False)
    glide(3)
    assert (run.run().client.results()["hits"], run.client.results()["path_efficiency"]) == (1, 1)


def test_a_model_that_cannot_reach_the_targets_is_pointed_out():
    run, *_ = started(dimensions=2)
    run.take(decision(run.now))
    assert "up or down" in run.client.log[-1][1]


def test_deliberate_errors_train_a_detector_that_then_undoes_mostly_wrong_steps(model):
    watching = made("cursor", auto_s=1, errors=0.25, trials=45, dimensions=2, pause_s=0.5)
    detector = bci_rt.train(simulate(f"{PERSON}0", [watching]), recipe="errp", false_alarms=0.1)
    assert detector.event.base_rate == pytest.approx(0.25, abs=0.06)
    assert watching.results()["undone"] == 0
    steering = made("cursor", errors=0.25, undo=True, trials=20, seed=1)
    simulate(f"{PERSON}1", [steering], [model, detector])
    found = steering.results()
    caught = (found["undone"] - found["undone_though_right"]) / found["wrong_steps"]
    spoilt = found["undone_though_right"] / (found["steps"] - found["wrong_steps"])
    assert found["hit_rate"] >= 0.9
    assert caught > 2 * spoilt
