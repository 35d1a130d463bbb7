"""Signal that is not EEG is refused, and real EEG is not."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import bci_rt
from support.not_eeg import KINDS, cap_off_signals, with_cap_off
from support.signals import (
    CAP,
    all_samples,
    answers,
    commands,
    decisions,
    evoked_run,
    opening,
    simulated_run,
    stream_spec,
)

UNCHECKED = bci_rt.EngineSettings(eeg_check=False)
RELEASED_MODEL = Path(__file__).parents[2] / "stored" / "v1" / "default.model"


@pytest.mark.parametrize("rate_hz", [125, 160, 512])
@pytest.mark.parametrize("kind", KINDS)
def test_three_seconds_after_the_cap_comes_off_decisions_are_refused(kind, rate_hz):
    run = with_cap_off(simulated_run(4, rate_hz=rate_hz, n_each=2), kind, 6, 30)
    messages = list(bci_rt.decode(run, RELEASED_MODEL))
    assert {each.quality for each in decisions(messages) if each.time < 6} == {"ok"}
    assert {each.quality for each in decisions(messages) if each.time > 9} == {"not_eeg"}
    assert not [each for each in commands(messages) if each.time > 9]


def test_it_recovers_whole_whatever_the_blocks_and_a_setting_turns_it_off(runs, model):
    run = opening(runs[2], 16)
    run.samples[: 5 * 160] = cap_off_signals(5 * 160, 8, 160)["white noise"]
    found, unchecked = (decisions(bci_rt.decode(run, model, each)) for each in (None, UNCHECKED))
    assert {each.quality for each in found if each.time < 6} == {"not_eeg"}
    assert {each.quality for each in (*unchecked, *found[7 * 16 :])} == {"ok"}
    engine, times = bci_rt.Engine(run.spec, [model]), np.arange(run.n_samples) / 160
    blocks = (bci_rt.Block(run.samples[n : n + 7], times[n : n + 7]) for n in range(0, 2560, 7))
    assert decisions(message for block in blocks for message in engine.push(block)) == found


def test_unused_inputs_of_the_amplifier_do_not_count(runs, model):
    run = opening(runs[2], 10)
    spare = cap_off_signals(run.n_samples, 56, 160)["white noise"]
    names = [*CAP, *(f"EXG{n}" for n in range(56))]
    wide = bci_rt.ArrayRecording(stream_spec(names), np.hstack([run.samples, spare]))
    assert {each.quality for each in decisions(bci_rt.decode(wide, model))} == {"ok"}


def test_events_are_not_detected_in_noise(detectors):
    run = evoked_run(3, n_events=20)
    noisy = replace(with_cap_off(run, "1/f noise", 8, 99), events=run.events)
    found = answers(bci_rt.decode(noisy, detectors["errp"]))
    assert {(each.quality, each.detected) for each in found if each.time > 11} == {
        ("not_eeg", False)
    }
    assert {each.quality for each in found if each.time < 7} == {"ok"}


@pytest.mark.parametrize(
    ("kind", "word"),
    [("1/f noise", "noise"), ("50 Hz with harmonics", "mains"), (KINDS[-1], "the same")],
)
def test_check_says_what_it_is(kind, word):
    class Amplifier:
        spec, n_read = stream_spec(rate_hz=250), 0

        def read(self, timeout_s):
            if self.n_read:
                raise EOFError
            self.n_read = 1000
            return bci_rt.Block(cap_off_signals(1000, 8, 250)[kind], np.arange(1000) / 250)

        def close(self):
            pass

    found = bci_rt.check(Amplifier())
    assert {each.quality for each in found.channels} == {"not_eeg"}
    assert word in found.status.alarms["not_eeg"]
    assert "not_eeg" not in bci_rt.check(Amplifier(), eeg_check=False).status.alarms


@pytest.mark.parametrize(
    "pattern",
    [
        "cohort/*R04.edf",
        "cheap_cap/*run1.edf",
        "days/*run1.edf",
        "five_sittings/*1.edf",
        "two_sittings/later1.edf",
        "graz/*.gdf",
        "formats/unicorn.bdf",
    ],
)
def test_real_eeg_stays_good(data, pattern):
    refused = []
    for file in sorted(data.glob(pattern)):
        recording = bci_rt.open_recording(file)
        engine, samples = bci_rt.Engine(recording.spec), all_samples(recording)
        for second in np.array_split(samples, len(samples) // round(recording.spec.rate_hz))[:120]:
            engine.push(bci_rt.Block(second, np.zeros(len(second))))
            refused.append(engine.not_eeg() is not None)
    assert len(refused) > 60
    assert np.mean(refused) <= 0.02
