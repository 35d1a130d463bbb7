"""The example runs as it is, except that a network with weights from CSP stands in for PyTorch's.

`stored/v4/convnet.onnx` is what the example's own `convnet.py` exported, for the simulated person.
"""

import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import bci_rt
from support.processes import wait_for
from support.signals import CAP, probabilities, stream_spec

TESTS = Path(__file__).parents[2]
EXAMPLES, V4 = TESTS.parent / "examples", TESTS / "stored" / "v4"
STAND_IN = """
from pathlib import Path
from support.networks import power_network

def train_and_export(windows, file):
    Path(file).write_bytes(power_network(windows).SerializeToString())
"""


def test_from_training_to_a_live_rig(programs, files, tmp_path, name, monkeypatch):
    (tmp_path / "convnet.py").write_text(STAND_IN)
    monkeypatch.setenv("PYTHONPATH", str(TESTS), prepend=os.pathsep)
    example = shutil.copy(EXAMPLES / "own_network.py", tmp_path)
    runs = files / "run0.edf", files / "run1.edf"
    source = f"file:{files / 'run2.edf'}?speed=4&loop=true"
    options = "--channels", ",".join(CAP), "--source", source, "--rig", name
    rig = programs.launch(sys.executable, example, "left,right,rest", *runs, *options)
    wait_for(lambda: rig.out or rig.poll() is not None, "the score", 100)
    assert "of 12 unseen trials" in rig.out, rig.err
    client = programs.launch(sys.executable, EXAMPLES / "print_commands.py", name)
    assert wait_for(lambda: client.out.split(), "a command")[1] in ("left", "right")


def tones():
    """A signal from a formula, since random generators may change."""
    times, channels = np.arange(640)[:, np.newaxis] / 160, np.arange(8)
    waves = (np.sin(2 * np.pi * hz * times + hz * hz * channels) for hz in np.arange(7, 31, 0.7))
    return bci_rt.ArrayRecording(stream_spec(), sum(waves) + 7 * np.sin(2 * np.pi * 11 * times))


@pytest.mark.parametrize("path", sorted(V4.glob("*.model")), ids=lambda path: path.stem)
def test_a_stored_imported_model_gives_its_old_answers(path):
    expected = json.loads((V4 / "expected.json").read_text())[path.stem]
    found = probabilities(bci_rt.decode(tones(), path, bci_rt.EngineSettings(eeg_check=False)))
    np.testing.assert_allclose(np.log(found[::8]), np.log(expected), atol=1e-3)


def test_pytorchs_export_gives_pytorchs_answers():
    signal = {"channels": CAP, "rate_hz": 160, "window_s": 2, "band_hz": (8, 30)}
    model = bci_rt.import_onnx(
        V4 / "convnet.onnx", classes="left,right,rest", logits=True, **signal
    )
    found = probabilities(bci_rt.decode(tones(), model, bci_rt.EngineSettings(eeg_check=False)))
    expected = json.loads((V4 / "expected.json").read_text())["convnet"]
    np.testing.assert_allclose(np.log(found[::8]), np.log(expected), atol=1e-3)
