"""What every registered paradigm, and the cursor task, must do."""

import tomllib

import pytest

from bci_rt.messages import Control, MarkerMessage, Status
from bci_rt.plugins import plugin_names
from bci_rt.settings import as_toml
from support.stepping import Stepper, made

pytestmark = pytest.mark.parametrize("name", [*plugin_names("paradigm"), "cursor"])

SHORT = {
    "blocks": {"block_s": 8, "break_s": 2, "rounds": 3},
    "speller": {"trials": 3, "repeats": 2},
    "cursor": {"trials": 6, "auto_s": 1, "errors": 0.3},
    "oddball": {"trials": 20},
}


def short(name, **settings):
    return Stepper(made(name, **SHORT.get(name, {"trials": 6}) | settings))


def test_it_runs_to_its_end_in_an_order_that_the_seed_decides(name):
    first, again, other = (short(name, seed=seed).run() for seed in (1, 1, 2))
    assert first.sent == again.sent != other.sent
    assert first.labels[-1] == "1010"
    results = first.client.results()
    assert (results["completed"], results["trials"]) == (True, len(first.client.trials))
    times = [each.time for each in first.of(MarkerMessage)]
    assert times == sorted(times)
    assert len({made(name, seed=None).seed for _ in range(5)}) > 1


def test_a_pause_is_silent_and_loses_no_trial(name):
    run = short(name).run(5.3)
    run.press("space")
    n_sent = len(run.sent)
    assert len(run.run(60).sent) == n_sent
    assert run.labels[-1] == "pause"
    run.take(Control(run.now, "resume"))
    assert run.run().client.results()["trials"] == len(run.client.trials)


def test_an_abort_ends_it_and_says_so(name):
    run = short(name).run(5.3)
    run.press("escape")
    assert (run.client.is_done, run.labels[-2:]) == (True, ["abort", "1010"])
    assert run.client.results()["completed"] is False


def test_a_window_waits_for_a_key_at_the_start_and_at_the_end(name):
    run = short(name, headless=False).run(30)
    assert run.sent == []
    run.press("space")
    run.run(600)
    assert (run.labels[-1], run.client.is_done) == ("1010", False)
    run.press("x")
    assert run.client.is_done


def test_a_window_pauses_when_the_signal_stays_away(name):
    run, states = short(name, headless=False), []
    run.press("space")
    for state in ("stalled", "running", "stalled", "stalled"):
        run.run(1).take(Status(run.now, state))
        states.append(run.client.state)
    assert states == ["running"] * 3 + ["paused"]


def test_its_printed_settings_read_back_the_same(name):
    kind = type(made(name)).Settings
    assert kind.parse(tomllib.loads(as_toml(kind())), name) == kind()
