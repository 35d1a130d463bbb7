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
