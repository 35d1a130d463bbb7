"""Choices through the real engine: from calibration to a menu, a cursor and a room."""

import json
from collections import Counter

import numpy as np
import pytest

import bci_rt
from bci_rt_drivers.recorded import RecordedOptions, RecordedSource
from bci_rt_paradigms.client.simulation import run_loop, simulate
from bci_rt_paradigms.demo.trip import Trip
from support.clients import MqttClient, serving
from support.processes import free_port, wait_for
from support.signals import CAP
from support.stepping import Stepper, made

GO = {"classes": "go=T1,go=T2", "rest": "T0"}


def person(seed, wants=""):
    return f"sim?skill=1&rate_hz=160&seed={seed}&wants={wants}&channels={','.join(CAP)}"


@pytest.fixture(scope="module")
def go_model():
    runs = [simulate(person(n), [made("offers", trials=16, seed=n)]) for n in range(2)]
    return bci_rt.train(runs, "go", rest="rest")


@pytest.fixture(scope="module")
def s042(data):
    *training, held_out = (data / "eegmmidb" / f"S042R{n}.edf" for n in ("04", "08", "12"))
    return bci_rt.train(training, **GO), held_out


def test_calibration_looks_and_sounds_the_same_for_both_classes():
    run, shown = Stepper(made("offers", trials=400)), {"go": Counter(), "rest": Counter()}
    while not run.client.is_done:
        n_before = len(run.sent)
        run.run(until=lambda n=n_before: len(run.sent) > n)
        if (label := run.sent[-1].label) in shown:
            title, *picture = run.client.scene(run.now)
            offered = run.client.sounds[-1].text
            assert (title.text == f"Choose: {offered}") == (label == "go")
            shown[label][picture[0], picture[1], offered] += 1
    assert shown["go"].keys() == shown["rest"].keys()
    assert shown["go"].total() == shown["rest"].total() == 200


def test_the_simulated_person_chooses_a_room_and_the_chair_goes_there(go_model):
    trip, base = Trip(["kitchen"], 400), made("simulated-chair", world="flat", seed=0)
    simulate(person(5), [trip, base], [go_model])
    assert (trip.errand.goals, trip.results()["reached"]) == (["kitchen"], ["kitchen"])
    assert base.results()["collisions"] == 0


def test_the_cursor_is_steered_by_choices(go_model):
    task = made("cursor", steering="choices", dimensions=2, steps=2, trials=2)
    simulate(person(6), [task], [go_model])
    assert (task.results()["hits"], task.results()["steps"]) == (2, 4)


def test_a_menu_is_answered_live_and_publishes(programs, go_model, name, tmp_path):
    (tmp_path / "m.toml").write_text(
        f'[[item]]\ntext = "A"\n[[item]]\ntext = "B"\ntopic = "bci/{name}/mine"\npayload = "[1]"\n'
    )
    mqtt = f"embedded:{(port := free_port())}"
    with serving(person(7, "b"), go_model, rig=name, mqtt=mqtt), MqttClient(port, name) as client:
        options = "--headless", "--json", "--set", "selections=1", "--set", "title_s=0"
        done = programs.run(
            "drive", "menu", "--menu", "m.toml", *options, "--rig", name, "--mqtt", mqtt
        )
        assert wait_for(lambda: client.of("mine"), "the item's message") == [[1]]
    assert (
        json.loads(done.out)["selected"]
        == [each["text"] for each in client.of("selection")]
        == ["B"]
    )


def test_a_recorded_person_reaches_a_destination(s042):
    model, file = s042
    source = bci_rt.open_source(f"recorded:{file}?classes=go=T1,go=T2&rest=T0&paced=false")
    trip, base = Trip(["bedroom"], 600), made("simulated-chair", world="flat", seed=1)
    for _ in run_loop(source, [trip, base], [model]):
        pass
    assert (trip.errand.goals, trip.results()["reached"]) == (["bedroom"], ["bedroom"])
    assert (base.results()["collisions"], source.person.n_starved) == (0, 0)


def test_with_rest_on_both_sides_a_recorded_persons_choices_fall_to_chance(s042):
    def n_right(control):
        options = RecordedOptions(**GO, control=control, wants="a")
        source = RecordedSource(bci_rt.open_recording(s042[1]), options)
        engine, answers, n_samples = bci_rt.Engine(source.spec, [s042[0]]), [], 0
        for question in range(30):
            order = "ab" if question % 2 else "ba"
            offers = (f"offer/{question}/{each}" for each in order)
            for label in (f"ask/{question}/{','.join(order)}", *offers, f"close/{question}"):
                source.person.cue(label)
                answers += engine.push(bci_rt.Marker(n_samples / 160, label))
                times = (n_samples + np.arange(680 if "offer" in label else 40)) / 160
                answers += engine.push(bci_rt.Block(source.generate(len(times)), times))
                n_samples += len(times)
        return sum(each.kind == "choice" and each.option == "a" for each in answers)

    assert n_right(False) >= 25
    assert 8 <= n_right(True) <= 22


def test_a_recorded_person_uses_no_period_twice_in_a_question(data):
    recording = bci_rt.open_recording(data / "eegmmidb" / "S042R12.edf")
    player = RecordedSource(recording, RecordedOptions(**GO)).person
    player.cue("ask/q/a,b")
    played = [player.generate(320)[100].tobytes()]
    for _ in range(15):
        player.cue("offer/q/a")
        played.append(player.generate(720)[100].tobytes())
    assert (len(set(played)), player.n_starved) == (16, 1)
    assert np.isnan(np.frombuffer(played[-1])).all()
    with pytest.raises(bci_rt.UserError, match="events are T0, T1, T2"):
        RecordedSource(recording, RecordedOptions())
