"""What every recipe for imagery must do. One fit each: `train` adds only what all share."""

import re
from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np
import pytest

import bci_rt
from bci_rt.model.recipe import load_recipe
from bci_rt.plugins import plugin_names
from bci_rt.training.material import gather
from bci_rt.training.train import fit_model
from support.signals import (
    EVENT_RECIPES,
    decisions,
    probabilities,
    simulated_run,
    stream_spec,
    trial_accuracy,
)

OF_OTHER_SIGNALS = {*EVENT_RECIPES, "ssvep", "ssvep-cca"}
pytestmark = pytest.mark.parametrize("recipe", sorted({*plugin_names("recipe")} - OF_OTHER_SIGNALS))

# Chance is 0.25. Ten trials a class are too few for ten noisy features a channel, and sparse
# filters cannot afford the large weights that tell neighbouring electrodes apart.
WEAK_ON_FOUR_CLASSES = {"aar": 0.4, "daar": 0.4, "rstfc-sparse": 0.6}


@cache
def three_runs(classes):
    return [simulated_run(seed, classes, n_each=5) for seed in range(3)]


def fitted(recipe, runs, classes):
    recipe, runs = load_recipe(recipe), list(map(bci_rt.open_recording, runs))
    material = gather(runs, (), {name: [name] for name in classes}, recipe.settings)
    return fit_model(recipe, material, calibrate=False)


@pytest.mark.parametrize("classes", [("left", "right"), ("left", "right", "feet", "tongue")])
def test_decodes_an_unseen_run_the_same_from_its_file(recipe, classes, tmp_path):
    *training, unseen = three_runs(classes)
    model = fitted(recipe, training, (*classes, "rest"))
    messages = list(bci_rt.decode(unseen, model))
    assert model.classes == (*classes, "rest")
    least = WEAK_ON_FOUR_CLASSES.get(recipe, 0.8) if len(classes) == 4 else 0.8
    assert trial_accuracy(unseen, messages) >= least
    np.testing.assert_allclose(probabilities(messages).sum(axis=1), 1)
    bci_rt.save_model(model, tmp_path / "model")
    assert list(islice(bci_rt.decode(unseen, tmp_path / "model"), 300)) == messages[:300]


@pytest.mark.parametrize("columns", [[1], [1, 5], [1, 1, 5]], ids=["one", "two", "bridged"])
def test_works_on_few_channels_and_on_singular_ones(recipe, runs, columns, tmp_path):
    spec = stream_spec(["C3", "C1", "C4"][: len(columns)])
    (tmp_path / "any.toml").write_text(re.sub(r"channels = .*", "", bci_rt.recipe_text(recipe)))
    *training, unseen = (replace(run, spec=spec, samples=run.samples[:, columns]) for run in runs)
    found = decisions(
        bci_rt.decode(unseen, fitted(tmp_path / "any.toml", training, ("left", "right")))
    )
    assert {each.quality for each in found} == {"ok"}
    assert trial_accuracy(unseen, found) > 0.7


def test_decodes_a_real_held_out_run(recipe, data):
    *training, test = (data / "eegmmidb" / f"S042R{run:02}.edf" for run in (6, 10, 14))
    model = fitted(recipe, training, ("T1", "T2"))
    cues = [event for event in bci_rt.open_recording(test).events if event.label != "T0"]
    cued = bci_rt.ArrayRecording(stream_spec(), np.empty((0, 8)), cues)
    assert trial_accuracy(cued, bci_rt.decode(test, model)) > 0.8
