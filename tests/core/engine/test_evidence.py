import math

import pytest

from bci_rt import EngineSettings
from bci_rt.engine.evidence import Evidence

HOP_S = 0.0625
LEFT, REST = {"left": 1.0, "right": 0.0, "rest": 0.0}, {"left": 0.0, "right": 0.0, "rest": 1.0}


def evidence(**settings):
    return Evidence(tuple(LEFT), {"left": 0.75, "right": 0.75}, HOP_S, EngineSettings(**settings))


def commands_for(accumulator, windows):
    found = []
    for hop, window in enumerate(windows, 1):
        accumulator.add(window)
        found.append(accumulator.command(hop * HOP_S))
    return list(filter(None, found))


def test_rises_and_decays_with_its_time_constant():
    accumulator = evidence(evidence_s=0.5)
    risen = [accumulator.add(LEFT) for _ in range(8)][-1]["left"]
    decayed = [accumulator.decay() for _ in range(8)][-1]["left"]
    assert (risen, decayed) == pytest.approx((1 - 1 / math.e, (1 - 1 / math.e) / math.e))


def test_commands_wait_for_the_threshold_and_then_for_the_refractory_time():
    found = commands_for(evidence(refractory_s=1.5), [LEFT] * 64)
    assert [(each.time, each.id, each.label) for each in found] == [
        (0.75, 1, "left"),
        (2.25, 2, "left"),
        (3.75, 3, "left"),
    ]
    assert 0.75 <= found[0].confidence < 0.8


def test_a_command_uses_its_evidence_up():
    assert [each.time for each in commands_for(evidence(refractory_s=0), [LEFT] * 24)] == [
        0.75,
        1.5,
    ]


def test_rest_and_a_brief_flicker_give_no_command():
    assert not commands_for(evidence(), ([REST] * 20 + [LEFT] * 4) * 5)


def test_the_setting_overrules_the_model_s_threshold():
    assert commands_for(evidence(threshold=0.95), [LEFT] * 30)[0].time == 1.5
