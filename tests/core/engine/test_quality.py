from dataclasses import replace

import numpy as np
import pytest

import bci_rt
from support.signals import (
    CAP,
    commands,
    decisions,
    opening,
    probabilities,
    simulated_run,
    stream_spec,
    trial_accuracy,
)

C3 = CAP.index("C3")
FAULT = slice(6 * 160, 7 * 160)


@pytest.mark.parametrize(
    ("reason", "values"),
    [
        ("nan", np.nan),
        ("nan", np.inf),
        ("nan", 1e300),
        ("flat", 12.0),
        ("railed", 1000.0),
        ("artefact", 800 * np.sin(np.arange(160) * 0.5)),
        ("artefact", 1e6 * np.sin(np.arange(160) * 0.5)),
    ],
)
@pytest.mark.parametrize("recipe", ["default", "csp"])
def test_a_fault_is_named_moves_nothing_and_leaves_no_trace(runs, models, recipe, reason, values):
    channels = tuple(bci_rt.Channel(name, limits=(-1000, 1000)) for name in CAP)
    clean = replace(opening(runs[2], 16), spec=bci_rt.StreamSpec("test", 160, channels))
    spoilt = opening(clean, 16)
    spoilt.samples[FAULT, C3] = values
    messages = list(bci_rt.decode(spoilt, models[recipe]))
    during = [each for each in decisions(messages) if 6.3 < each.time < 7.0]
    assert {(each.quality, each.bad_channels) for each in during} == {(reason, ("C3",))}
    refused = [each for each in decisions(messages) if 6.3 < each.time < 8.95]
    assert all(each.quality != "ok" for each in refused)
    assert np.all(probabilities(refused) == 1 / 3)
    assert np.all(np.diff([sum(each.evidence.values()) for each in refused]) < 0)
    assert not [each for each in commands(messages) if 6.3 < each.time < 8.95]
    refusals = [each for each in decisions(messages) if each.quality != "ok"]
    if recipe == "default":
        # It learns from clean signal, so it is compared with a run that lacks the same stretch.
        first, last = (each.sample for each in (refusals[0], refusals[-1]))
        clean.samples[first - 1 : last - 2 * 160 + 10, C3] = np.nan
    expected = probabilities(bci_rt.decode(clean, models[recipe]))
    np.testing.assert_allclose(probabilities(messages)[-16:], expected[-16:], atol=1e-6)


def test_after_a_gap_the_window_fills_again(runs, model):
    engine, times = bci_rt.Engine(runs[2].spec, [model]), np.arange(1000) / 160
    engine.push(bci_rt.Block(runs[2].samples[:503], times[:503]))
    engine.push(bci_rt.Gap(7))
    found = decisions(engine.push(bci_rt.Block(runs[2].samples[503:1000], times[503:])))
    assert [each.quality for each in found] == ["gap"] * 32 + ["ok"] * 18
    assert found[32].sample - 320 >= 503


def test_a_backlog_gives_no_command(runs, model):
    block = next(opening(runs[2], 30).blocks())
    assert commands(bci_rt.Engine(runs[2].spec, [model]).push(block, now=1.0))
    late = bci_rt.Engine(runs[2].spec, [model]).push(block, now=31.5)
    assert {each.quality for each in late} == {"stale"}


def test_a_bad_channel_that_the_model_does_not_use_is_only_reported(runs, model):
    run = opening(runs[2], 8)
    expected = list(bci_rt.decode(run, model))
    run.samples[:, CAP.index("Pz")] = np.nan
    engine = bci_rt.Engine(run.spec, [model])
    assert engine.push(next(run.blocks())) == expected
    assert engine.channel_quality() == dict.fromkeys(CAP, "ok") | {"Pz": "nan"}


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_a_dry_cap_s_offset_drift_and_mains_are_no_fault(model, mains_hz):
    run = simulated_run(5, rate_hz=250)
    times = np.arange(run.n_samples)[:, np.newaxis] / 250
    drift = 330_000 + 200 * times + 1500 * np.sin(2 * np.pi * 0.1 * times)
    mains = 1000 * np.sin(2 * np.pi * mains_hz * times)
    found = decisions(bci_rt.decode(replace(run, samples=run.samples + drift + mains), model))
    assert {each.quality for each in found if each.time > 3} == {"ok"}


def test_channel_order_spelling_and_extra_columns_change_nothing(runs, model):
    run = opening(runs[2], 8)
    names = ["Counter", *(f"EEG {name.lower()}-Ref" for name in reversed(CAP))]
    samples = np.column_stack([np.arange(run.n_samples), run.samples[:, ::-1]])
    shuffled = bci_rt.ArrayRecording(stream_spec(names), samples)
    assert list(bci_rt.decode(shuffled, model)) == list(bci_rt.decode(run, model))


@pytest.mark.parametrize("rate_hz", [128, 250, 512, 2048])
def test_another_rate_is_resampled_to_the_model_s(model, rate_hz):
    run = simulated_run(7, rate_hz=rate_hz)
    assert trial_accuracy(run, bci_rt.decode(run, model)) > 0.9
