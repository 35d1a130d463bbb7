"""`calibrate --by`: one command from the signal check to a loaded model."""

import json

import pytest

import bci_rt
from bci_rt_paradigms.flashing.calibration import plan_for
from support.processes import free_port
from support.stepping import Stepper


def guided(by, **values):
    plan, told = plan_for(by, values, "default"), []
    plan.cues.guide(plan.guidance, told.append)
    return Stepper(plan.cues), told, plan


def test_flashes_are_calibrated_in_one_command_and_kept_for_the_person(programs, name, tmp_path):
    quick = "repeats=8", "flash_s=0.05", "gap_s=0.04", "prepare_s=0", "lead_s=0"
    done = programs.run(
        *("calibrate", "--by", "Flashes", "--source", "sim?channels=Cz,Pz,Oz&rate_hz=128"),
        *("--trials", "3", "--force", "--headless", "--progress", "--lab", "lab", "--person", "p1"),
        *("--rig", name, "--mqtt", f"embedded:{free_port()}"),
        *(word for each in quick for word in ("--set", each)),
    )
    assert done.out, done.err
    *steps, result = map(json.loads, done.out.splitlines())
    assert (result["classes"], result["loaded"]) == (["target", "nontarget"], True)
    assert [each["stage"] for each in steps][-3:] == ["trials", "training", "loading"]
    assert len(list((tmp_path / "lab").glob("sub-*/ses-*/*.model"))) == 1


@pytest.mark.parametrize("by", ["speller", "flashes", "flicker"])
def test_it_waits_for_the_warning_has_a_break_and_ends_by_itself(by):
    short = {"flicker_s" if by == "flicker" else "repeats": 1}
    run, told, _ = guided(by, wait_for_keys=False, instructions_s=1, break_s=1, **short)
    run.client.may_flash = False
    assert run.run(5).labels == []
    run.client.may_flash = True
    assert run.run(600).client.is_done
    stages = [*dict.fromkeys(each.stage for each in told)]
    assert stages == ["warning", "instructions", "trials", "break"]
    assert told[-1].done == told[-1].total


def test_the_speller_copies_as_many_letters_as_there_are_trials_with_every_flash():
    run, _, _ = guided("speller", trials=15, repeats=1, headless=True)
    verbs = [label.partition("/")[0] for label in run.run().labels]
    assert (verbs.count("stimulus"), "ask" in verbs) == (15 * 12, False)


def test_classes_name_the_frequencies():
    plan = guided("flicker", classes="8.57,15,Rest")[2]
    assert plan.task == {"recipe": "ssvep", "classes": ["8.57", "15"], "rest": "rest"}


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"by": "flickr"}, "Did you mean 'flicker'"),
        ({"by": "flicker", "recipe": "csp"}, "such as 'ssvep'"),
        ({"by": "speller", "recipe": "errp"}, "such as 'p300'"),
        ({"by": "flashes", "choices": True}, "for imagery"),
        ({"by": "flicker", "settings": {"trials": 5}}, "16 or more"),
        ({"by": "flicker", "settings": {"classes": "13,50"}}, "mains"),
    ],
)
def test_a_mistake_is_told_before_anything_starts(arguments, said):
    with pytest.raises(bci_rt.UserError, match=said):
        bci_rt.calibrate("sim", **arguments)
