"""Each question gets one final answer, from the right windows, whenever its markers come."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bci_rt
from bci_rt import Block, Engine, Gap, Marker
from support.questions import asked, choices, serial
from support.signals import RATE_HZ, decisions, opening

# So that a question stays open, and every offer shows.
NEVER_SURE = 1 - 1e-15


@pytest.fixture(scope="module")
def run(runs):
    return opening(runs[2], 48)


def block(run, start_s, stop_s):
    first, end = round(start_s * RATE_HZ), round(stop_s * RATE_HZ)
    return Block(run.samples[first:end], np.arange(first, end) / RATE_HZ)


def pushed(engine, *items):
    items = (Marker(*each) if isinstance(each, tuple) else each for each in items)
    return choices(message for item in items for message in engine.push(item))


def answers(found):
    return {each.question: each.option for each in found if each.final}


@pytest.mark.parametrize("options", ["door,desk", "desk,door", "door,desk,none"])
@pytest.mark.parametrize("first", [0, 1])
def test_the_option_that_comes_with_imagery_is_chosen_before_the_close(run, model, options, first):
    *earlier, last = asked(run, model, serial(run, options=options, first=first))
    assert (last.question, last.final, last.option) == ("q", True, "door")
    assert list(last.probabilities) == options.split(",")
    assert last.probabilities["door"] >= 0.9
    assert last.offers == len(earlier) + 1 < 10
    for number, each in enumerate(earlier, 1):
        assert (each.time, each.offers) == (4 * (first + number), number)
        assert (each.final, each.option) == (False, None)


def test_questions_change_no_decision(run, model):
    with_questions = bci_rt.decode(replace(run, events=serial(run)), model)
    assert decisions(with_questions) == decisions(bci_rt.decode(run, model))


def test_a_resting_person_gets_none(run, model):
    rests = [each.time for each in run.events if each.label == "rest"]
    offers = [Marker(time, f"offer/q/{'ab'[n % 2]}") for n, time in enumerate(rests)]
    assert answers(asked(run, model, [Marker(0, "ask/q/a,b,None"), *offers])) == {"q": "None"}


def test_none_may_be_offered_and_chosen_like_any_option(run, model):
    markers = [replace(each, label=each.label.replace("door", "none")) for each in serial(run)]
    last = asked(run, model, markers)[-1]
    assert last.option == "none"
    assert last.probabilities["none"] > 0.95


@pytest.mark.parametrize("rest", ["rest", None])
def test_options_that_are_tied_to_classes_are_offered_at_once(runs, run, model, rest):
    model = model if rest else bci_rt.train(runs[:2], "left,right")
    markers = []
    for side in ("left", "right"):
        times = [each.time for each in run.events if each.label == side]
        markers.append(Marker(times[0], f"ask/{side}/west,east"))
        markers += [Marker(time, f"offer/{side}/west=LEFT,east=right") for time in times]
    markers.sort(key=lambda each: each.time)
    assert answers(asked(run, model, markers)) == {"left": "west", "right": "east"}
    engine = Engine(run.spec, [model])
    pushed(engine, (0, "ask/q/a,b"), (0, "offer/q/a"), block(run, 0, 5))
    assert engine.ignored_markers == ({} if rest else {"offer": {"no_rest_class": 1}})


def test_the_message_comes_with_the_offers_last_sample(run, model):
    engine, end_s = Engine(run.spec, [model]), 4.0 + 7 / RATE_HZ
    start = (7 / RATE_HZ, "ask/q/a,b,none"), (7 / RATE_HZ, "offer/q/a")
    assert pushed(engine, *start, block(run, 0, end_s - 1 / RATE_HZ)) == []
    assert engine.samples_until_due() == 1
    (found,) = pushed(engine, block(run, end_s - 1 / RATE_HZ, end_s))
    assert (found.time, found.offers) == (pytest.approx(end_s), 1)


def test_an_offer_ends_at_the_next_marker_or_after_its_time(run, model):
    def first_message(*markers, **settings):
        begun = [Marker(4, "ask/q/a,b"), Marker(4, "offer/q/a"), *markers]
        return asked(run, model, begun, sure=NEVER_SURE, **settings)[0]

    cut = first_message(Marker(7, "offer/q/b"))
    assert cut.time == 7
    assert cut == first_message(offer_s=3) == first_message(Marker(7, "close/q")) != first_message()
    assert first_message(Marker(7, "close/other")) == first_message(Marker(11, "offer/q/b"))


@settings(max_examples=15)
@given(
    steps=st.lists(st.tuples(st.floats(0.1, 6), st.sampled_from("abc")), min_size=1, max_size=5),
    delay_s=st.floats(-20, 30),
    size_s=st.sampled_from([0.05, 0.35, 4.0]),
)
def test_the_answer_depends_neither_on_when_markers_come_nor_on_the_blocks(
    run, model, steps, delay_s, size_s
):
    run, times = opening(run, 32), np.cumsum([1, *(gap_s for gap_s, _ in steps)]).tolist()
    offers = [Marker(at, f"offer/q/{e}") for at, (_, e) in zip(times, steps, strict=False)]
    markers = [Marker(0.5, "ask/q/a,b,c,none"), *offers, Marker(times[-1], "close/q")]
    options = {"sure": NEVER_SURE, "hop_s": 0.25}
    engine, found = Engine(run.spec, [model], bci_rt.EngineSettings(**options)), []
    waiting = markers.copy()
    for start in np.arange(0, 32, size_s):
        while waiting and waiting[0].time + delay_s <= start:
            found += pushed(engine, waiting.pop(0))
        found += pushed(engine, block(run, start, min(32, start + size_s)))
    found += pushed(engine, *waiting)
    assert [each.final for each in found] == [False] * len(steps) + [True]
    assert found[-1] == asked(run, model, markers, **options)[-1]


def test_an_offer_may_overtake_its_ask_and_either_may_come_twice(run, model):
    engine, (ask, offer, *others) = Engine(run.spec, [model]), serial(run)
    found = pushed(engine, block(run, 0, 1), offer, block(run, 1, 1.5), ask, ask, offer, *others)
    assert found + pushed(engine, block(run, 1.5, 48)) == asked(run, model, serial(run))
    assert engine.ignored_markers == {}


def test_a_name_may_be_used_again_even_if_the_ask_comes_before_the_close(run, model):
    first, second = serial(run, n_offers=4), serial(run, first=4, n_offers=4)
    expected = asked(run, model, first + second, sure=NEVER_SURE)
    assert [each.time for each in expected if each.final] == [16, 32]
    as_in_edf = sorted(first + second, key=lambda each: (each.time, each.label))
    assert asked(run, model, as_in_edf, sure=NEVER_SURE) == expected
    assert asked(run, model, first[:-1] + second, sure=NEVER_SURE) == expected


def test_many_questions_of_many_options_are_each_answered_as_if_alone(run, model):
    options = ",".join(["door", "desk", *(f"Tür {n} 🚪" for n in range(254))])
    every = [each for n in range(65) for each in serial(run, f"Frage {n}", options, n_offers=2)]
    engine = Engine(run.spec, [model])
    found = [each for each in pushed(engine, *every, block(run, 0, 10)) if each.final]
    alone = asked(run, model, serial(run, options=options, n_offers=2))[-1]
    assert found == [replace(alone, question=f"Frage {n}") for n in range(64)]
    assert engine.ignored_markers["ask"] == {"too_many": 1}


def test_an_unsure_end_gives_none_or_else_the_likeliest_and_no_evidence_gives_null(run, model):
    markers = [
        *serial(run, "forced", n_offers=2),
        *serial(run, "free", "door,desk,none", n_offers=2),
        Marker(1, "ask/empty/a,b,none"),
        Marker(9, "close/empty"),
    ]
    weak = replace(model, responses=None, validation=None)
    found = asked(run, weak, sorted(markers, key=lambda each: each.time), sure=0.9999)
    assert answers(found) == {"forced": "door", "free": "none", "empty": None}


def test_refused_signal_is_no_evidence(run, model):
    samples = run.samples.copy()
    samples[round(4 * RATE_HZ) : round(8 * RATE_HZ), 1] = np.nan
    found = asked(replace(run, samples=samples), model, serial(run, n_offers=2), sure=NEVER_SURE)
    assert [each.offers for each in found] == [1, 1, 1]
    assert found[0].probabilities == found[1].probabilities
    flat = replace(run, samples=0 * run.samples)
    assert answers(asked(flat, model, serial(run, options="door,desk,none"))) == {"q": None}


def test_a_question_ends_by_expiry_in_a_gap_in_silence_and_with_the_stream(run, model):
    def begun():
        engine = Engine(run.spec, [model], bci_rt.EngineSettings(question_s=10, sure=NEVER_SURE))
        (found,) = pushed(engine, (0, "ask/q/a,b"), (1, "offer/q/a"), block(run, 0, 6))
        assert not found.final
        return engine

    (expired,) = pushed(begun(), block(run, 6, 20))
    assert (expired.time, expired.final, expired.option) == (11, True, "b")
    assert pushed(begun(), Gap(round(24 * RATE_HZ)), block(run, 30, 31)) == [expired]
    engine = begun()
    assert (engine.wait(11.5), engine.wait(12.5), engine.finish()) == ([], [expired], [])
    assert begun().finish() == [replace(expired, time=pytest.approx(6))]


@pytest.mark.parametrize(
    ("label", "reason"),
    [
        *(
            (label, "malformed")
            for label in (
                "ask/", "ask/r", "ask/r/", "ask//a,b", "ask/r/a,a", "ask/r/a,,b", "ask/r/a=left,b",
                "ask/r/a,b/c", "ask/r,s/a,b", "offer/q", "offer/q/a,b", "offer/q/a=", "close/q/a",
                "offer/q/a=left,b", "offer/q/a=left=right", "flash/q/a=left",
            )
        ),
        ("ask/r/" + ",".join(map(str, range(257))), "too_many"),
        ("offer/r/a", "unknown_question"),
        ("close/r", "unknown_question"),
        ("offer/q/c", "unknown_option"),
        ("offer/q/a=feet", "unknown_class"),
        ("flash/q/a,b", "no_model"),
    ],
    ids=lambda text: text[:24],
)  # fmt: skip
def test_a_marker_that_cannot_be_followed_is_counted_and_is_no_evidence(run, model, label, reason):
    engine = Engine(run.spec, [model])
    others = (0, "ask/q/a,b"), (1, "close"), (1, "asking/q/a"), (5, "close/q")
    assert answers(pushed(engine, *others, (1, label), block(run, 0, 6))) == {"q": None}
    assert engine.ignored_markers == {label.partition("/")[0]: {reason: 1}}


def test_offers_that_are_too_short_early_or_late_are_counted(runs, model):
    engine = Engine(runs[2].spec, [model])
    found = pushed(engine, (0, "ask/q/a,b"), block(runs[2], 0, 80), (3, "offer/q/a"))
    found += pushed(engine, (79.5, "offer/q/b"), (80, "close/q"))
    assert engine.push(Marker(200, "ask/r/a,b"), now=80) == []
    assert answers(found) == {"q": None}
    expected = {"ask": {"too_early": 1}, "offer": {"too_late": 1, "too_short": 1}}
    assert engine.ignored_markers == expected


def test_decode_reports_what_it_ignored_and_answers_without_a_model(run, caplog):
    assert answers(asked(run, [], serial(run))) == {"q": None}
    assert "`offer` markers were ignored: 10 no model." in caplog.text


def test_a_question_keeps_its_evidence_when_the_model_is_replaced(run, models):
    engine = Engine(run.spec, [models["default"]], bci_rt.EngineSettings(sure=NEVER_SURE))
    before = pushed(engine, *serial(run, n_offers=4), block(run, 0, 8))[-1]
    engine.load(models["csp"])
    last = pushed(engine, block(run, 8, 17))[-1]
    assert (last.offers, last.option) == (4, "door")
    assert last.probabilities["door"] > before.probabilities["door"] > 0.5


def test_a_model_of_an_earlier_release_answers(run):
    old = bci_rt.load_model(Path(__file__).parents[2] / "stored" / "v1" / "default.model")
    assert old.responses is None
    assert answers(asked(run, old, serial(run, options="desk,door,none"))) == {"q": "door"}
