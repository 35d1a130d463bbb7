"""Flashes answer a question as soon as it is sure, from their epochs, whenever markers come."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import bci_rt
from bci_rt import Block, Engine, EngineSettings, Gap, Marker
from support.flashes import flashed, spelling
from support.questions import asked, choices, serial
from support.signals import answers, evoked_run

RATE_HZ, EPOCH_S = 128.0, 102 / 128
NEVER_SURE = 1 - 1e-15


@pytest.fixture(scope="module")
def run():
    return evoked_run(1, "p300", 240)


@pytest.fixture(scope="module")
def p300(detectors):
    return detectors["p300"]


@pytest.fixture(scope="module")
def weak(p300):
    """It is never sure, so every flash shows."""
    return replace(
        p300, event=replace(p300.event, validation=replace(p300.event.validation, auc=0.5))
    )


def block(run, start_s, stop_s):
    first, end = round(start_s * RATE_HZ), round(stop_s * RATE_HZ)
    return Block(run.samples[first:end], np.arange(first, end) / RATE_HZ)


def pushed(engine, *items, now=None):
    return choices(message for item in items for message in engine.push(item, now))


def finals(found):
    return [(each.question, each.option, each.offers) for each in found if each.final]


@pytest.mark.parametrize("options", ["desk,lamp,door,bed", "desk,lamp,door,bed,none"])
def test_the_option_that_evokes_the_wave_is_chosen_before_the_close(run, p300, options):
    *earlier, last = asked(run, p300, flashed(run, options=options, n_flashes=120))
    assert (last.final, last.option) == (True, "door")
    assert last.probabilities["door"] >= 0.99
    assert last.offers == len(earlier) + 1 < 120
    for number, (each, flash) in enumerate(zip(earlier, run.events, strict=False), 1):
        assert (each.offers, each.final, each.option) == (number, False, None)
        assert each.time == pytest.approx(flash.time + EPOCH_S)


def test_a_person_who_attends_to_no_flash_gets_none(run, p300):
    unseen = replace(run, events=[each for each in run.events if each.label == "nontarget"])
    markers = flashed(unseen, options="a,b,c,none", n_flashes=150)
    assert asked(run, p300, markers)[-1].option == "none"


@pytest.mark.parametrize("second", ["r", "q"])
def test_epochs_are_awaited_after_the_close_while_the_next_question_runs(run, weak, second):
    one, other = flashed(run, n_flashes=12), flashed(run, second, first=12, n_flashes=20)
    alone = [asked(run, weak, each)[-1] for each in (one, other)]
    assert [each for each in asked(run, weak, one + other) if each.final] == alone
    assert [each.offers for each in alone] == [12, 20]
    assert alone[0].time == pytest.approx(one[-2].time + EPOCH_S)


@pytest.mark.parametrize("every", [1, 11])
def test_a_flash_counts_once_even_at_the_time_of_the_ask_or_the_close(run, weak, every):
    ask, *flashes, close = flashed(run, n_flashes=12)
    flashes = flashes[::every]
    tight = [replace(ask, time=flashes[0].time), replace(close, time=flashes[-1].time)]
    assert asked(run, weak, flashes + tight + flashes) == asked(run, weak, [ask, *flashes, close])


@pytest.mark.parametrize("delay_s", [-20, 0, 0.3, 5])
@pytest.mark.parametrize("size", [1, 7, 300])
def test_messages_depend_neither_on_when_markers_come_nor_on_the_blocks(run, p300, delay_s, size):
    markers = flashed(run, n_flashes=6) + flashed(run, "r", first=6, n_flashes=40)
    markers = [replace(each, time=each.time + n % 5 / 700) for n, each in enumerate(markers)]
    engine, waiting, found = Engine(run.spec, [p300]), markers.copy(), []
    for start in np.arange(0, 10, size / RATE_HZ):
        while waiting and waiting[0].time + delay_s <= start:
            found += pushed(engine, waiting.pop(0))
        found += pushed(engine, block(run, start, start + size / RATE_HZ))
    found += pushed(engine, *waiting)
    expected = asked(run, p300, markers)
    assert len(finals(expected)) == 2
    assert sorted(found, key=lambda e: e.question) == sorted(expected, key=lambda e: e.question)


def test_an_epoch_is_awaited_if_the_time_stamps_run_ahead_of_the_samples(run, weak):
    engine, signal = Engine(run.spec, [weak]), block(run, 0, 6)
    found = pushed(engine, *flashed(run, n_flashes=8), Block(signal.samples, 1.05 * signal.times))
    assert found[-1].offers == 8


def test_refused_epochs_are_no_evidence(run, weak):
    markers, samples = flashed(run, n_flashes=20), run.samples.copy()
    samples[round((markers[11].time + EPOCH_S) * RATE_HZ) - 1 :] = np.nan
    found = asked(replace(run, samples=samples), weak, markers)
    assert [each.offers for each in found] == [*range(1, 11), *[10] * 11]
    assert found[-1].probabilities == asked(run, weak, markers[:11])[-1].probabilities
    assert finals(asked(replace(run, samples=0 * samples), weak, markers)) == [("q", None, 0)]


def test_stale_epochs_are_no_evidence(run, weak):
    found = pushed(Engine(run.spec, [weak]), *flashed(run, n_flashes=8), block(run, 0, 4), now=9)
    assert finals(found) == [("q", None, 0)]


def test_a_closed_question_ends_in_a_gap_in_silence_and_with_the_stream(run, weak):
    def begun():
        engine = Engine(run.spec, [weak])
        found = pushed(engine, *flashed(run, n_flashes=12), block(run, 0, 2.6))
        assert [(each.offers, each.final) for each in found][-1] == (6, False)
        return engine

    after_gap = pushed(begun(), Gap(round(3.4 * RATE_HZ)), block(run, 6, 7))
    for found in (after_gap, begun().wait(10), begun().finish()):
        assert [(each.offers, each.final) for each in found] == [(6, False)] * 6 + [(6, True)]


@pytest.mark.parametrize(("options", "option"), [("door,desk", None), ("door,desk,None", "None")])
@pytest.mark.parametrize("after_close_s", [-0.001, 0.001])
def test_an_abandoned_question_ends_at_once_for_no_option(
    run, weak, options, option, after_close_s
):
    markers, engine = flashed(run, options=options, n_flashes=12), Engine(run.spec, [weak])
    abandon = Marker(markers[-1].time + after_close_s, "abandon/q")
    found = pushed(engine, *markers, abandon, block(run, 0, 6))
    assert finals(found) == [("q", option, 6)]
    assert (found[-1].time, engine.ignored_markers) == (abandon.time, {})


def test_an_abandoned_offer_is_not_counted_as_too_short(runs, model, caplog):
    markers = [Marker(4, "ask/q/a,b"), Marker(4, "offer/q/a"), Marker(5, "abandon/q")]
    assert finals(asked(runs[2], model, markers)) == [("q", None, 0)]
    assert "ignored" not in caplog.text


def test_flashes_that_cannot_be_followed_are_counted(run, weak):
    engine, (ask, first, *_) = Engine(run.spec, [weak]), flashed(run)
    others = Marker(2, "flash/q/door,sofa"), Marker(2, "flash/r/door")
    found = pushed(engine, ask, *others, block(run, 0, 30), first) + engine.finish()
    assert finals(found) == [("q", None, 0)]
    reasons = {"too_late": 1, "unknown_option": 1, "unknown_question": 1}
    assert engine.ignored_markers == {"flash": reasons}


def test_flashes_leave_the_answers_to_other_markers_as_they_were(run, p300):
    both = bci_rt.decode(replace(run, events=[*run.events, *flashed(run)]), p300)
    assert answers(both) == answers(bci_rt.decode(run, p300))


def test_flashes_and_offers_are_weighed_side_by_side(runs, model, run, p300, weak):
    assert asked(run, [model, p300], flashed(run)) == asked(run, p300, flashed(run))
    offers = serial(runs[2], n_offers=2)
    mixed = [*offers[:-1], Marker(8.5, "flash/q/desk"), Marker(9, "close/q")]
    found = asked(runs[2], [model, weak], mixed, sure=NEVER_SURE)
    assert finals(found) == [("q", "door", 3)]


def test_a_question_keeps_its_evidence_when_the_model_is_replaced(run, weak):
    engine = Engine(run.spec, [weak], EngineSettings())
    before = pushed(engine, *flashed(run, n_flashes=24), block(run, 0, 3))[-1]
    engine.load(weak)
    last = pushed(engine, block(run, 3, 6))[-1]
    assert last.final
    assert last.offers == before.offers + sum(each.time >= 3 for each in run.events[:24])


def test_a_model_of_an_earlier_release_answers(run):
    old = bci_rt.load_model(Path(__file__).parents[2] / "stored" / "v2" / "p300.model")
    assert (
        asked(run, old, flashed(run, options="desk,lamp,door", n_flashes=200))[-1].option == "door"
    )


def test_a_real_person_spells_by_a_model_of_their_other_run(data):
    model = bci_rt.train(data / "matrix" / "person08_run1.edf", recipe="p300")
    recording = bci_rt.open_recording(data / "matrix" / "person08_run2.edf")
    markers, wanted = spelling(recording.events)
    samples = np.vstack([each.samples for each in recording.blocks()])
    found = finals(asked(bci_rt.ArrayRecording(recording.spec, samples, []), model, markers))
    assert {name: option for name, option, _ in found} == wanted
    assert np.mean([n_flashes for *_, n_flashes in found]) < 100
