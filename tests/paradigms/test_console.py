"""The console's logic on a stepped clock, with jobs that the test plays."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import bci_rt
from bci_rt.lab import Lab
from bci_rt.lab.attending import Attendee
from bci_rt.messages import Control, MarkerMessage, Status, Stop
from bci_rt_paradigms.console.actions import Buttons
from bci_rt_paradigms.console.commands import shown
from bci_rt_paradigms.console.jobs import Job
from bci_rt_paradigms.console.machine import Console
from bci_rt_paradigms.console.pages import page_of
from bci_rt_paradigms.console.settings import ConsoleSettings
from bci_rt_paradigms.console.setups import SIMULATED, Setup, recall, remember
from bci_rt_paradigms.menu.messages import MenuState, Selection
from bci_rt_paradigms.wheelchair.messages import ChairState
from support.stepping import Stepper, made

MODEL = {"file": "sim.model", "sha256": "0", "classes": ["go", "rest"], "validated": True}
CYTON = Setup("A Cyton", "cyton:COM3", "dry8")
RESULT = {"kind": "result", "loaded": True, "validated": True, "summary": "It went well."}
RESULT |= {"verdict": "Good: clearly better than chance."}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sitting_of(person, model=None):
    with Attendee.of("lab", person).attending("serve", {}) as run:
        (run.sitting.folder / "recording.xdf").touch()
        if model:
            shutil.copy(model, run.sitting.folder)
        return run.sitting.folder


class Desk(Stepper):
    """The rig repeats `status` and `chair`. A job that is dismissed ends."""

    def __init__(self, **values):
        self.jobs, self.status, self.chair = [], None, None
        settings = ConsoleSettings.of(values)
        super().__init__(Console(settings, self._launch, lambda: settings.mqtt))
        self.buttons = Buttons(self.client)

    def _launch(self, arguments):
        self.jobs.append(Job(tuple(arguments)))
        return self.jobs[-1]

    def go(self, duration_s=0.6):
        def each_step(now):
            for message in filter(None, (self.status, self.chair)):
                self.take(message)
            for job in self.jobs:
                if job.is_dismissed and not job.has_ended:
                    job.exit_status = 0

        return self.run(duration_s, each_step)

    def click(self, label, value=None):
        names = {each.label: each.name for each in (*self.page.actions, *self.page.uses)}
        assert self.buttons.act(names.get(label, label), self.now, value), self.said
        return self.go()

    def serve(self, folder, origin="live", **more):
        more = {"quality": {"C3": "ok", "C4": "ok"}, "source": {"origin": origin}} | more
        self.status = Status(0, "running", models_folder=str(folder), **more)
        return self.go()

    def seated(self, setup=CYTON, **more):
        self.click("person", "P01").click("connect", setup)
        return self.serve(sitting_of("P01"), **more)

    def ends(self, status=0, error=None, job=-1, **answer):
        job = self.jobs[job]
        job.answer, job.error, job.exit_status = answer, error, status
        return self.go()

    @property
    def page(self):
        return page_of(self.client, self.now)

    @property
    def said(self):
        return " ".join([self.page.title, *(each.text for each in self.page.remarks)])

    @property
    def offered(self):
        return [each.label for each in (*self.page.actions, *self.page.uses) if each.is_enabled]

    @property
    def line(self):
        return " ".join(self.jobs[-1].arguments)

    @property
    def requests(self):
        return [each.action for each in self.of(Control) if each.action != "watching"]


def using(**more):
    return Desk().seated(models={"imagery": MODEL}, **more).click("Skip to use")


@pytest.mark.parametrize("text", ["../up", "NUL", "Zoë Smith", " "])
def test_an_unsafe_id_is_explained_and_nothing_is_started(text):
    desk = Desk()
    assert not desk.buttons.act("person", desk.now, text)
    assert "An ID is a pseudonym such as P01" in desk.said
    assert (desk.page.step, len(desk.jobs), Path("lab").exists()) == ("person", 1, False)


def test_each_step_runs_and_shows_the_real_command_and_says_how_it_went():
    desk = Desk(rig="two", **{"Calibrate.Trials": "20", "serve.detector": ["blink", "motion"]})
    desk.seated(quality={"C3": "ok", "C4": "flat"})
    assert desk.line == (
        "serve --source cyton:COM3 --cap dry8 --detector blink --detector motion --lab lab "
        "--person P01 --rig two"
    )
    assert "C4: flat. Check the lead" in desk.said
    assert desk.click("Calibrate").line.startswith("calibrate --choices --lab lab --person P01")
    assert "--set trials=20" in desk.line
    desk.jobs[-1].answer = {"kind": "progress", "stage": "instructions", "text": "Read."}
    assert desk.go().click("Begin").requests == ["start"]
    desk.jobs[-1].answer = {"kind": "progress", "stage": "trials", "done": 7, "total": 20}
    assert (desk.go().page.progress, desk.offered) == ((7, 20), ["Pause"])
    desk.status = replace(desk.status, models={"imagery": MODEL})
    assert "works well. It went well. Next, let the subject practise" in desk.ends(**RESULT).said
    desk.click("Practise").ends(completed=True, right=9, accuracy=0.56)
    assert "Choices will be slow" in desk.said
    assert {"Menu", "Cursor", "Speller", "Chair"} <= {*desk.offered}
    assert {shown(job.arguments) for job in desk.jobs} <= {text for _, text in desk.client.log}


def test_the_second_half_of_a_double_click_does_nothing_but_stop_always_works():
    desk = using()
    assert desk.buttons.act("menu", desk.now)
    assert not desk.go(0.2).buttons.act("cancel", desk.now)
    desk.press("stop")
    desk.press("stop")
    assert len(desk.of(Stop)) == desk.requests.count("stop") == 2
    assert not desk.go().buttons.act("menu", desk.now)
    assert [job.arguments[:2] for job in desk.jobs].count(("drive", "menu")) == 1


def test_a_failed_calibration_leaves_only_the_speller_which_calibrates_itself():
    desk = Desk().seated().click("Calibrate")
    desk.status = replace(desk.status, models={"imagery": MODEL | {"validated": False}})
    assert "Not calibrated The model is at chance." in desk.ends(2, "the model is at chance.").said
    assert {"Menu", "Cursor", "Chair", "Practise"}.isdisjoint(desk.click("Skip to use").offered)
    assert desk.click("Speller").line.startswith("calibrate --by speller")
    assert desk.ends(**RESULT).line.startswith("paradigm speller")
    assert "spelled 'HI'" in desk.ends(spelled="HI").said
    desk.status.models["p300"] = {"validated": True}
    assert "--by flashes" in desk.go().click("Menu").line


def test_a_pulled_cable_pauses_the_cues_until_the_operator_goes_on():
    desk = using().click("Practise")
    running, desk.status = desk.status, replace(desk.status, state="stalled")
    assert (desk.go(0.8).requests, desk.go(0.3).requests) == ([], ["pause"])
    desk.take(MarkerMessage(desk.now, "pause"))
    assert "Check its cable" in desk.go().said
    assert desk.offered == ["Finish"]
    desk.status = running
    assert desk.go().click("Go on").requests[-1] == "resume"


def test_a_stop_also_holds_a_task_whose_program_was_still_starting():
    desk = using().click("Practise")
    desk.press("stop")
    desk.go(3).sent.clear()
    assert "pause" in desk.go().requests
    desk.take(MarkerMessage(desk.now, "pause"))
    desk.go().take(MarkerMessage(desk.now, "resume"))
    desk.sent.clear()
    assert desk.go().requests == []


def test_a_server_that_fails_ends_the_task_and_leads_back_to_the_amplifiers():
    desk = using().click("Chair")
    desk.status = None
    desk.ends(-9, job=1)
    assert all(job.has_ended for job in desk.jobs[:-1])
    assert "The server has ended. `bci-rt serve` has ended unexpectedly" in desk.go(3).said
    desk.click("connect", CYTON).ends(2, "cannot open the serial port COM3.")
    assert "could not be started. Cannot open the serial port COM3." in desk.said
    assert desk.page.body == "amplifiers"


def test_a_closed_menu_stops_and_ends_the_chair():
    desk = using().click("Chair")
    desk.chair = ChairState(0, True, None, steering="choices")
    assert not desk.go().of(Stop)
    assert "window was closed" in desk.ends().said
    assert (len(desk.of(Stop)), desk.jobs[-2].is_dismissed) == (1, True)


def test_the_chair_hears_the_console_before_it_is_armed_and_risks_are_confirmed():
    desk = using().click("Chair")
    assert not desk.buttons.act("arm", desk.now)
    desk.chair = ChairState(0, False, "not armed yet", confirm=("The EEG is simulated.",))
    assert desk.go().click("confirm").click("arm").requests == []
    desk.buttons.act("confirm", desk.now)
    assert [each.action for each in desk.client.outbox][-2:] == ["watching", "arm"]


def test_a_click_on_arm_that_waited_out_a_freeze_arms_nothing():
    desk = using().click("Chair")
    desk.chair = ChairState(0, False, "not armed yet")
    desk.go().now += 20
    assert desk.go(0.02).click("arm").requests == []
    assert desk.click("arm").requests == ["arm"]


def test_a_menu_that_was_stopped_can_be_opened_again():
    desk, menu = using().click("Menu"), Stepper(made("menu"))
    assert desk.offered == ["Finish"]
    menu.take(Stop(menu.now))
    desk.take(menu.run(1).of(MenuState)[-1])
    assert desk.click("Open the menu").requests == ["resume"]


def test_an_error_detector_that_is_at_chance_is_not_loaded():
    desk = using(recording={"file": "recording.xdf"}).click("Train the error detector")
    assert "--recipe errp -o" in desk.ends(completed=True).line
    assert "No new detector is loaded. It is at chance." in desk.ends(2, "it is at chance.").said
    assert desk.line.startswith("train")


def test_only_a_simulated_person_is_a_rehearsal_and_is_told_what_to_want():
    assert "rehearsal" not in Desk().seated().said
    shutil.rmtree("lab")
    assert "rehearsal: the signal is simulated" in Desk().seated(origin="simulated").said
    shutil.rmtree("lab")
    assert using().click("Chair").labels == []
    shutil.rmtree("lab")
    desk = using(origin="simulated").click("Chair").click("wish", "Study")
    desk.take(Selection(desk.now, "Study", ("Study",)))
    assert desk.go().labels == [
        "want/kitchen,wake,go on,cancel", "want/study,wake,go on,cancel", "want/go on,cancel"
    ]  # fmt: skip


def test_each_person_gets_their_own_last_set_up_and_a_new_one_is_offered_the_labs(files):
    Desk().seated()
    sitting_of("P01", files / "sim.model")
    desk = Desk().click("person", "P02").click("connect", SIMULATED).serve(sitting_of("P02"))
    assert Desk().click("person", "P03").client.setups[0] == SIMULATED
    desk = Desk().click("person", "p01")
    assert "--source cyton:COM3 --cap dry8 --lab lab --person P01" in desk.line
    desk.serve(sitting_of("P01"), models={"imagery": MODEL}).click("Check the last model")
    assert desk.line.startswith("calibrate --lab")
    assert desk.ends(**RESULT, outcome="kept").page.step == "use"


def test_a_set_up_of_version_1_is_read_and_a_damaged_or_secret_one_is_not(tmp_path):
    assert recall(Path(__file__).parents[1] / "stored" / "v1" / "console") == CYTON
    remember(Setup("x", "theirs:1?api_key=abc"), [tmp_path])
    assert not (tmp_path / "console.json").exists()
    for text in (
        "",
        "[]",
        "\0",
        json.dumps({"format_version": 99}),
        '{"format_version": 1, "cap": 3}',
    ):
        (tmp_path / "console.json").write_text(text)
        assert recall(tmp_path) is None


@pytest.mark.parametrize("is_agreed", [False, True])
def test_another_persons_model_is_used_only_if_that_is_agreed_and_only_once(files, is_agreed):
    model = str(sitting_of("P02", files / "sim.model") / "sim.model")
    desk = Desk(model=model).click("person", "P01").click("connect", CYTON)
    assert "The model is P02's" in desk.said
    assert desk.line.startswith("amplifiers")
    desk.click("Yes, use it for P01" if is_agreed else "No, leave it out")
    assert (model in desk.line) == is_agreed
    desk.serve(sitting_of("P01")).status = None
    desk.click("End the sitting").go(3).click("Back to the people")
    assert "--model" not in desk.click("person", "P03").click("connect", CYTON).line


def test_a_joined_rig_is_asked_about_if_its_model_or_its_sitting_is_anothers(files):
    theirs = sitting_of("P02", files / "sim.model")
    desk = Desk().serve(files, models={"imagery": MODEL}).click("person", "P01")
    assert "The model is P02's" in desk.click("Join the running rig").said
    desk.click("No, calibrate P01").click("Skip to use")
    assert {"Menu", "Cursor", "Chair", "Practise"}.isdisjoint(desk.offered)
    desk = Desk().serve(theirs, models={"imagery": MODEL}).click("person", "P01")
    assert desk.click("Join the running rig").offered == ["Go back", "Go on as P02"]
    desk.click("Go on as P02").click("note", "<b>tired</b>")
    assert [each.text for each in Lab("lab").person("P02").notes()] == ["<b>tired</b>"]
    assert "You have left the rig" in desk.click("Leave the rig").said
    assert {job.arguments[0] for job in desk.jobs} == {"amplifiers"}


def test_data_is_deleted_only_after_a_confirmation():
    sitting_of("P01")
    desk = Desk().click("history", "P01").click("Delete the data…")
    assert desk.offered == ["Keep it", "Delete P01 for good"]
    assert len(desk.click("Keep it").jobs) == 1
    desk.click("Delete the data…").click("Delete P01 for good")
    assert desk.line == "people --lab lab --person P01 --delete --yes"
    assert "It is running." in desk.ends(2, "it is running.").said


def test_a_shown_command_is_quoted_for_the_systems_terminal():
    words = "serve", "--source", r"file:C:\my runs\a.edf?loop=true", "--set", "place=1,2"
    assert shown(words, "linux").endswith(r"'file:C:\my runs\a.edf?loop=true' --set place=1,2")
    assert shown(words, "win32").endswith(r'"file:C:\my runs\a.edf?loop=true" --set "place=1,2"')


@pytest.mark.parametrize(
    ("values", "said"),
    [
        ({"mqtt": "off"}, "cannot be off"),
        ({"chiar.base": "external"}, "Did you mean 'chair'"),
        ({"chair.rig": "other"}, "Give it as --rig"),
        ({"person": "a/b"}, "not safe"),
        ({"cap": "dry9"}, "Did you mean 'dry8'"),
        ({"model": "none.model"}, "no such file"),
    ],
)
def test_wrong_settings_are_refused_before_the_window_opens(values, said):
    with pytest.raises(bci_rt.UserError, match=said):
        bci_rt.console("lab", values)
