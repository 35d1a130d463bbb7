"""Detectors in a real server: markers by every road, and each answer once on LSL and on MQTT."""

import json
from contextlib import closing

import numpy as np
import pylsl
import pytest

import bci_rt
from bci_rt.transports.lsl_outlets import marker_outlet
from support.clients import Collector, MqttClient, serving
from support.processes import free_port, wait_for
from support.signals import CAP, answers, evoked_run, opening, write_edf
from support.sources import emulated


@pytest.mark.parametrize("kind", ["errp", "p300"])
def test_real_recordings_give_live_what_decode_gives(data, programs, name, tmp_path, kind):
    *training, file = sorted((data / kind).glob("*.edf"))
    bci_rt.save_model(bci_rt.train(training[-2:], recipe=kind), tmp_path / "m.model")
    offline = [json.loads(each.to_json()) for each in bci_rt.decode(file, tmp_path / "m.model")]
    programs.mosquitto(port := free_port())
    server = programs.start(
        "serve", "--source", f"lsl:{name}-amp?timeout_s=60", "--model", "m.model", "--rig", name,
        "--mqtt", f"mqtt://127.0.0.1:{port}",
    )  # fmt: skip
    with MqttClient(port, name) as client:
        replay = programs.start("replay", file, "--name", f"{name}-amp", "--speed", 16)
        assert replay.wait(90) == 0
        server.terminate()
        client.wait_for_state("stopped")
    live = client.of(kind)
    assert len(live) == len(bci_rt.open_recording(file).events)
    for field in ("marker", "sample", "quality", "detected"):
        assert [each[field] for each in live] == [each[field] for each in offline]
    found, expected = ([each["probability"] for each in some] for some in (live, offline))
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_markers_over_lsl_and_mqtt_early_late_and_twice(model, detectors, programs, name, tmp_path):
    programs.mosquitto(port := free_port())
    models, file = [model, *detectors.values()], tmp_path / "run.xdf"
    outlet = marker_outlet(f"{name}.markers")
    options = {"rig": name, "mqtt": f"mqtt://127.0.0.1:{port}", "record": file}
    with MqttClient(port, name) as client:
        with serving(f"sim?channels={','.join(CAP)}", models, **options):
            on_lsl = {kind: Collector(f"{name}.{kind}") for kind in detectors}
            wait_for(lambda: client.of("decision") and outlet.have_consumers(), "the server")
            now = pylsl.local_clock()
            for label, time in (("feedback/1", now - 1.5), ("feedback/2", now + 0.5)):
                outlet.push_sample([label], time)
                client.publish("marker", json.dumps({"label": label, "time": time}))
            client.publish("marker", json.dumps({"label": "feedback/3"}))
            client.publish("marker", json.dumps({"label": "feedback/4", "time": now + 50}))
            for n in range(12):
                outlet.push_sample([f"stimulus/{n}"], now + n / 100)
            wait_for(lambda: [each.count() for each in on_lsl.values()] == [3, 12], "the answers")
        client.wait_for_state("stopped")
    assert [(each["command_id"], each["quality"]) for each in client.of("errp")] == [
        (1, "ok"), (3, "ok"), (2, "ok"), (4, "ended"),
    ]  # fmt: skip
    for kind, collector in on_lsl.items():
        published = client.of(kind)[: len(collector.stamps)]
        assert [json.loads(text) for (text,) in collector.samples] == published
        assert collector.stamps == [each["time"] for each in published]
    again = {each.marker: each.probability for each in answers(bci_rt.decode(file, models))}
    live = {each["marker"]: each["probability"] for kind in detectors for each in client.of(kind)}
    assert again == pytest.approx(live, abs=1e-9)
    assert len(client.of("p300")) == 12


def test_the_amplifiers_trigger_input_is_answered(tmp_path):
    run = evoked_run(0, n_events=40, rate_hz=256.0)
    codes = {"error": "1", "correct": "2"}
    run.events[:] = [bci_rt.Marker(each.time, codes[each.label]) for each in run.events]
    model = bci_rt.train(run, codes, recipe="errp", force=True)
    file = write_edf(tmp_path / "run.edf", opening(run, 6))
    with (
        emulated("gusbamp", file) as (_, text),
        closing(bci_rt.open_source(text)) as source,
    ):
        engine, found = bci_rt.Engine(source.spec, [model]), []

        def has_three():
            while len(found) < 3 and (item := source.read(0.05)) is not None:
                found.extend(engine.push(item))
            return len(found) >= 3

        wait_for(has_three, "three answers")
    assert {each.quality for each in found} == {"ok"}
    assert {each.marker for each in found} <= {"1", "2"}
    expected = np.diff([each.time for each in run.events[:3]]) * 256
    np.testing.assert_allclose(np.diff([each.sample for each in found]), expected, atol=1)
