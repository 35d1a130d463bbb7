"""What every recipe for events must do, with each classifier."""

from dataclasses import replace

import numpy as np
import pytest

import bci_rt
from support.signals import (
    EVENT_RECIPES,
    answered_auc,
    answers,
    evoked_run,
    stream_spec,
)

WIDE_CAP = [row + place for row in ("F", "FC", "C", "CP", "P", "PO", "AF") for place in "531z246"]
WIDE_CAP += [row + place for row in ("F", "FT", "T", "TP", "P", "PO") for place in "78"]
WIDE_CAP += ["O1", "Oz", "O2"]


def plain(seed, n_events=100, share=0.25, channels=("FCz", "Cz", "Pz")):
    """A wave so large that any method must find it in few events."""
    run = evoked_run(seed, "errp", n_events, share, channels)
    gains = [2.0 if name in ("FCz", "Cz") else 0.3 for name in channels]
    wave = 15 * np.outer(np.sin(np.linspace(0, 4 * np.pi, 50)) * np.hanning(50), gains)
    for event in run.events:
        start = round((event.time + 0.15) * run.spec.rate_hz)
        run.samples[start : start + 50] += wave * (event.label == "error")
    return run


def trained(run, recipe, **options):
    return bci_rt.train(run, "error,correct", recipe=recipe, **options)


@pytest.mark.parametrize("classifier", ["LDA", "svm", "elastic-net"])
@pytest.mark.parametrize("recipe", EVENT_RECIPES)
def test_detects_in_an_unseen_run_the_same_from_its_file(recipe, classifier, tmp_path):
    model, unseen = trained(plain(0), recipe, classifier=classifier), plain(1, 60)
    steps = [step["name"] for step in model.recipe["steps"]]
    assert classifier.casefold().replace("-", "_") in steps
    assert answered_auc(unseen, model) > 0.85
    bci_rt.save_model(model, tmp_path / "model")
    assert list(bci_rt.decode(unseen, tmp_path / "model")) == list(bci_rt.decode(unseen, model))
    assert bci_rt.load_model(tmp_path / "model").event == model.event


@pytest.mark.parametrize("channels", [["FCz"], ["FCz", "FCz", "Pz"], WIDE_CAP], ids=len)
@pytest.mark.parametrize("recipe", EVENT_RECIPES)
def test_works_with_rare_errors_on_one_channel_on_bridged_ones_and_on_64(recipe, channels):
    runs = [plain(seed, 100, 0.1, channels) for seed in range(2)]
    if len(channels) == 3:
        spec = stream_spec(["FCz", "Cz", "Pz"], 128.0)
        runs = [replace(run, spec=spec, samples=run.samples[:, [0, 0, 2]]) for run in runs]
    model = trained(runs[0], recipe, force=True)
    assert {each.quality for each in answers(bci_rt.decode(runs[1], model))} == {"ok"}
    assert answered_auc(runs[1], model) > 0.7


def test_a_wide_cap_is_averaged_before_the_twelve_channels_are_taken():
    run = plain(0, 40, channels=WIDE_CAP)
    model = trained(run, "errp-temporal", force=True)
    assert (len(model.channels), model.operations[0].arrays["filters"].shape) == (64, (1, 12, 64))
    common = 40 * np.sin(np.arange(len(run.samples)) / 4)[:, np.newaxis]
    found, expected = (
        [each.probability for each in bci_rt.decode(replace(run, samples=samples), model)]
        for samples in (run.samples + common, run.samples)
    )
    np.testing.assert_allclose(found, expected, atol=1e-6)
    assert len(trained(run, "errp", force=True).channels) == 23
