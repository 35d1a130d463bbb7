"""Questions to a real server, by every road, and the same answers from its recording."""

import json

import pylsl
import pytest

import bci_rt
from bci_rt.transports.lsl_outlets import marker_outlet
from support.clients import Collector, MqttClient, serving
from support.processes import free_port, wait_for
from support.questions import choices
from support.signals import CAP


def test_answers_are_the_same_on_lsl_on_mqtt_and_from_decode(model, programs, name, tmp_path):
    programs.mosquitto(port := free_port())
    outlet, file = marker_outlet(f"{name}.markers"), tmp_path / "run.xdf"
    options = {"rig": name, "mqtt": f"mqtt://127.0.0.1:{port}", "record": file}
    settings = bci_rt.EngineSettings(offer_s=2.0, sure=0.999_999, max_age_s=5.0)
    with MqttClient(port, name) as client:
        with serving(f"sim?channels={','.join(CAP)}", model, settings=settings, **options):
            on_lsl = Collector(f"{name}.choice")
            wait_for(lambda: client.of("decision") and outlet.have_consumers(), "the server")
            now = pylsl.local_clock()
            for label, time in (("offer/q/Tür", now - 0.5), ("offer/q", now), ("close/r", now)):
                client.publish("marker", json.dumps({"label": label, "time": time}))
            for label, time in (("ask/q/Tür,desk", now - 1), ("offer/q/desk", now + 1.5)):
                outlet.push_sample([label], time)
            wait_for(lambda: on_lsl.count() == 2, "both offers, with no marker after them")
            client.publish("marker", json.dumps({"label": "close/q"}))
            wait_for(lambda: on_lsl.count() == 3, "the answer")
        client.wait_for_state("stopped")
    live = client.of("choice")
    assert [(each["offers"], each["final"]) for each in live] == [(1, False), (2, False), (2, True)]
    assert [json.loads(text) for (text,) in on_lsl.samples] == live
    assert on_lsl.stamps == [each["time"] for each in live]
    rejected = {"close": {"unknown_question": 1}, "offer": {"malformed": 1}}
    assert client.of("status")[-1]["rejected"] == rejected
    for again, each in zip(choices(bci_rt.decode(file, model)), live, strict=True):
        assert again.probabilities == pytest.approx(each["probabilities"], abs=1e-6)
        assert again.option == each["option"]


def test_flashes_are_answered_with_a_p300_model_alone_as_in_decode(detectors, name, tmp_path):
    outlet, file = marker_outlet(f"{name}.markers"), tmp_path / "run.xdf"
    model, settings = detectors["p300"], bci_rt.EngineSettings(sure=0.999_999, max_age_s=5.0)
    source = f"sim?channels={','.join(CAP)}"
    with serving(source, model, settings=settings, rig=name, mqtt="off", record=file):
        on_lsl, signal = Collector(f"{name}.choice"), Collector(f"{name}.eeg")
        wait_for(lambda: signal.count() and outlet.have_consumers(), "the server")
        now = pylsl.local_clock()
        labels = ["ask/q/a,b,c", *(f"flash/q/{lit}" for lit in ("a,b", "c", "b,c", "a")), "close/q"]
        for number, label in enumerate(labels):
            outlet.push_sample([label], now + 0.125 * number)
        wait_for(lambda: on_lsl.count() == 5, "the epochs that end after the close")
    live = [json.loads(text) for (text,) in on_lsl.samples]
    assert [each["offers"] for each in live] == [1, 2, 3, 4, 4]
    for again, each in zip(choices(bci_rt.decode(file, model)), live, strict=True):
        assert again.probabilities == pytest.approx(each["probabilities"], abs=1e-6)
        assert (again.final, again.option) == (each["final"], each["option"])
