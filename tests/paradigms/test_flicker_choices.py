"""The menu, run by flicker, through the real engine."""

import json
from collections import Counter

import pytest

import bci_rt
from bci_rt.messages import Choice, Status
from bci_rt_paradigms.client.scene import Flicker, Text
from bci_rt_paradigms.client.simulation import run_loop, simulate
from bci_rt_paradigms.demo.trip import Trip
from bci_rt_paradigms.menu.flicker import share_out
from support.clients import MqttClient, serving
from support.flashing import FLICKER_MODELS
from support.processes import free_port
from support.stepping import Stepper, decision, made

CAP = "O1,Oz,O2,PO3,POz,PO4,PO7,PO8"
IMAGERY = {"imagery": {"classes": ["go", "rest"]}}
NUMBERED = {"imagery": {"classes": ["11", "12", "rest"]}}


def person(seed, wants=""):
    return f"sim?seed={seed}&wants={wants}&channels={CAP}"


@pytest.fixture(scope="module")
def flicker_model():
    run = simulate(person(0), [made("flicker", trials=24, prepare_s=0.5, pause_s=0.5)])
    return bci_rt.train(run, "13,17,21", rest="rest", recipe="ssvep")


class Served(Stepper):
    def __init__(self, models, **settings):
        super().__init__(made("menu", **{"menu": "flat"} | settings))
        self.models = models

    def go(self, duration_s=60, until=lambda: False):
        def serve(now):
            if not round(now * 128) % 32:
                self.take(Status(now, "running", models=self.models))
                self.take(decision(now))

        return self.run(duration_s, serve, until)

    def places(self):
        return {e.text: e.x for e in self.client.scene(self.now) if isinstance(e, Text)}


def test_the_calibration_shows_what_it_marks_and_moves_the_frequencies_about():
    run, places = Stepper(made("flicker", trials=40)), set()
    for _ in range(40):
        label = run.run_to(("13", "17", "21", "rest")).labels[-1]
        title, *shapes = run.client.scene(run.now)
        name = next(e for e in shapes if isinstance(e, Text) and title.text == f"Look at: {e.text}")
        flickers = [each for each in shapes if isinstance(each, Flicker)]
        looked_at = [f"{e.hz:g}" for e in flickers if e.x == name.x and 0 < e.y - name.y < 0.4]
        assert (looked_at or ["rest"], len(flickers)) == ([label], 3)
        places.add((label, name.text))
    assert len(places) > 16
    assert Counter(run.labels)["rest"] == Counter(run.labels)["17"] == 10


def test_three_frequencies_reach_the_last_of_six_rooms(flicker_model):
    trip, base = Trip(["front door"], 200), made("simulated-chair", world="flat", seed=0)
    run = simulate(person(1), [trip, base], [flicker_model])
    assert (trip.errand.goals, trip.results()["reached"]) == (["front door"], ["front door"])
    offers = [each.label for each in run.events if each.label.startswith("offer/")]
    assert offers[0].endswith("/kitchen=13,living room=17,bedroom=21")
    assert offers[1].endswith("/bathroom=13,study=17,front door=21")


def test_someone_who_looks_at_nothing_chooses_nothing(flicker_model):
    menu = made("menu", menu="flat")
    simulate(person(2), [menu], [flicker_model], most_s=120)
    assert (menu.selected, "Resting" in [text for _, text in menu.log]) == ([], True)


def test_a_real_persons_eeg_chooses_by_flicker(data):
    training, held_out = sorted((data / "ssvep").glob("*.edf"))[:2]
    model = bci_rt.train(training, "13,17,21", rest="rest", recipe="ssvep")
    source = bci_rt.open_source(f"recorded:{held_out}?classes=13,17,21&wants=no&paced=false")
    menu = made("menu", selections=2)
    for _ in run_loop(source, [menu], [model], most_s=200):
        pass
    assert menu.selected == ["No", "No"]


def test_a_flicker_menu_is_answered_live(programs, flicker_model, name):
    mqtt = f"embedded:{(port := free_port())}"
    with (
        serving(person(3, "no,wake"), flicker_model, rig=name, mqtt=mqtt),
        MqttClient(port, name) as client,
    ):
        quick = "--set", "selections=1", "--set", "title_s=0", "--set", "rest_s=1"
        rig = "--rig", name, "--mqtt", mqtt
        done = programs.run("drive", "menu", "--headless", "--json", *quick, *rig)
        assert any("=13" in each["label"] for each in client.of("marker"))
    assert json.loads(done.out)["selected"] == ["No"]


@pytest.mark.parametrize(
    ("models", "by", "sent", "said"),
    [
        (IMAGERY, "auto", "offer/kitchen", None),
        (IMAGERY | {"p300": {}}, "auto", "offer/kitchen", None),
        (NUMBERED, "auto", "offer/kitchen", None),
        (NUMBERED, "Flicker", "offer/kitchen=11,living room=12", None),
        (FLICKER_MODELS, "auto", "offer/kitchen=13,living room=17,bedroom=21", None),
        ({"p300": {}, "imagery": {"classes": ["left", "right"]}}, "auto", "flash/", None),
        (IMAGERY | {"p300": {}}, "flashes", "flash/", None),
        (IMAGERY, "flashes", None, "calibrate --by flashes"),
        (IMAGERY, "flicker", None, "calibrate --by flicker"),
    ],
)
def test_the_servers_models_decide_how_it_asks(models, by, sent, said):
    run = Served(models, by=by).go(6)
    if sent is None:
        assert (run.labels, any(said in text for text in run.places())) == ([], True)
    else:
        verb, _, options = run.labels[-1].split("/")
        assert sent in (f"{verb}/{options}", f"{verb}/")


def test_without_any_evidence_every_item_still_gets_its_turn():
    run = Served(FLICKER_MODELS).go(25)
    offers = [label.split("/")[2] for label in run.labels if label.startswith("offer/")]
    assert len({pair.partition("=")[0] for offer in offers for pair in offer.split(",")}) == 7


@pytest.mark.parametrize("n_classes", [2, 3, 8])
def test_an_option_gets_another_frequency_each_time(n_classes):
    classes, used = [str(10 + n) for n in range(n_classes)], Counter()
    for _ in classes:
        used.update((way := share_out(["a", "b"], classes, used)).items())
        assert way["a"] != way["b"]
    assert len(used) == 2 * n_classes


@pytest.mark.parametrize("room", ["Kitchen", "Bathroom"])
def test_the_tile_that_confirms_is_on_the_other_side(room):
    run = Served(FLICKER_MODELS)
    asked = run.go(until=lambda: run.client.question).client.question
    before = run.places()[room]
    run.take(Choice(run.now, asked.name, {room.lower(): 1.0}, 1, True, room.lower()))
    assert run.go(3).places()[room] * before < 0 < run.places()["Cancel"] * before


@pytest.mark.parametrize(("share", "selected"), [(0.75, []), (0.95, ["Yes"])])
def test_an_answer_at_the_close_counts_only_if_it_is_sure(share, selected):
    run = Served({"p300": {}}, menu="yes-no", repeats=1)
    run.go(until=lambda: run.labels[-1:] and run.labels[-1].startswith("close"))
    shares = {"yes": share, "none": 1 - share}
    run.take(Choice(run.now, run.client.question.name, shares, 3, True, "yes"))
    assert run.go(3).client.selected == selected


def test_a_stop_in_mid_offer_is_no_fault_and_gives_no_answer(flicker_model):
    source = bci_rt.open_source(f"{person(4)}&paced=false")
    engine = bci_rt.Engine(source.spec, [flicker_model])
    run = Served(FLICKER_MODELS)
    run.go(until=lambda: run.labels[-1:] and run.labels[-1].startswith("offer")).go(1)
    run.press("space")
    found, first = [], source.read(1)
    engine.push(first)
    for marker in (each for each in run.sent if each.kind == "marker"):
        engine.push(bci_rt.Marker(marker.time - 100 + first.times[0], marker.label))
    for _ in range(32 * 8):
        found += [each for each in engine.push(source.read(1)) if each.kind == "choice"]
    assert ([(e.final, e.option) for e in found], engine.ignored_markers) == ([(True, "none")], {})


@pytest.mark.parametrize("frequencies", ["13", "13,13", "13,x", "2,13", "5,6,7,8,9,10"])
def test_frequencies_that_cannot_be_used_are_refused(frequencies):
    with pytest.raises(bci_rt.UserError, match="frequencies"):
        made("flicker", frequencies=frequencies)
