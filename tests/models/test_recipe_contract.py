"""What every registered recipe must do."""

import re
from dataclasses import replace

import numpy as np
import pytest

import bci_rt
from bci_rt.plugins import plugin_names
from support.signals import decisions, probabilities, simulated_run, stream_spec, trial_accuracy

pytestmark = pytest.mark.parametrize("recipe", plugin_names("recipe"))


@pytest.mark.parametrize("classes", [("left", "right"), ("left", "right", "feet", "tongue")])
def test_decodes_an_unseen_run_the_same_from_its_file(recipe, classes, tmp_path):
    *training, unseen = (simulated_run(seed, classes, n_each=5) for seed in range(3))
    model = bci_rt.train(training, classes, rest="rest", recipe=recipe)
    messages = list(bci_rt.decode(unseen, model))
    assert model.classes == (*classes, "rest")
    assert trial_accuracy(unseen, messages) >= 0.8
    np.testing.assert_allclose(probabilities(messages).sum(axis=1), 1)
    bci_rt.save_model(model, tmp_path / "model")
    assert list(bci_rt.decode(unseen, tmp_path / "model")) == messages


@pytest.mark.parametrize("columns", [[1], [1, 5], [1, 1, 5]], ids=["one", "two", "bridged"])
def test_works_on_few_channels_and_on_singular_ones(recipe, runs, columns, tmp_path):
    spec = stream_spec(["C3", "C1", "C4"][: len(columns)])
    text = re.sub(r"channels = .*", "", bci_rt.recipe_text(recipe))
    (recipe := tmp_path / "any_cap.toml").write_text(text)
    *training, unseen = (replace(run, spec=spec, samples=run.samples[:, columns]) for run in runs)
    model = bci_rt.train(training, "left,right", recipe=recipe, force=True)
    found = decisions(bci_rt.decode(unseen, model))
    assert {each.quality for each in found} == {"ok"}
    assert trial_accuracy(unseen, found) > 0.7


def test_decodes_a_real_held_out_run(recipe, data):
    *training, test = (data / "eegmmidb" / f"S042R{run:02}.edf" for run in (6, 10, 14))
    model = bci_rt.train(training, "T1,T2", recipe=recipe)
    cues = [event for event in bci_rt.open_recording(test).events if event.label != "T0"]
    cued = bci_rt.ArrayRecording(stream_spec(), np.empty((0, 8)), cues)
    assert trial_accuracy(cued, bci_rt.decode(test, model)) > 0.8
