"""Each marker gets one answer, from the right samples, whenever it comes."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import bci_rt
from bci_rt import Block, Engine, Gap, Marker
from support.signals import answers, commands, decisions, evoked_run, opening, stream_spec

RATE_HZ = 128.0


@pytest.fixture(scope="module")
def run():
    return opening(evoked_run(5), 30)


@pytest.fixture
def errp(detectors):
    return detectors["errp"]


def block(run, first, end):
    return Block(run.samples[first:end], np.arange(first, end) / run.spec.rate_hz)


def decoded(run, model, *markers):
    return answers(bci_rt.decode(replace(run, events=markers), model))


def spoilt(run, rows, column, value):
    samples = run.samples.copy()
    samples[rows, column] = value
    return replace(run, samples=samples)


@settings(max_examples=40)
@given(
    events=st.lists(st.tuples(st.floats(-1, 14), st.floats(-15, 10)), max_size=25),
    sizes=st.lists(st.integers(1, 700), min_size=1, max_size=6),
    rate_hz=st.sampled_from([RATE_HZ, 100.0, 250.0]),
)
def test_answers_depend_neither_on_when_markers_come_nor_on_the_blocks(
    detectors, run, events, sizes, rate_hz
):
    run = replace(spoilt(run, slice(400, 403), 2, np.nan), spec=stream_spec(rate_hz=rate_hz))
    run.samples[900, 0] += 1e5
    markers = [Marker(time, f"feedback/{n}") for n, (time, _) in enumerate(events)]

    def answered(arrivals, sizes):
        engine, found = Engine(run.spec, [detectors["errp"]]), []
        waiting = sorted(zip(arrivals, markers, strict=True), key=lambda pair: pair[0])
        for first, end in ((0, 600), (650, 1300)):
            edges = first + np.cumsum([0, *sizes * 700])
            for start, stop in zip(edges[edges < end], edges[1:], strict=False):
                while waiting and waiting[0][0] <= start / rate_hz:
                    found += engine.push(waiting.pop(0)[1])
                found += engine.push(block(run, start, min(stop, end)))
            found += engine.push(Gap(50)) if first == 0 else []
        found += [each for _, marker in waiting for each in engine.push(marker)]
        return sorted(found + engine.finish(), key=lambda each: each.command_id)

    found = answered([time + lateness for time, lateness in events], sizes)
    assert [(each.time, each.marker) for each in found] == [(m.time, m.label) for m in markers]
    assert found == answered([-99] * len(events), [1300])


def test_the_answer_comes_with_the_epochs_last_sample_and_from_no_later_one(run, errp):
    engine = Engine(run.spec, [errp])
    assert engine.push(Marker(2.002, "feedback")) == []
    end = 256 + errp.window_samples
    assert [each for n in range(end - 1) for each in engine.push(block(run, n, n + 1))] == []
    assert engine.samples_until_due() == 1
    (answer,) = engine.push(block(run, end - 1, end))
    assert (answer.kind, answer.time, answer.sample, answer.quality) == ("errp", 2.002, end, "ok")
    assert decoded(spoilt(run, slice(end, None), 0, np.nan), errp, Marker(2.002, "feedback")) == [
        answer
    ]
    assert decoded(spoilt(run, end - 1, 0, np.nan), errp, Marker(2, "feedback"))[0].quality == "nan"


@pytest.mark.parametrize(
    ("rows", "value", "quality"),
    [(300, np.nan, "nan"), (slice(280, 340), None, "flat"), (slice(300, 303), 9e3, "artefact")],
)
def test_a_fault_makes_its_epochs_undecidable_and_no_others(run, errp, rows, value, quality):
    markers = [Marker(time, "feedback") for time in (1.0, 2.0, 5.0)]
    clean = decoded(run, errp, *markers)
    before, hit, after = decoded(spoilt(run, rows, 3, value or run.samples[280, 3]), errp, *markers)
    assert (hit.quality, hit.bad_channels, hit.detected) == (quality, ("Cz",), False)
    assert hit.probability == errp.event.base_rate == 0.25
    assert before == clean[0]
    assert (after.quality, after.probability) == ("ok", pytest.approx(clean[2].probability, 1e-3))


def test_a_blink_that_the_gate_lets_pass_is_an_artefact_in_an_epoch(run, errp):
    blink = run.samples[280:320, 0] + 400 * np.hanning(40)
    (found,) = decoded(spoilt(run, slice(280, 320), 0, blink), errp, Marker(2.0, "feedback"))
    assert (found.quality, found.bad_channels) == ("artefact", ("FCz",))


def test_a_channel_that_the_model_does_not_use_spoils_nothing(run, errp):
    spec = stream_spec(["O1", *errp.channels], RATE_HZ)
    wider = replace(run, spec=spec, samples=np.insert(run.samples, 0, np.nan, axis=1))
    assert answers(bci_rt.decode(wider, errp)) == answers(bci_rt.decode(run, errp))


def test_gaps_and_the_ends_of_the_stream(run, errp):
    engine = Engine(run.spec, [errp])

    def qualities(*items, now=None):
        return [each.quality for item in items for each in engine.push(item, now)]

    assert qualities(Marker(-0.5, "feedback"), block(run, 0, 128)) == ["gap"]
    assert qualities(Marker(0.9, "feedback"), Marker(1.5, "feedback")) == []
    assert qualities(Gap(128)) == ["gap"]
    assert qualities(Marker(2.0, "feedback"), block(run, 256, 3800)) == ["gap", "ok"]
    assert qualities(Marker(10.0, "feedback"), Marker(3.0, "feedback")) == ["ok", "late"]
    assert qualities(Marker(500.0, "feedback"), now=30.0) == ["early"]
    assert qualities(Marker(29.5, "feedback"), Marker(31.0, "feedback")) == []
    assert [each.quality for each in engine.finish()] == ["ended", "ended"]
    assert engine.finish() == []


def test_each_model_answers_its_own_labels_and_passes_the_suffix_on(run, detectors):
    labels = ["feedback/7", "Stimulus/row3", "ERROR", "nontarget", "left", "feedback/8/error", "7"]
    markers = [Marker(1.0 + n, label) for n, label in enumerate(labels)]
    found = decoded(run, list(detectors.values()), *markers)
    assert [(each.kind, each.marker, each.command_id) for each in found] == [
        ("errp", "feedback/7", 7),
        ("p300", "Stimulus/row3", None),
        ("errp", "ERROR", None),
        ("p300", "nontarget", None),
        ("errp", "feedback/8/error", 8),
    ]
    assert {"v", "kind", "time", "marker", "probability", "detected"} <= found[0].to_dict().keys()


def test_beside_imagery_feedback_is_tied_to_the_last_command(runs, model, errp):
    alone = list(bci_rt.decode(runs[2], model))
    first, *_, last = commands(alone)
    markers = [Marker(time, "feedback") for time in (0.5, first.time, last.time + 0.3)]
    both = list(bci_rt.decode(replace(runs[2], events=markers), [errp, model]))
    assert [each.command_id for each in answers(both)] == [None, first.id, last.id]
    assert (decisions(both), commands(both)) == (decisions(alone), commands(alone))


def test_two_models_of_one_kind_are_refused(run, errp):
    with pytest.raises(bci_rt.UserError, match="2 errp models"):
        Engine(run.spec, [errp, errp])


@pytest.mark.parametrize("rate_hz", [250.0, 512.0])
def test_another_rate_gives_the_same_answers_in_spite_of_the_resamplers_delay(run, errp, rate_hz):
    level = run.samples.mean(axis=0)
    faster = signal.resample_poly(run.samples - level, int(rate_hz), int(RATE_HZ), axis=0) + level
    other = replace(run, spec=stream_spec(rate_hz=rate_hz), samples=faster)
    found, expected = (
        [each.probability for each in answers(bci_rt.decode(source, errp))[:-1]]
        for source in (other, run)
    )
    np.testing.assert_allclose(found, expected, atol=0.04)
