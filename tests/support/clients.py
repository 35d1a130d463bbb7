"""Plain pylsl and paho clients, as a user's own program would have them."""

import json
import socket
import threading
from contextlib import contextmanager

import paho.mqtt.client as paho
import pylsl

import bci_rt
from support.processes import is_listening, wait_for


def lsl_inlet(name):
    found = pylsl.resolve_byprop("name", name, 1, 60)
    assert found, f"no stream '{name}'"
    inlet = pylsl.StreamInlet(found[0])
    inlet.open_stream(10)
    return inlet


def lsl_outlet(name, labels, rate_hz, unit="microvolts", value_type="float32", source_id=None):
    description = pylsl.StreamInfo(name, "EEG", len(labels), rate_hz, value_type, source_id or name)
    if any(labels):
        description.set_channel_labels(list(labels))
        description.set_channel_units(unit)
    return pylsl.StreamOutlet(description)


class Collector:
    """Everything that arrives on one stream."""

    def __init__(self, name):
        self.inlet, self.samples, self.stamps = lsl_inlet(name), [], []

    def count(self):
        samples, stamps = self.inlet.pull_chunk(max_samples=4096)
        self.samples += samples
        self.stamps += stamps
        return len(self.stamps)


class MqttClient:
    def __init__(self, port, rig, ca_file=None, login=()):
        self.received, self._prefix = [], f"bci/{rig}/"
        subscribed = threading.Event()
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.on_message = lambda _, __, message: self.received.append(message)
        client.on_subscribe = lambda *_: subscribed.set()
        if login:
            client.username_pw_set(*login)
        if ca_file:
            client.tls_set(str(ca_file))
        wait_for(lambda: is_listening(port), "the broker")
        client.connect("127.0.0.1", port)
        client.subscribe(f"{self._prefix}#")
        client.loop_start()
        assert subscribed.wait(10)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()
        self._client._reset_sockets()

    def publish(self, kind, payload, retain=False):
        self._client.publish(self._prefix + kind, payload, retain=retain).wait_for_publish(10)

    def of(self, kind):
        topic = self._prefix + kind
        return [json.loads(each.payload) for each in list(self.received) if each.topic == topic]

    def states(self):
        return [status["state"] for status in self.of("status")]

    def wait_for_state(self, state):
        wait_for(lambda: self.states()[-1:] == [state], f"the state '{state}'")


@contextmanager
def serving(*arguments, **options):
    """`bci_rt.serve` on a thread."""
    stop = threading.Event()
    thread = threading.Thread(target=bci_rt.serve, args=arguments, kwargs=options | {"stop": stop})
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def deaf_subscriber(port):
    """A connection that subscribes to everything, and then never reads."""
    connection = socket.socket()
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
    connection.connect(("127.0.0.1", port))
    connection.sendall(b"\x10\x10\x00\x04MQTT\x04\x02\x00\x00\x00\x04deaf")
    connection.recv(4)
    connection.sendall(b"\x82\x0a\x00\x01\x00\x05bci/#\x00")
    connection.recv(5)
    return connection
