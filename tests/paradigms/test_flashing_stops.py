"""Nothing flashes without the accepted warning, after a stop, or without a server."""

import json
from pathlib import Path

import pytest

from bci_rt.messages import Control, Signal, Status, Stop
from bci_rt_paradigms.client.scene import Flicker, Text
from bci_rt_paradigms.flashing import consent
from bci_rt_paradigms.wheelchair.messages import ChairState
from support.flashing import FLICKER_MODELS, PROGRAMS
from support.stepping import Stepper, made

every_program = pytest.mark.parametrize("program", PROGRAMS)
STOPS = {
    "space": lambda run: run.press("space"),
    "topic": lambda run: run.take(Stop(run.now)),
    "held": lambda run: run.take(Stop(run.now, "the nurse", 5.0)),
    "control": lambda run: run.take(Control(run.now, "stop")),
    "offline": lambda run: run.take(Status(run.now, "offline")),
    "stopped": lambda run: run.take(Status(run.now, "stopped")),
    "stalled": lambda run: [run.take(Status(run.now, "stalled")) for _ in range(2)],
    "silent": lambda run: run.run(2.6),
}


class Rig(Stepper):
    """A program on a screen, beside a server that is well."""

    def __init__(self, program):
        name, settings, self.models = PROGRAMS[program]
        super().__init__(made(name, **settings | {"headless": False}))

    def go(self, duration_s, until=lambda: False):
        def serve(now):
            if not round(now * 128) % 16:
                self.take(Status(now, "running", models=self.models))
                self.take(Signal(now, 0, "ok", ()))

        return self.run(duration_s, serve, until)

    def is_lit(self):
        return any(
            isinstance(shape, Flicker)
            or (getattr(shape, "points", None) and shape.colour == "ink")
            or (isinstance(shape, Text) and shape.size == 0.18)
            for shape in self.client.scene(self.now)
        )

    def lights_up_within(self, duration_s):
        return self.go(duration_s, self.is_lit).is_lit()


@every_program
@pytest.mark.parametrize("stop", STOPS)
def test_any_stop_ends_flashing_at_once_and_it_does_not_resume_by_itself(program, stop):
    run = Rig(program).go(0.2)
    assert run.lights_up_within(20)
    STOPS[stop](run)
    assert not run.run(1 / 128).is_lit()
    n_labels = len(run.labels)
    for journey in ("moving", "idle"):
        run.take(ChairState(run.now, True, None, journey=journey))
        run.take(Control(run.now, "arm"))
        assert not run.lights_up_within(18)
    assert len(run.labels) == n_labels
    run.take(Control(run.now, "resume"))
    assert run.lights_up_within(20)


@every_program
def test_nothing_flashes_until_it_may(program):
    run = Rig(program)
    run.client.may_flash = False
    run.go(1).take(Control(run.now, "start"))
    run.press("enter")
    assert (run.lights_up_within(20), run.labels, run.client.flashes) == (False, [], True)
    run.client.may_flash = True
    assert run.lights_up_within(20)


@pytest.mark.parametrize("program", ["menu by flashes", "menu by flicker"])
def test_a_menu_that_gets_no_answer_does_not_flash_for_long(program):
    run, spans_s = Rig(program), []
    for _ in range(2):
        assert run.lights_up_within(40)
        began = run.now
        run.go(200, lambda: run.client.log[-1][1] == "Resting")
        spans_s.append(run.now - began)
    assert spans_s == pytest.approx([94, 34], abs=5)


def test_a_paradigm_is_not_stopped_by_its_own_hold_on_the_chair():
    run = Rig("speller").go(1)
    run.take(Stop(run.now, "cues are being shown on this rig (speller)", 1.0))
    assert run.lights_up_within(20)


def test_a_stop_holds_when_a_new_model_turns_offers_into_flicker():
    run = Rig("menu by flicker")
    run.models = {"imagery": {"classes": ["go", "rest"]}}
    run.go(5).take(Stop(run.now))
    run.models = FLICKER_MODELS
    assert not run.lights_up_within(60)
    run.press("enter")
    assert run.lights_up_within(20)


def test_a_speller_without_a_window_needs_no_warning_and_outlives_its_server():
    run = Stepper(made("speller", trials=1, repeats=1))
    for state in ("running", "offline"):
        run.run(1).take(Status(run.now, state))
    assert run.run(60).client.results()["completed"]


def test_acceptance_is_kept_for_the_user_and_for_each_person_apart(tmp_path, monkeypatch):
    monkeypatch.setenv("BCI_RT_CONFIG_DIR", str(tmp_path / "user"))
    assert not consent.is_accepted()
    consent.remember()
    assert (consent.is_accepted(), consent.is_accepted(tmp_path / "sub-01")) == (True, False)
    assert json.loads((tmp_path / "user" / "flashing.json").read_text())["version"] == 1
    assert consent.is_accepted(Path(__file__).parents[1] / "stored" / "v1" / "flashing")


@pytest.mark.parametrize("content", [b"", b"\xff\xfe\x00", b"[]", b'{"accepted": "no"}'])
def test_a_damaged_file_is_no_acceptance(tmp_path, content):
    (tmp_path / "flashing.json").write_bytes(content)
    assert not consent.is_accepted(tmp_path)


def test_a_folder_that_cannot_be_written_only_means_being_asked_again(tmp_path, caplog):
    (tmp_path / "file").touch()
    consent.remember(tmp_path / "file" / "folder")
    assert "will come again" in caplog.text
