"""A person's sittings on a live rig: the first, a return, and a day on which the model fails."""

import json
import shutil
import threading
from contextlib import contextmanager

import pytest

import bci_rt
from bci_rt.lab import Lab
from support.clients import MqttClient, serving
from support.processes import free_port, wait_for
from support.signals import CAP

PERSON = f"sim?skill=1&rate_hz=160&channels={','.join(CAP)}"
QUICK = {"cue_at_s": 0, "end_at_s": 2, "pause_s": (0, 0), "lead_s": 0, "break_s": 0}


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path / "lab")


@pytest.fixture
def rig(name):
    return {"rig": name, "mqtt": f"embedded:{free_port()}"}


@pytest.fixture
def recipe(tmp_path):
    short = "window_s = 1.25\ntrial_s = [0.6, 2.0]"
    (file := tmp_path / "r.toml").write_text(
        bci_rt.recipe_text("default").replace("window_s = 2.0", short)
    )
    return file


@contextmanager
def served(*arguments, **more):
    started = threading.Event()
    with serving(*arguments, started=started.set, **more):
        wait_for(started.is_set, "the server")
        yield


@pytest.mark.waits_long
@pytest.mark.timeout(400)
def test_a_first_sitting_a_return_and_a_top_up(programs, lab, rig, recipe):
    who, settings = {"lab": lab.folder, "person": "P01"}, QUICK | rig | {"headless": True}
    more = {"trials": 12, "classes": "left,right", "practice": True, "seed": 1}
    steps = []
    first = bci_rt.calibrate(
        PERSON, settings | more, recipe=recipe, force=True, progress=steps.append, **who
    )
    stages = [*dict.fromkeys(each.stage for each in steps)]
    assert [e for e in stages if e != "break"][-4:] == ["practice", "trials", "training", "loading"]
    assert (first.outcome, first.folder.name, first.check) == ("calibrated", "ses-001", None)
    # The practice is in the recording, and not in the model.
    assert [e.label for e in bci_rt.open_recording(first.recording).events].count("783") == 2
    assert [(e.origin, e.n, e.signal) for e in first.scores] == [("calibration", 12, "simulated")]

    flags = [f"--set={key}={json.dumps(value)}" for key, value in QUICK.items()]
    flags += "--rig", rig["rig"], "--mqtt", rig["mqtt"], "--lab", lab.folder, "--headless"
    port = int(rig["mqtt"].partition(":")[2])
    with served(PERSON, **rig, **who), MqttClient(port, rig["rig"]) as client:
        wait_for(lambda: [each for each in client.of("status") if each["models"]], "the model")
        assert client.of("status")[-1]["models"]["imagery"]["file"] == first.model_file.name
        done = programs.run("calibrate", "--person", "p01", "--progress", *flags)
        assert done.returncode == 0, done.err
    *lines, result = map(json.loads, done.out.splitlines())
    assert (result["outcome"], result["model"]) == ("kept", str(first.model_file)), result
    assert max(each["done"] for each in lines) == result["check"]["n_trials"] == 12
    second = lab.person("P01").sitting()
    assert (second.name, second.models, len(second.recordings)) == ("ses-002", (), 2)

    # With the sides of the cap swapped, the model gets every trial wrong.
    swapped = [n[:-1] + {"3": "4", "4": "3", "1": "2", "2": "1"}.get(n[-1], n[-1]) for n in CAP]
    third = bci_rt.calibrate(PERSON, settings, channels=swapped, recipe=recipe, force=True, **who)
    assert (third.outcome, third.check.passed, third.is_loaded) == ("topped_up", False, True)
    assert third.model.validation.cued.n_trials == 12 + 24
    person = lab.person("P01")
    assert person.last_models() == {"imagery": third.model_file}
    assert [(each.sitting[-1], each.origin, each.n) for each in person.scores()] == [
        ("1", "calibration", 12), ("2", "check", 12), ("3", "check", 12), ("3", "top-up", 12),
    ]  # fmt: skip
    assert not [*lab.folder.rglob("*-at-*"), *lab.folder.glob("*/*/.*")]


def test_clients_join_the_rigs_sitting_and_nobody_elses(lab, rig, files):
    who, settings = {"lab": lab.folder, "person": "P01"}, rig | {"headless": True}
    cues = {"trials": 2, "feedback": True, "cue_at_s": 0, "end_at_s": 3, "pause_s": (0, 0)}
    with served(PERSON, files / "sim.model", **rig, **who):
        results = bci_rt.paradigm("graz", settings | cues | {"lead_s": 0}, **who)
        bci_rt.monitor(settings | {"duration_s": 0.1} | who)
        with pytest.raises(bci_rt.UserError, match="runs a sitting of P01, and not of P02"):
            bci_rt.drive("menu", settings, lab=lab.folder, person="P02")
        with pytest.raises(bci_rt.UserError, match="not in the lab"):
            bci_rt.calibrate(None, settings, lab=lab.folder.with_name("other"), person="P01")
        with pytest.raises(bci_rt.UserError, match="is running"):
            lab.delete("P01", confirm="P01")
    (person,) = lab.people()
    (sitting,) = person.sittings
    assert [each["command"] for each in sitting.runs()] == ["serve", "graz", "monitor"]
    assert sitting.runs()[1]["results"] == results
    assert [(each.value, each.n) for each in person.scores()] == [(results["accuracy"], 2)]
    labels = [each.label for each in bci_rt.open_recording(*sitting.recordings).events]
    assert labels.count("769") == labels.count("770") == 1


def test_a_last_model_that_does_not_fit_the_cap_is_left_out(lab, rig, files, caplog):
    who = {"lab": lab.folder, "person": "P01", "rig": rig["rig"], "mqtt": "off"}
    with served(PERSON, **who):
        shutil.copy(files / "sim.model", lab.person("P01").sitting().folder)
    with served("sim?channels=O1,O2,Pz", **who):
        assert "last imagery model is left out" in caplog.text
    assert [each.runs()[0]["models"] for each in lab.person("P01").sittings] == [[], []]


def test_a_server_that_cannot_start_leaves_no_sitting(lab, rig):
    with pytest.raises(bci_rt.UserError, match=r"cannot read absent\.edf"):
        bci_rt.serve("file:absent.edf", rig=rig["rig"], mqtt="off", lab=lab.folder, person="P01")
    assert lab.people() == []
    with pytest.raises(bci_rt.UserError, match="Leave out --record"):
        bci_rt.serve("sim", record="a.xdf", rig=rig["rig"], mqtt="off", lab=lab.folder, person="P1")
