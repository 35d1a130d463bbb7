import io
import re

from rich.console import Console

from bci_rt.messages import Command
from bci_rt_paradigms.demo.show import Show
from bci_rt_paradigms.demo.terminal import panel
from support.processes import IS_WINDOWS, wait_for
from support.stepping import Stepper, decision


def test_the_terminals_panel_shows_the_wish_the_decision_and_the_step():
    run = Stepper(Show("cursor", 0)).run(2)
    run.take(decision(run.now, left=0.37, right=0.63))
    run.take(Command(run.now, 5, "left", 0.8))
    Console(file=(screen := io.StringIO()), width=80).print(panel(run.client))
    assert re.search(r"(?s)imagines.*0\.37.*step 5.*steps: 1,", screen.getvalue())


def test_the_demo_offers_the_rooms_of_the_flat(programs):
    done = programs.run("demo", "--headless", "--duration", 8)
    assert done.returncode == 0, done.err
    assert re.search(r"(?s)armed.*Kitchen\?.*simulated: \d+ decisions; offers: [1-9]", done.out)


def test_without_a_display_the_demo_closes_the_loop_and_leaves_no_process(programs, monkeypatch):
    for variable in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(variable, raising=False)
    # Windows always has a display.
    demo = programs.start(
        "demo", "--task", "cursor", "--duration", 10, *["--headless"] * IS_WINDOWS
    )
    wait_for(lambda: demo.out or demo.poll() is not None, "the first cue", 100)
    children = demo.children()
    assert demo.wait(60) == 0
    assert len(children) == 2
    assert not any(child.is_running() for child in children)
    assert ("no display" in demo.err) != IS_WINDOWS
    assert re.search(r"(?s)held-out accuracy.*held-out AUC", demo.err)
    assert "warning" not in demo.err
    assert re.search(r"simulated: \d+ decisions; targets: \d hit; steps: [1-9]", demo.out)
