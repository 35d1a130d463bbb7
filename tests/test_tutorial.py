"""The tutorial's commands, as they are written. `test_console_live.py` follows its clicks."""

import re
import shlex
from pathlib import Path

import pytest

from support.clients import MqttClient
from support.processes import free_port, wait_for

TUTORIAL = (Path(__file__).parents[1] / "docs" / "tutorial.md").read_text("utf-8")
COMMANDS = [shlex.split(line) for line in re.findall(r"(?m)^bci-rt (.*)", TUTORIAL)]
BRIEF = "trials=12", "title_s=0.3", "pause_s=0.2,0.2", "lead_s=0.2", "break_s=0", "closing_s=0"


@pytest.mark.waits_long
@pytest.mark.timeout(600)
def test_the_commands_bring_the_chair_to_the_kitchen(programs, name):
    doctor, console, people, calibrate, chair, menu, arm = COMMANDS
    assert programs.run(*doctor).returncode == 0

    port = free_port()
    rig = "--rig", name, "--mqtt", f"embedded:{port}"
    shorter = [word for each in BRIEF for word in ("--set", each)]
    sitting = programs.start(*calibrate, *rig, *shorter, "--headless", "--serve")
    wait_for(lambda: "accuracy" in sitting.out or sitting.poll() is not None, "the verdict", 300)
    assert sitting.poll() is None, sitting.err

    with MqttClient(port, name) as heard:
        programs.start(*chair, *rig, "--headless")
        wait_for(lambda: heard.of("chair"), "the controller")
        programs.start(*menu, *rig, "--headless")
        wait_for(lambda: heard.of("menu"), "the menu")

        def has_arrived():
            state = heard.of("chair")[-1]
            # A busy computer makes decisions late, and the chair then rightly stops.
            if not state["armed"] and state["doubt"] is None:
                programs.run(*arm, *rig)
            return state["at"] == "kitchen"

        wait_for(has_arrived, "the chair in the kitchen", 400)

    assert "ses-001" in programs.run(*people).out
    window = programs.start(*console, *rig)
    wait_for(lambda: window.poll() is not None or window.children(), "the console")
    window.terminate()
    assert window.wait(60) == 0, window.err
