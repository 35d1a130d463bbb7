"""What a server refuses, what it logs, and what `status` says of it."""

import json
import logging
import os
import subprocess
from contextlib import suppress

import jsonschema
import pytest

import bci_rt
from bci_rt.logs import StandardError
from bci_rt.server.inbox import MarkerInbox
from bci_rt.transports.screening import Screen
from support.clients import Collector, MqttClient, serving
from support.processes import BCI_RT, free_port, not_on_windows, wait_for
from support.signals import CAP

BAD_MARKERS = [
    b"\xff",
    "[1]",
    "{}",
    '{"label": {}}',
    '{"label": "a", "time": NaN}',
    '{"label": "\\ud800"}',
]


def test_bad_requests_are_counted_and_dropped_and_all_that_is_sent_fits_its_schema(
    model, detectors, programs, name, caplog
):
    programs.mosquitto(port := free_port())
    broker, settings = f"mqtt://127.0.0.1:{port}", bci_rt.EngineSettings(bandpower=True)
    source, models = f"sim?channels={','.join(CAP)}", [model, *detectors.values()]
    with MqttClient(port, name) as client:
        with serving(source, models, settings, rig=name, mqtt=broker):
            wait_for(lambda: client.of("decision"), "the server")
            for payload in (*BAD_MARKERS, json.dumps({"label": "x" * 5000}), " " * 10_000):
                client.publish("marker", payload)
            client.publish("control", '{"action": 3}')
            client.publish("ping", "{}")
            client.publish("ping", '{"id": "me"}')
            for label in ("feedback", "stimulus"):
                client.publish("marker", json.dumps({"label": label}))
            wait_for(lambda: client.of("errp") and client.of("p300"), "the answers")
            found = bci_rt.status(name, broker, timeout_s=30)
            assert bci_rt.status(name, "off", timeout_s=30).is_healthy
        ended = bci_rt.status(name, broker, timeout_s=0.5)
    assert found.is_healthy
    assert found.status.rejected == {
        "marker": {"malformed": len(BAD_MARKERS), "oversized": 2},
        "control": {"malformed": 1},
        "ping": {"malformed": 1},
    }
    assert caplog.text.count("ignoring `marker`") == 1
    assert ended.problem == "the server is stopped."
    for kind in ("decision", "bandpower", "errp", "p300", "status", "pong"):
        jsonschema.validate(client.of(kind)[-1], bci_rt.schema(kind))


def test_a_status_that_the_broker_kept_is_no_sign_of_life(programs, name):
    programs.mosquitto(port := free_port())
    with MqttClient(port, name) as client:
        client.publish("status", bci_rt.Status(1.0, "running", samples=9).to_json(), retain=True)
    link = "--rig", name, "--mqtt", f"mqtt://127.0.0.1:{port}"
    done = programs.run("status", *link, "--timeout", 1, "--json")
    assert (done.returncode, json.loads(done.out)["healthy"]) == (1, False)
    assert "no server" in json.loads(done.out)["problem"]


def test_a_flood_is_cut_to_a_rate_but_a_stop_always_passes():
    screen = Screen()
    passed = [screen.read("control", b'{"action": "arm"}', n / 1000) for n in range(2000)]
    assert sum(map(bool, passed)) == pytest.approx(200 + 2 * 50, abs=1)
    assert screen.rejected == {"control": {"too_many": passed.count(None)}}
    assert all(screen.read("control", b'{"action": " STOP"}', 2.0) for _ in range(500))


def test_a_marker_by_two_roads_counts_once_although_their_clocks_disagree_a_little():
    inbox = MarkerInbox(Screen())
    arrivals = [
        (1.0, True),
        (1.002, False),
        (1.016, False),
        (1.015, True),
        (1.03, False),
        (1.04, False),
    ]
    admitted = [inbox.admit(bci_rt.Marker(time, "a"), road, 1.0, 1.0) for time, road in arrivals]
    assert admitted == [True, False, True, False, True, True]


def test_markers_do_not_pile_up_while_the_source_is_silent(detectors):
    model = detectors["errp"]
    stream = bci_rt.StreamSpec("x", 128.0, tuple(map(bci_rt.Channel, model.channels)))
    engine = bci_rt.Engine(stream, [model])
    answers = [a for n in range(17_000) for a in engine.push(bci_rt.Marker(n, "feedback"), n)]
    assert (len(answers), len(engine.finish())) == (17_000 - 16_384, 16_384)


def test_the_log_cuts_a_flood_and_says_so(capsys):
    handler = StandardError("json")

    def warn(time, value):
        fields = {"msg": "bad %s", "args": (value,), "created": time, "levelname": "WARNING"}
        handler.handle(logging.makeLogRecord(fields | {"levelno": logging.WARNING}))

    for number in range(1000):
        warn(1e9 + number / 100, "\x1b[0m" if number < 500 else number)
    warn(1e9 + 61, "again")
    texts = [json.loads(line)["message"] for line in capsys.readouterr().err.splitlines()]
    assert (texts.count("bad \x1b[0m"), len(texts)) == (3, 32)
    assert texts[-2:] == ["970 more like this were left out: bad 999", "bad again"]


@pytest.mark.parametrize(
    ("form", "start"), [("JSON", '{"time": "2'), ("timed", "2"), ("xml", "error: --log")]
)
def test_an_error_is_in_the_logs_format(programs, form, start):
    done = programs.run("--log-format", form, "schema", "nothing")
    assert (done.returncode, done.err.startswith(start), done.err.count("\n")) == (2, True, 1)


@not_on_windows("pipes that can be filled without waiting")
def test_a_log_that_nobody_reads_holds_nothing_up(name):
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    with suppress(BlockingIOError):
        while os.write(writing, b"\n"):
            pass
    os.set_blocking(writing, True)
    command = *BCI_RT, "serve", "--source", "sim", "--rig", name, "--mqtt", "off"
    with subprocess.Popen(command, stderr=writing) as server, os.fdopen(reading) as log:
        os.close(writing)
        try:
            signal = Collector(f"{name}.eeg")
            wait_for(lambda: signal.count() > 100, "the signal")
        finally:
            server.terminate()
        assert "running" in log.read()
