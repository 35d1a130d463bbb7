"""`replay` into `serve`, as real processes, read by plain clients."""

import json

import numpy as np
import pytest

import bci_rt
from support.clients import Collector, MqttClient
from support.processes import IS_WINDOWS, free_port, wait_for
from support.signals import all_samples

# Under Wine, sockets are too slow for 128 decisions a second on MQTT.
SPEED = 3 if IS_WINDOWS else 8


@pytest.fixture(scope="module")
def real(data, tmp_path_factory):
    *training, test = (data / "eegmmidb" / f"S042R{run:02}.edf" for run in (4, 8, 12))
    path = tmp_path_factory.mktemp("real") / "s42.model"
    bci_rt.save_model(bci_rt.train(training, "left=T1,right=T2", rest="T0"), path)
    return test, path


@pytest.fixture
def simulated(files):
    return files / "run2.edf", files / "sim.model"


def table(messages, field):
    return [list(message[field].values()) for message in messages]


@pytest.mark.parametrize(
    ("case", "broker"), [("real", "mosquitto"), ("real", "embedded"), ("simulated", "embedded")]
)
def test_live_equals_decode(request, programs, name, case, broker):
    file, model = request.getfixturevalue(case)
    lines = [each.to_json() for each in bci_rt.decode(file, model)]
    offline = {
        kind: [each for each in map(json.loads, lines) if each["kind"] == kind]
        for kind in ("decision", "command")
    }
    port = free_port()
    if broker == "mosquitto":
        programs.mosquitto(port)
    mqtt = f"embedded:{port}" if broker == "embedded" else f"mqtt://127.0.0.1:{port}"
    server = programs.start(
        "serve", "--source", f"lsl:{name}-amp?timeout_s=60", "--model", model, "--rig", name,
        "--mqtt", mqtt,
    )  # fmt: skip
    with MqttClient(port, name) as client:
        replay = programs.start("replay", file, "--name", f"{name}-amp", "--speed", SPEED)
        lsl = {each: Collector(f"{name}.{each}") for each in ("probabilities", "commands", "eeg")}
        assert lsl["probabilities"].inlet.info().get_channel_labels() == ["left", "right", "rest"]

        def has_ended():
            for collector in lsl.values():
                collector.count()
            return replay.poll() == 0

        wait_for(has_ended, "the end of the replay")
        client.wait_for_state("stalled")
        server.terminate()
        client.wait_for_state("stopped")
    assert server.wait(20) == 0
    assert "Traceback" not in server.err + replay.err

    live = client.of("decision")
    assert [each["sample"] for each in live] == [each["sample"] for each in offline["decision"]]
    for field in ("probabilities", "evidence"):
        np.testing.assert_allclose(table(live, field), table(offline["decision"], field), atol=1e-4)
    labels = [each["label"] for each in offline["command"]]
    assert len(labels) > 5
    assert [each["label"] for each in client.of("command")] == labels

    # An LSL inlet gets only what was pushed after it had connected.
    found = lsl["probabilities"]
    n_found = found.count()
    assert n_found > 0.75 * len(live)
    assert found.stamps == [each["time"] for each in live[-n_found:]]
    expected = table(offline["decision"][-n_found:], "probabilities")
    np.testing.assert_allclose(found.samples, expected, atol=1e-4)
    assert [label for (label,) in lsl["commands"].samples] == labels[-lsl["commands"].count() :]
    recording = bci_rt.open_recording(file)
    raw = all_samples(recording).astype(np.float32)
    np.testing.assert_array_equal(lsl["eeg"].samples, raw[-lsl["eeg"].count() :])

    origin = live[0]["time"] - offline["decision"][0]["time"] / SPEED
    assert [(each["label"], (each["time"] - origin) * SPEED) for each in client.of("marker")] == [
        (event.label, pytest.approx(event.time, abs=1e-6)) for event in recording.events
    ]
    last = client.of("status")[-1]
    assert (last["samples"], last["lost_samples"], last["mqtt_dropped"]) == (len(raw), 0, 0)
