import io
import re

import psutil
from bci_rt_paradigms.demo.scoreboard import Scoreboard
from bci_rt_paradigms.demo.view import _panel
from rich.console import Console

from bci_rt_paradigms.cues import CueSequence
from support.processes import wait_for


def cues_of(seed):
    sequence = CueSequence(["left", "right"], seed, task_s=3, rest_s=1)
    return list(filter(None, (sequence.advance(tick / 4) for tick in range(160))))


def test_cues_are_timed_balanced_and_seeded():
    cues = cues_of(0)
    assert [cue.time for cue in cues[:5]] == [0, 1, 4, 5, 8]
    assert {cue.label for cue in cues[::2]} == {"rest"}
    assert sorted(cue.label for cue in cues[1::2]) == ["left"] * 5 + ["right"] * 5
    assert cues == cues_of(0) != cues_of(1)


def test_the_scoreboard_counts_and_the_panel_shows_it():
    board = Scoreboard()
    script = "0 cue left, 3 do left, 4 cue rest, 7 do left, 8 cue right, 11 do left, 11.9 do right"
    for line in f"{script}, 12 cue rest, 16 cue left, 20 cue rest, 24 cue right".split(","):
        time, what, label = line.split()
        kind = "marker" if what == "cue" else "command"
        board.take({"kind": kind, "time": float(time), "label": label, "confidence": 0.8})
    shares = {"probabilities": {"left": 0.37}, "evidence": {"left": 0.21}}
    board.take({"kind": "decision", "time": 25.0, **shares})
    assert board.summary() == "1 decisions; trials: 1 hit, 1 wrong, 1 missed; commands at rest: 1"
    Console(file=(screen := io.StringIO()), width=80).print(_panel(board))
    assert re.search(r"(?s)RIGHT hand.*0\.37.*0\.21.*1 hit", screen.getvalue())


def test_the_demo_closes_the_loop_and_leaves_no_process(programs):
    demo = programs.start("demo", "--headless", "--duration", 18)
    wait_for(lambda: demo.out or demo.poll() is not None, "the first cue", 90)
    children = psutil.Process(demo.pid).children()
    assert demo.wait(60) == 0
    assert len(children) == 2
    assert not any(child.is_running() for child in children)
    assert "held-out accuracy" in demo.err
    assert "warning" not in demo.err
    assert re.search(r"simulated: \d{3} decisions; trials: [12] hit, 0 wrong", demo.out)
