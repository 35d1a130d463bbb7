from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import bci_rt
from bci_rt.model.pipeline import Pipeline
from bci_rt.model.recipe import load_recipe
from bci_rt_models.steps.modes import Denoise, Modes
from support.signals import CAP, RATE_HZ, answered_auc, evoked_run, opening, trial_accuracy

DATA = SimpleNamespace(channels=CAP, rate_hz=RATE_HZ, output_shape=lambda chain: (1, 0, len(CAP)))


def stage_of(step):
    return Pipeline(step.fit((), DATA), len(CAP), 2).signal_stages[0]


def shaken(samples):
    times = np.arange(len(samples))[:, np.newaxis] / RATE_HZ
    gains = np.linspace(0.7, 1.3, samples.shape[1])
    return samples + 150 * np.sin(2 * np.pi * 3 * times) * (times % 4 > 2) * gains


@pytest.mark.parametrize("method", ["memd", "fuzzy-memd", "wavelet"])
def test_shaking_is_removed_and_quiet_eeg_is_only_delayed(runs, method):
    clean = runs[0].samples[:1280] + 300_000

    def error(samples):
        stage = stage_of(Denoise(method=method))
        found = stage.process(samples[np.newaxis])[0, stage.delay_samples :]
        return np.std(found - clean[: len(found)])

    assert error(shaken(clean)) < np.std(shaken(clean) - clean) / 2
    assert error(clean) < 1e-6


@pytest.mark.parametrize("step", [Denoise(), Modes()], ids=["denoise", "modes"])
def test_the_output_depends_neither_on_the_blocks_nor_on_later_samples(runs, step):
    samples, stage = shaken(runs[0].samples[:500])[np.newaxis], stage_of(step)
    whole = stage.process(samples)
    stage.reset()
    pieces = np.split(samples[:, :433], [0, 1, 39, 40, 41, 200], axis=1)
    np.testing.assert_array_equal(np.hstack([*map(stage.process, pieces)]), whole[:, :433])


@pytest.mark.parametrize("recipe", ["default", "fbcsp"])
def test_any_imagery_recipe_takes_the_step(runs, recipe, tmp_path):
    model = bci_rt.train(runs[0], "left,right", rest="rest", recipe=f"{recipe}+denoise")
    assert "denoiser" in [each.stage for each in model.operations[:2]]
    bci_rt.save_model(model, tmp_path / "model")
    unseen = opening(runs[2], 32)
    unseen = replace(unseen, samples=shaken(unseen.samples))
    assert trial_accuracy(unseen, bci_rt.decode(unseen, tmp_path / "model")) >= 0.75


def test_an_epoch_is_cut_later_by_the_delay_so_that_its_wave_stays_in_place():
    training, unseen = evoked_run(0, n_events=60), evoked_run(1, n_events=30)
    plain, denoised = (
        bci_rt.train(training, recipe=name, force=True) for name in ("errp", "errp+Denoise")
    )
    assert answered_auc(unseen, denoised) == pytest.approx(answered_auc(unseen, plain), abs=0.02)
    ends = [next(bci_rt.decode(unseen, each)).sample for each in (plain, denoised)]
    assert ends[1] - ends[0] == 0.375 * 128


def test_too_few_channels_are_refused():
    with pytest.raises(bci_rt.UserError, match="two others or more"):
        load_recipe("csp+denoise").steps[0][1].fit((), SimpleNamespace(channels=["C3", "C4"]))
