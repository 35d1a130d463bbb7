import sys
from pathlib import Path

import bci_rt
from support.clients import serving
from support.processes import wait_for

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_train_and_decode(programs, files):
    runs = sorted(files.glob("run*.edf"))
    done = programs.launch(sys.executable, EXAMPLES / "train_and_decode.py", "left,right", *runs)
    assert done.wait(100) == 0
    assert {line.split()[-1] for line in done.out.splitlines()[1:]} == {"left", "right"}


def test_print_commands(programs, files, model, name):
    source, settings = f"file:{files / 'run2.edf'}?speed=4&loop=true", bci_rt.EngineSettings()
    with serving(source, model, settings, rig=name, mqtt="off"):
        client = programs.launch(sys.executable, EXAMPLES / "print_commands.py", name)
        assert wait_for(lambda: client.out.split(), "a command")[1] in ("left", "right")
