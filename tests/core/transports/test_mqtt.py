import gc
import signal
from contextlib import closing

import pytest
import trustme

from bci_rt import Command, Status, UserError
from bci_rt.transports.mqtt import _MAX_QUEUED, MqttLink
from bci_rt.transports.mqtt_address import BrokerAddress, parse_broker
from support.clients import MqttClient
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
