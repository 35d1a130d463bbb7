import json
import signal
import socket
from dataclasses import replace

import numpy as np
import psutil
import pylsl
import pytest

import bci_rt
from bci_rt.server.config import load_config
from bci_rt.server.health import Health
from bci_rt.server.operator_log import OperatorLog
from support.clients import Collector, MqttClient, lsl_outlet, serving
from support.processes import free_port, is_listening, wait_for
from support.signals import CAP, decisions, opening, write_edf


def test_an_absent_broker_is_retried_while_lsl_goes_on(programs, model, name, caplog):
    port = free_port()
    with serving("sim", model, rig=name, mqtt=f"mqtt://127.0.0.1:{port}"):
        found = Collector(f"{name}.probabilities")
        wait_for(lambda: found.count() > 32, "decisions over LSL")
        np.testing.assert_allclose(np.diff(found.stamps), 1 / 16, atol=1e-6)
        assert caplog.text.count(f"no connection to the broker at mqtt://127.0.0.1:{port}") == 1
        programs.mosquitto(port)
        with MqttClient(port, name) as client:
            first = wait_for(lambda: client.of("decision"), "decisions over MQTT")[0]
    assert first["time"] > found.stamps[31]


def test_a_broker_that_never_answers_holds_nothing_up(model, name):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        url = f"mqtt://127.0.0.1:{mute.getsockname()[1]}"
        with serving("sim", model, rig=name, mqtt=url):
            found = Collector(f"{name}.probabilities")
            wait_for(lambda: found.count() > 32, "decisions over LSL")
    # A decision that had been held up for a second would have been refused as stale.
    assert np.ptp(found.samples, axis=1).min() > 0


def test_markers_from_lsl_and_mqtt_reach_the_source_once(name, caplog, monkeypatch):
    port, source, seen = free_port(), bci_rt.open_source("sim"), []
    monkeypatch.setattr(source, "respond", seen.append)
    source.spec = replace(source.spec, name=name)  # A rig may be named after its device.
    cues = pylsl.StreamOutlet(pylsl.StreamInfo(f"{name}.markers", "Markers", 1, 0, "int32", name))
    with serving(source, rig=name, mqtt=f"embedded:{port}"), MqttClient(port, name) as client:
        client.wait_for_state("running")
        assert cues.wait_for_consumers(10)
        cues.push_sample([769], stamp := pylsl.local_clock())
        (relayed,) = wait_for(lambda: client.of("marker"), "the relayed marker")
        for nonsense in (b"\xff", "[1]", '{"label": {}}', '{"label": "left", "time": NaN}'):
            client.publish("marker", nonsense)
        client.publish("marker", json.dumps({"label": "right", "time": 12.5}))
        wait_for(lambda: len(seen) > 1, "the second marker")
    assert seen == [bci_rt.Marker(stamp, "769"), bci_rt.Marker(12.5, "right")]
    assert relayed == {"v": 1, "kind": "marker", "time": stamp, "label": "769", "relayed": True}
    assert "ignoring `marker` messages, so far: 4 malformed." in caplog.text


def test_with_no_model_it_publishes_the_signal_and_band_power(name):
    port, settings = free_port(), bci_rt.EngineSettings(bandpower=True)
    with (
        serving("sim?channels=C3,C4", (), settings, rig=name, mqtt=f"embedded:{port}"),
        MqttClient(port, name) as client,
    ):
        raw, power = Collector(f"{name}.eeg"), Collector(f"{name}.bandpower")
        wait_for(lambda: raw.count() > 256 and power.count() > 16, "both streams")
        stamp, labels = power.stamps[16], power.inlet.info().get_channel_labels()
        assert raw.inlet.info().get_channel_units() == ["microvolts"] * 2
        same = wait_for(lambda: [m for m in client.of("bandpower") if m["time"] == stamp], "MQTT")
        status = wait_for(lambda: [m for m in client.of("status") if m["rate_hz"]], "a rate")[0]
    assert len(labels) == 18
    for label, value in zip(labels, power.samples[16], strict=True):
        measure, band, channel = label.split("/")
        assert value == pytest.approx(same[0][measure][band][channel], rel=1e-5)
    assert status["quality"] == {"C3": "ok", "C4": "ok"}


def test_a_file_source_is_served_to_its_end(programs, runs, model, name, tmp_path):
    path, port = write_edf(tmp_path / "short.edf", opening(runs[2], 12)), free_port()
    programs.mosquitto(port)
    with MqttClient(port, name) as client:
        last = bci_rt.serve(
            f"file:{path}?speed=4", model, rig=name, mqtt=f"mqtt://127.0.0.1:{port}"
        )
        client.wait_for_state("stopped")
    assert (last.state, last.samples) == ("stopped", 12 * 160)
    assert [each["probabilities"] for each in client.of("decision")] == [
        each.probabilities for each in decisions(bci_rt.decode(path, model))
    ]
    with MqttClient(port, name) as late:
        late.wait_for_state("stopped")
    assert len(late.received) == 1


def test_an_unlabelled_stream_needs_its_names(runs, model, name):
    outlet = lsl_outlet(f"{name}-amp", [""] * 8, 160)
    with pytest.raises(bci_rt.UserError, match=r"lacks .*unlabelled 1(.|\n)*--channels"):
        bci_rt.serve(f"lsl:{name}-amp", model, rig=name, mqtt="off")
    with serving(f"lsl:{name}-amp", model, rig=name, mqtt="off", channels=CAP):
        found = Collector(f"{name}.probabilities")
        assert outlet.wait_for_consumers(10)
        outlet.push_chunk(runs[2].samples[:320])
        wait_for(found.count, "a decision")
    expected = next(bci_rt.decode(runs[2], model)).probabilities
    np.testing.assert_allclose(found.samples[0], list(expected.values()), atol=1e-4)


def test_a_killed_server_goes_offline(programs, name):
    port = free_port()
    programs.mosquitto(port)
    url = f"mqtt://127.0.0.1:{port}"
    server = programs.start("serve", "--source", "sim", "--rig", name, "--mqtt", url)
    with MqttClient(port, name) as client:
        client.wait_for_state("running")
        server.kill()
        client.wait_for_state("offline")


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
@pytest.mark.parametrize("how", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_no_broker_outlives_the_server(programs, name, how):
    port = free_port()
    server = programs.start("serve", "--source", "sim", "--rig", name, "--mqtt", f"embedded:{port}")
    server.wait_for_log("running")
    (broker,) = psutil.Process(server.pid).children()
    assert {each.laddr.ip for each in broker.net_connections()} == {"127.0.0.1"}
    server.send_signal(getattr(signal, how))
    assert server.wait(20) == (-9 if how == "SIGKILL" else 0)
    wait_for(lambda: not is_listening(port), "the broker's end")
    assert (server.out, "Traceback" in server.err) == ("", False)


def test_status_comes_each_second_and_on_a_stall():
    health, reports = Health(0.0), []
    for tick in range(1, 400):
        now = tick / 100
        if not 2.5 < now < 3.2:
            health.note_block(5, now)
            health.note_latency(0.002)
        if health.report_is_due(now):
            reports.append(health.report(now, {}, 0))
    assert [each.state for each in reports] == ["running"] * 3 + ["stalled", "running"]
    assert [each.time for each in reports] == pytest.approx([0.01, 1.01, 2.01, 2.85, 3.2], abs=0.02)
    assert (reports[2].rate_hz, reports[2].latency_ms) == (500, {"p50": 2, "p95": 2, "p99": 2})


def test_the_operator_is_told_of_trouble_without_a_flood(caplog):
    log = OperatorLog("amp")
    for tick in range(100):
        state, alarms = ("running", "stalled")[tick % 2], {"backlog": "the signal is 2.0 s old"}
        log.tell(bci_rt.Status(tick / 4, state, quality={"C3": "flat"}, alarms=alarms))
    assert [each.getMessage()[:23] for each in caplog.records] == [
        "the signal is 2.0 s old",
        "bad signal on C3 (flat)",
        "stalled: no samples fro",
    ]


def test_flags_win_over_the_config_file(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text('Source = "sim"\nmodel = "a.model"\nrig = "file"\nhop-s = 0.1', "utf-16")
    config = load_config(path, {"rig": "flag"})
    assert (config.source, config.rig, config.hop_s) == ("sim", "flag", 0.1)
    assert config.model == (tmp_path / "a.model",)
