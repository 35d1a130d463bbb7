import json

import numpy as np
import pytest
from scipy import signal

import bci_rt
from bci_rt.engine.bandpower import BANDS_HZ
from support.signals import stream_spec

TIMES = np.arange(60 * 256) / 256


def tracked(*columns, rate_hz=256):
    spec = stream_spec(["C3", "C4"][: len(columns)], rate_hz)
    recording = bci_rt.ArrayRecording(spec, np.column_stack(columns))
    return list(bci_rt.decode(recording, settings=bci_rt.EngineSettings(bandpower=True)))


def between(messages, start_s, stop_s, measure):
    return np.array([getattr(each, measure) for each in messages if start_s < each.time < stop_s])


def test_halving_a_rhythm_is_75_percent_erd_in_its_band_and_channel_only():
    alpha, beta = 20 * np.sin(2 * np.pi * 10 * TIMES), 8 * np.sin(2 * np.pi * 20 * TIMES)
    messages = tracked(np.where(TIMES < 50, 1, 0.5) * alpha + beta, alpha + beta)
    for measure in ("power", "baseline"):
        before = between(messages, 45, 50, measure).mean(axis=0)
        np.testing.assert_allclose(before[:2], [[200, 200], [32, 32]], rtol=0.1)
    erd = between(messages, 51, 52, "erd_percent").mean(axis=0)
    np.testing.assert_allclose(erd[:2], [[-75, 0], [0, 0]], atol=6)


def test_the_power_of_noise_is_that_of_scipy_s_band_pass():
    noise = np.random.default_rng(0).normal(0, 20, len(TIMES))
    found = between(tracked(noise), 10, 60, "power").mean(axis=0)[:, 0]
    designs = [signal.butter(4, band, "band", fs=256, output="sos") for band in BANDS_HZ.values()]
    np.testing.assert_allclose(found, [signal.sosfilt(d, noise).var() for d in designs], rtol=0.2)


def test_a_bad_channel_is_null_and_recovers():
    good = 20 * np.sin(2 * np.pi * 10 * TIMES)
    messages = tracked(np.where((TIMES > 20) & (TIMES < 25), np.nan, good), good)
    body = json.loads(next(each for each in messages if each.time > 22).to_json())
    assert body["power"]["alpha"] == {"C3": None, "C4": pytest.approx(200, rel=0.2)}
    assert between(messages, 28, 35, "power")[:, 0, 0].mean() == pytest.approx(200, rel=0.1)


def test_bands_above_nyquist_are_left_out():
    assert tracked(np.sin(np.arange(640.0)), rate_hz=64)[-1].bands == ("alpha", "beta")
