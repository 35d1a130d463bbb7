"""The speller and the menu, run by flashes, through the real engine."""

import json
from collections import Counter
from itertools import islice, pairwise
from random import Random

import numpy as np
import pytest

import bci_rt
from bci_rt.messages import P300, Choice, Status
from bci_rt_drivers.person import SimulatedPerson
from bci_rt_drivers.wishes import Wishes
from bci_rt_paradigms.client.simulation import simulate
from bci_rt_paradigms.demo.trip import Trip
from bci_rt_paradigms.flashing.tiles import flash_order
from support.clients import MqttClient, serving
from support.processes import free_port, wait_for
from support.stepping import Stepper, made

CAP = "Fz,Cz,P3,Pz,P4,PO7,Oz,PO8"


def person(seed, wants=""):
    return f"sim?rate_hz=128&seed={seed}&wants={wants}&channels={CAP}"


@pytest.fixture(scope="module")
def p300_model():
    return bci_rt.train(simulate(person(0), [made("flashes", trials=12)]), recipe="p300")


def answer_with(run, key):
    name = run.run_to("ask/").labels[-3].split("/")[1]
    run.take(Choice(run.run(1).now, name, {key: 1.0}, 3, True, key))
    return run.run_to("800")


def test_the_speller_stops_as_soon_as_the_engine_is_sure(p300_model):
    speller = made("speller", trials=5, repeats=15)
    run = simulate(person(1, "hi 42"), [speller], [p300_model])
    results, verbs = speller.results(), Counter(e.label.split("/")[0] for e in run.events)
    assert results["spelled"] == "HI 42"
    assert verbs["flash"] == verbs["stimulus"] < 0.9 * 180 * results["trials"]
    assert verbs["ask"] == verbs["close"] == results["trials"]
    assert results["flashes_per_key"] == pytest.approx(verbs["flash"] / verbs["ask"], abs=0.1)


def test_the_simulated_person_takes_back_a_wrong_letter():
    wishes, wanted = Wishes(["ab"]), []
    for n, typed in enumerate(["A", "C", "backspace", "B", "C"]):
        wishes.follow(f"ask/s-{n}/A,B,C,backspace")
        wanted += [k for k in ("A", "B", "C", "backspace") if wishes.is_target(f"flash/s-{n}/{k}")]
        wishes.follow(f"answer/s-{n}/{typed}")
    assert wanted == ["A", "B", "backspace", "B"]


def test_a_backspace_takes_a_letter_back_and_costs_none_of_the_text():
    run = Stepper(made("speller", trials=3))
    lines = [answer_with(run, key).client.spelled for key in ("A", "X", "backspace", "B", "C")]
    assert lines == ["A", "AX", "A", "AB", "ABC"]
    assert sum(label.startswith("stimulus") for label in run.labels) <= 5 * 9
    assert (run.run(1).client.is_done, run.client.results()["backspaces"]) == (True, 1)


def test_every_key_has_two_lines_of_its_own():
    labels = Stepper(made("speller", trials=1, repeats=1)).run().labels
    lines = [label.split("/")[2].split(",") for label in labels if label.startswith("flash/")]
    keys = next(label for label in labels if label.startswith("ask/")).split("/")[2].split(",")
    codes = {tuple(n for n, line in enumerate(lines) if key in line) for key in keys}
    assert (len(lines), len(keys), len(codes), {len(each) for each in codes}) == (12, 37, 37, {2})


@pytest.mark.parametrize("cause", ["setting", "no model"])
def test_without_early_stopping_the_speller_sends_only_its_plain_markers(cause):
    run = Stepper(made("speller", text="A", repeats=2, stop_early=cause != "setting"))
    run.take(Status(run.now, "running", models={"p300": {}} if cause == "setting" else {}))
    verbs = Counter(label.partition("/")[0] for label in run.run().labels)
    assert verbs == {"768": 1, "785": 1, "stimulus": 24, "800": 1, "1010": 1}


def test_p300_messages_add_nothing_to_a_choice():
    run = Stepper(made("speller", trials=1, repeats=1)).run_to("close/")
    for marker in (each for each in run.sent[:] if each.label.startswith("stimulus")):
        share = 0.99 if marker.label in ("stimulus/row1", "stimulus/col1") else 0.01
        run.take(P300(marker.time, marker.label, share, False, None, "ok", (), 0))
    run.take(Choice(run.now, "another", {"Q": 1.0}, 12, True, "Q"))
    run.take(Choice(run.now, run.labels[-1].partition("/")[2], {"Z": 1.0}, 12, True, "Z"))
    assert run.run().client.spelled == "Z"


def test_two_markers_of_one_flash_evoke_one_response():
    def signal(*labels):
        someone = SimulatedPerson(["Pz", "Oz"], 128, 1, 0)
        someone.wishes = Wishes(["a"])
        for label in ("ask/q/a,b", *labels):
            someone.cue(label, 0.1)
        return someone.generate(128)

    once = signal("stimulus/row1/target")
    assert np.array_equal(once, signal("stimulus/row1/target", "flash/q/a"))
    assert np.array_equal(once, signal("stimulus/row1", "flash/q/a"))
    assert not np.array_equal(once, signal("flash/q/b"))


@pytest.mark.parametrize("n_items", [2, 3, 7, 12])
def test_items_flash_equally_often_and_never_twice_running(n_items):
    turns = list(islice(flash_order("abcdefghijkl"[:n_items], Random(0)), 50 * max(6, n_items)))
    assert set(Counter(filter(None, turns)).values()) == {50}
    assert not any(first and first == second for first, second in pairwise(turns))


def test_flashes_take_the_chair_to_a_room_with_no_other_model(p300_model):
    trip, base = Trip(["kitchen"], 200, {"seed": 0}), made("simulated-chair", world="flat", seed=0)
    run = simulate(person(2), [trip, base], [p300_model])
    assert (trip.errand.goals, trip.results()["reached"]) == (["kitchen"], ["kitchen"])
    asked = [each.label for each in run.events if each.label.startswith("ask/")]
    assert all(label.endswith(",none") for label in asked)
    assert any("cancel" in label for label in asked)


def test_someone_who_wants_nothing_is_left_to_rest(p300_model):
    menu = made("menu", menu="flat")
    simulate(person(3), [menu], [p300_model], most_s=200)
    assert (menu.selected, "Resting" in [text for _, text in menu.log]) == ([], True)


def test_a_p300_model_alone_tells_whether_the_signal_is_good(p300_model):
    source = bci_rt.open_source(f"{person(4)}&paced=false")
    engine, found = bci_rt.Engine(source.spec, [p300_model]), []
    for n in range(160):
        block = source.read(1)
        if n >= 96:
            block.samples[:, 3] = np.nan
        assert engine.push(block) == []
        found.append(engine.signal_after(block, block.times[-1] + 5 * (n == 63)))
    assert {each.quality for each in found[:63] if each} == {"ok"}
    assert (found[63].quality, found[-1].bad_channels) == ("stale", ("Pz",))
    assert sum(each is not None for each in found[32:96]) == 32


@pytest.mark.timeout(240)
def test_flashes_choose_a_destination_live(programs, p300_model, name):
    mqtt = f"embedded:{(port := free_port())}"
    rig = "--rig", name, "--mqtt", mqtt, "--headless", "--json"
    with (
        serving(person(5, "kitchen,wake,cancel"), p300_model, rig=name, mqtt=mqtt),
        MqttClient(port, name) as client,
    ):
        programs.start("drive", "wheelchair", "--choices", *rig)
        quick = "--set", "title_s=0", "--set", "look_s=0", "--set", "rest_s=1"
        programs.start("drive", "menu", "--menu", "flat", *quick, *rig)

        def is_on_its_way():
            chair = (client.of("chair") or [{}])[-1]
            if chair and not chair["armed"]:
                client.publish("control", json.dumps({"action": "arm"}))
            return chair.get("journey") == "moving" and chair["destination"]

        assert wait_for(is_on_its_way, "the chair to set off", 200) == "kitchen"
        assert (client.of("decision"), bool(client.of("signal"))) == ([], True)
        assert "too_short" not in json.dumps(client.of("status")[-1]["rejected"])
