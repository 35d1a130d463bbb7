"""Slow models run beside the live loop."""

import json
import threading
from contextlib import closing
from itertools import count

import numpy as np
import pytest

import bci_rt
from bci_rt import Block, Engine, EngineSettings, Marker
from bci_rt.server import model_lane
from bci_rt.server.engines import Engines
from bci_rt.server.model_lane import ModelLane
from bci_rt_models.stages.modes import Denoiser
from support.clients import serving
from support.processes import wait_for
from support.signals import decisions, opening, probabilities


@pytest.fixture(scope="module")
def slow(runs):
    return bci_rt.train(runs[0], "left,right", rest="rest", recipe="csp+denoise", force=True)


def hops(run, first, end):
    for start in range(10 * first, 10 * end, 10):
        yield Block(run.samples[start : start + 10], np.arange(start, start + 10) / 160)


class HeldUp:
    """A lane whose thread can be stopped, and whose clock is stepped."""

    def __init__(self, run, model):
        self.run, self.now, self._goes = run, 0.0, threading.Event()
        engine = Engine(run.spec, [model])
        self.lane = ModelLane(engine, lambda messages: self._goes.wait(60), lambda: self.now)

    def give(self, first, end, delay_s=0.0):
        self._goes.clear()
        self.lane.offer(Marker(0.0, "nothing"), 0.0)
        for block in hops(self.run, first, end):
            self.lane.offer(block, block.times[-1])
        self.now += delay_s
        self._goes.set()
        self.lane.catch_up()
        return decisions(self.lane.take())

    def close(self):
        self.lane.close()


def test_a_lane_that_keeps_up_equals_decode_and_one_behind_skips_to_the_newest(runs, slow):
    expected = decisions(bci_rt.decode(opening(runs[2], 5), slow))
    with closing(HeldUp(runs[2], slow)) as rig:
        assert rig.give(0, 50, 0.1) == expected[:19]
        assert rig.lane.n_skipped == 0
        later = rig.give(50, 60, 0.5) + rig.give(60, 80)
        assert rig.lane.n_skipped == 9
    assert [each.sample for each in later] == list(range(600, 801, 10))
    np.testing.assert_array_equal(probabilities(later), probabilities(expected[28:]))


def test_a_hopeless_backlog_is_given_up_and_moves_nothing(runs, slow):
    with closing(HeldUp(runs[2], slow)) as rig:
        rig.give(0, 40)
        assert {each.quality for each in rig.give(40, 80, 3.0)} == {"gap"}
        assert rig.lane.n_skipped == 39
        assert rig.give(80, 120)[-1].quality == "ok"


def test_a_model_that_fails_raises_on_the_live_thread(runs, slow, monkeypatch):
    monkeypatch.setattr(Denoiser, "transform", lambda *_: 1 / 0)
    with closing(HeldUp(runs[2], slow)) as rig, pytest.raises(ZeroDivisionError):
        rig.give(0, 5)


class Listener:
    def __init__(self):
        self.announced, self.sent = [], []
        self.send = self.sent.extend

    def announce(self, time, values):
        self.announced.append(values)


def test_a_slow_model_that_is_loaded_later_takes_the_engine_to_a_lane(runs, model, slow):
    run, heard = runs[2], Listener()
    engines, plain = Engines(run.spec, [model], None, None), Engine(run.spec, [model])
    engines.start(heard)
    found, expected = [], []
    for number, block in enumerate(hops(run, 0, 90)):
        if number == 40:
            assert engines.lane is None
            found += engines.load(slow)
            expected += plain.load(slow)
        found += engines.push(block, block.times[-1])
        engines.catch_up()
        expected += plain.push(block)
    assert engines.finish() == []
    assert (found + heard.sent, len(decisions(heard.sent))) == (expected, 50)
    assert heard.announced == probabilities(expected).tolist()


def test_the_live_loop_goes_on_while_a_model_is_stuck(runs, slow, name, tmp_path, monkeypatch):
    goes, calls, transform = threading.Event(), count(), Denoiser.transform
    source = bci_rt.open_source("sim")
    read, n_read = source.read, []

    def stuck(self, window):
        if threading.current_thread().name == "model-lane" and next(calls) == 1:
            n_read.clear()
            wait_for(lambda: len(n_read) > 8, "the live loop")
            goes.set()
        return transform(self, window)

    monkeypatch.setattr(Denoiser, "transform", stuck)
    monkeypatch.setattr(source, "read", lambda wait_s: (n_read.append(1), read(wait_s))[1])
    monkeypatch.setattr(model_lane, "_PATIENCE_S", 1e3)
    settings, path = EngineSettings(bandpower=True, max_age_s=1e3), tmp_path / "run.xdf"
    with serving(source, slow, settings=settings, rig=name, mqtt="off", record=path):
        wait_for(goes.is_set, "the stuck model")
        wait_for(lambda: len(n_read) > 50, "more signal")
        wait_for(lambda: b'"decision"' in path.read_bytes(), "a decision")
    live = [*map(json.loads, bci_rt.open_recording(path).messages())]
    found = [list(each["probabilities"].values()) for each in live if each["kind"] == "decision"]
    assert found == probabilities(bci_rt.decode(path, slow)).tolist()
    assert live[-1]["models"]["imagery"]["skipped"] == 0
