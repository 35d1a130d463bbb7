import gc
import json
import signal
import threading
from contextlib import closing

import psutil
import pytest
import trustme

from bci_rt import Command, Status, UserError, monitor, serve, status
from bci_rt.messages import MarkerMessage
from bci_rt.transports.broker import embedded_broker
from bci_rt.transports.mqtt import _MAX_QUEUED, MqttLink
from bci_rt.transports.mqtt_address import BrokerAddress, parse_broker
from support.clients import MqttClient, deaf_subscriber
from support.processes import free_port, wait_for


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("OFF", None),
        ("embedded", BrokerAddress("127.0.0.1", 1883, embedded=True)),
        ("embedded:0", BrokerAddress("127.0.0.1", 0, embedded=True)),
        ("mqtt://localhost:1884", BrokerAddress("localhost", 1884)),
        ("mqtts://[::1]", BrokerAddress("::1", 8883, tls=True)),
    ],
)
def test_addresses(text, expected):
    assert parse_broker(text) == expected


@pytest.mark.parametrize(
    "text", ["localhost", "http://localhost:1", "mqtt://", "mqtt://localhost:x", "embedded:70000"]
)
def test_a_bad_address_shows_the_forms(text):
    with pytest.raises(UserError, match="must be embedded, embedded:PORT, off"):
        parse_broker(text)


def test_a_password_in_the_address_is_not_repeated():
    with pytest.raises(UserError) as caught:
        parse_broker("mqtt://me:secret@localhost")
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize(
    "text", ["embedded:0.0.0.0:1883", "embedded://192.0.2.1", "embedded:[::]:1"]
)
def test_the_embedded_broker_refuses_any_address_but_loopback(text):
    with pytest.raises(UserError, match=r"listens only on 127\.0\.0\.1"):
        parse_broker(text)
    assert parse_broker("embedded:localhost:7") == parse_broker("embedded:7")


@pytest.mark.parametrize("rig", ["#", "+", "a/b", "a/#", "$SYS", "", "a\n", "a b", "a\0"])
def test_a_rigs_name_cannot_reach_other_topics(rig):
    for start in (
        lambda: serve("sim", rig=rig),
        lambda: status(rig),
        lambda: monitor({"rig": rig, "headless": True}),
    ):
        with pytest.raises(UserError, match="rig's name"):
            start()


@pytest.mark.parametrize(
    "text",
    [
        "username = me  # since May\npassword = p#a=s s",
        'USER: "me"\r\n# password = old\r\nPassword: "p#a=s s"\r\n',
        "export BCI_RT_MQTT_USERNAME=me\nexport BCI_RT_MQTT_PASSWORD='p#a=s s'",
        '{\n "username": "me",\n "password": "p#a=s s"\n}',
        '{"username": "me", "password": "p#a=s s"}',
    ],
)
def test_a_login_is_read_from_a_file_and_never_shown(text, tmp_path, monkeypatch):
    monkeypatch.setenv("BCI_RT_MQTT_PASSWORD", "loses")
    (tmp_path / "Login").write_text(text, "utf-16")
    address = parse_broker(f"MQTT://localhost?Credentials={tmp_path}/Login")
    assert (address.access.username, address.access.password) == ("me", "p#a=s s")
    assert "p#a" not in repr(address) + str(address)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("mqtt://localhost?password=hush", "Set BCI_RT_MQTT_PASSWORD"),
        ("mqtt://localhost?credentials={}", "must have the lines"),
        ("mqtt://localhost?password_file={}", "no user"),
        ("mqtt://localhost?ca_file={}", "no TLS"),
        ("mqtts://localhost?ca_file={}", "PEM"),
    ],
)
def test_bad_access_is_explained_without_the_secret(options, complaint, tmp_path):
    (tmp_path / "file").write_text("hush")
    with pytest.raises(UserError, match=complaint) as caught:
        parse_broker(options.format(tmp_path / "file"))
    assert "hush" not in str(caught.value)


def test_a_broker_that_demands_a_certificate_is_shown_one(programs, name, tmp_path):
    authority, port = trustme.CA(), free_port()
    authority.cert_pem.write_to_path(tmp_path / "ca")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "pem")
    programs.mosquitto(port, "cafile ca", "certfile pem", "keyfile pem", "require_certificate true")
    text = f"mqtts://127.0.0.1:{port}?ca_file={tmp_path}/ca&cert_file={tmp_path}/pem"
    with closing(MqttLink(parse_broker(text), name)) as link:
        assert link.connected.wait(20)


def test_connects_when_the_broker_comes_and_again_after_it_dies(programs, name, caplog):
    port = free_port()
    with closing(MqttLink(BrokerAddress("127.0.0.1", port), name, is_server=True)) as link:
        link.publish(Status(0.0, "running"))
        for attempt in (1, 2):
            wait_for(lambda n=attempt: caplog.text.count("no connection") == n, "the warning")
            link.publish(Command(0.0, attempt, "too late", 1.0))
            broker = programs.mosquitto(port)
            with MqttClient(port, name) as client:
                client.wait_for_state("running")
                link.publish(Command(0.0, attempt, "in time", 1.0))
                found = wait_for(lambda client=client: client.of("command"), "the command")
            assert [each["label"] for each in found] == ["in time"]
            assert link.n_dropped == attempt
            broker.kill()
            broker.wait()


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs SIGSTOP")
def test_a_frozen_broker_fills_no_memory_and_blocks_nothing(programs, name):
    port = free_port()
    broker = programs.mosquitto(port)
    with closing(MqttLink(BrokerAddress("127.0.0.1", port), name)) as link:
        assert link.connected.wait(10)
        broker.send_signal(signal.SIGSTOP)
        for number in range(3 * _MAX_QUEUED):
            link.publish(Command(0.0, number, "x" * 10_000, 1.0))
        assert link.n_dropped > _MAX_QUEUED
        broker.kill()


# paho leaves the socket of a failed handshake to the garbage collector.
@pytest.mark.filterwarnings("ignore:unclosed <ssl.SSLSocket:ResourceWarning")
def test_tls_works_only_with_a_trusted_certificate(programs, name, tmp_path, monkeypatch, caplog):
    authority, port = trustme.CA(), free_port()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "pem")
    programs.mosquitto(port, "certfile pem", "keyfile pem")
    with closing(MqttLink(parse_broker(f"mqtts://127.0.0.1:{port}"), name)) as link:
        wait_for(lambda: "certificate verify failed" in caplog.text, "the refusal")
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
        link.publish(Status(0.0, "running"))
        with MqttClient(port, name, tmp_path / "ca.pem") as client:
            client.wait_for_state("running")
    gc.collect()


def test_the_embedded_broker_drops_a_subscriber_that_has_stopped_reading(name):
    with (
        embedded_broker(0) as port,
        deaf_subscriber(port) as deaf,
        MqttClient(port, name) as client,
    ):

        def states():
            ends = ("127.0.0.1", port), deaf.getsockname()
            return [e.status for e in psutil.net_connections("tcp") if (e.laddr, e.raddr) == ends]

        assert states() == ["ESTABLISHED"]
        for _ in range(40):
            client.publish("bandpower", json.dumps("x" * 250_000))
        wait_for(lambda: "ESTABLISHED" not in states(), "the broker to hang up")
        wait_for(lambda: len(client.received) == 40, "the other subscriber's messages")


def test_a_command_overtakes_a_flood_of_markers_and_the_last_status_does_not(programs, name):
    programs.mosquitto(port := free_port())
    with MqttClient(port, name) as client:
        with closing(MqttLink(BrokerAddress("127.0.0.1", port), name)) as link:
            assert link.connected.wait(30)
            flood = [MarkerMessage(0.0, str(number)) for number in range(1000)]
            for message in (*flood, Command(0.0, 1, "left", 1.0), Status(0.0, "stopped")):
                link.publish(message)
        client.wait_for_state("stopped")
    kinds = [message.topic.rpartition("/")[2] for message in client.received]
    assert (kinds[-2:], kinds.count("command")) == (["marker", "status"], 1)
    numbers = [int(each["label"]) for each in client.of("marker")]
    assert numbers == sorted(numbers)


def test_a_backlog_of_commands_does_not_starve_a_marker(programs, name):
    programs.mosquitto(port := free_port())
    commands = [Command(0.0, number, "left", 1.0) for number in range(200)]
    with MqttClient(port, name) as client:
        with closing(MqttLink(BrokerAddress("127.0.0.1", port), name)) as link:
            assert link.connected.wait(30)
            link._loop.call_soon_threadsafe((queued := threading.Event()).wait)
            for message in (*commands[:20], MarkerMessage(0.0, "go"), *commands[20:]):
                link.publish(message)
            link.publish(Status(0.0, "stopped"))
            queued.set()
        client.wait_for_state("stopped")
    kinds = [message.topic.rpartition("/")[2] for message in client.received]
    assert (20 <= kinds.index("marker") < 50, kinds.count("command")) == (True, 200)
