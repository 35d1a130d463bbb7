import numpy as np

import bci_rt
from bci_rt import ArrayRecording, Block, Engine, Marker
from bci_rt.engine.events import EventDecoder
from support.signals import answers, decisions


def test_a_decision_is_announced_before_the_epochs_that_end_earlier_in_its_block(
    runs, model, detectors, monkeypatch
):
    samples, models = runs[2].samples[:800].copy(), [model, detectors["errp"]]
    samples[703:706, 1] = np.nan
    markers = [Marker(number / 160, "feedback") for number in range(300, 600)]
    expected = list(bci_rt.decode(ArrayRecording(runs[2].spec, samples, markers), models))
    assert {"ok", "nan"} <= {each.quality for each in answers(expected)}

    engine, order, announced, judge = Engine(runs[2].spec, models), [], [], EventDecoder._judge
    monkeypatch.setattr(EventDecoder, "_judge", lambda *a: (order.append("epoch"), judge(*a))[1])
    engine.announce_to(lambda *told: (order.append("decision"), announced.append(told)))
    for marker in markers:
        engine.push(marker)
    found, orders = [], []
    for first in range(0, 800, 10):
        found += engine.push(Block(samples[first : first + 10], np.arange(first, first + 10) / 160))
        orders.append(order.copy())
        order.clear()
    assert orders[55] == ["decision", *["epoch"] * 10]
    assert found + engine.finish() == expected
    assert announced == [(e.time, list(e.probabilities.values())) for e in decisions(expected)]
