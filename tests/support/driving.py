"""A whole rig as real processes: an LSL amplifier, a server, mosquitto, a controller and a base."""

import json
import signal
import threading
import time

import numpy as np
import pylsl

from bci_rt_drivers.person import SimulatedPerson
from support.clients import MqttClient, lsl_outlet
from support.processes import free_port, wait_for
from support.signals import CAP, RATE_HZ

BLOCK = 5
CRUISE = 0.05


class Amplifier(threading.Thread):
    """`fault` is None, `unplugged`, `nan`, `cap off` or `lagging`.

    A lag grows by half a second a second.
    """

    def __init__(self, name):
        super().__init__(daemon=True)
        self.name, self.fault, self.is_over = name, None, False
        self.start()

    def run(self):
        person, outlet, lag_s = SimulatedPerson(CAP, RATE_HZ, 1.0, 9), None, 0.0
        origin = pylsl.local_clock()
        while not self.is_over:
            samples = person.generate(BLOCK)
            stamp = origin + person.n_samples / RATE_HZ
            lag_s = lag_s + BLOCK / RATE_HZ if self.fault == "lagging" else 0.0
            time.sleep(max(0.0, stamp + lag_s - pylsl.local_clock()))
            if self.fault == "unplugged":
                outlet = None
                continue
            outlet = outlet or lsl_outlet(self.name, CAP, RATE_HZ)
            if self.fault == "cap off":
                samples = np.random.default_rng(person.n_samples).normal(0, 5, samples.shape)
            samples[:, 1] *= float("nan") if self.fault == "nan" else 1
            outlet.push_chunk(samples, stamp)


class DrivenRig:
    """The base is a program of its own, as a real one is."""

    def __init__(self, programs, name, model_file):
        self._programs, self._name, self._model_file = programs, name, model_file
        self.port = free_port()
        self._link = "--rig", name, "--mqtt", f"mqtt://127.0.0.1:{self.port}"
        self.parts = {}
        self.switch_on()
        self.start("broker")
        # A controller that hears this when it connects, or connects again, must not obey it.
        self.client.publish("control", json.dumps({"action": "arm"}), retain=True)
        for part in ("server", "base", "controller"):
            self.start(part)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.switch_off()
        self.client.__exit__()

    def switch_on(self):
        self.amplifier = Amplifier(f"{self._name}-amp")

    def switch_off(self):
        self.amplifier.is_over = True
        self.amplifier.join()

    def start(self, part):
        if part == "broker":
            if part in self.parts:
                self.client.__exit__()
            self.parts[part] = self._programs.mosquitto(self.port, "set_tcp_nodelay true")
            self.client = MqttClient(self.port, self._name)
        else:
            self.parts[part] = self._programs.start(*self.command(part), *self._link)

    def command(self, part):
        source = f"lsl:{self._name}-amp?timeout_s=60"
        unsteered = "--cruise", CRUISE, "--map", "left=none"
        return {
            "server": ("serve", "--source", source, "--model", self._model_file),
            "base": ("drive", "simulated-chair", "--headless"),
            "controller": ("drive", "wheelchair", "--headless", "--base", "external", *unsteered),
        }[part]

    def control(self, action):
        self.client.publish("control", json.dumps({"action": action}))

    def newest(self, kind):
        topic = f"bci/{self._name}/{kind}"
        found = next((m for m in reversed(self.client.received[:]) if m.topic == topic), None)
        return found and json.loads(found.payload)

    def speed(self):
        return (self.newest("cmd_vel") or {"linear": {"x": None}})["linear"]["x"]

    def roll(self):
        """Arm it until the base is at its cruise speed."""
        self.client.received.clear()

        def is_rolling():
            if not (self.newest("chair") or {}).get("armed"):
                self.control("arm")
                time.sleep(0.1)
            return self.speed() == CRUISE == (self.newest("pose") or {}).get("speed_m_s")

        wait_for(is_rolling, "the chair to roll")

    def stop_for(self, reasons, act):
        """`act` while it rolls, until it stops for one of these reasons. Gives what `act` gave.

        On a busy computer a late decision may stop it first, so there are three tries.
        """
        for _ in range(3):
            self.roll()
            self.client.received.clear()
            result = act()
            found = wait_for(self._own_reasons, "the stop")[0]
            if any(each in found for each in reasons):
                wait_for(lambda: self.speed() == 0, "the zero")
                return result
            assert "decisions" in found or "range sensor" in found or "stale" in found
        raise AssertionError(f"it stopped for '{found}'")

    def _own_reasons(self):
        pid = str(self.parts["controller"].pid)
        states = (each for each in self.client.of("chair") if each["controller"]["pid"] == pid)
        return [each["reason"] for each in states if not each["armed"]]

    def wait_until_fit(self, n_decisions=8):
        """Until all parts are heard again, and decisions are good and fresh."""
        self.client.received.clear()

        def is_fit():
            found = self.client.of("decision")[-n_decisions:]
            good = [
                e for e in found if e["quality"] == "ok" and pylsl.local_clock() - e["time"] < 2
            ]
            n_twists = len(self.client.of("cmd_vel"))
            return len(good) == n_decisions <= n_twists and self.newest("pose")

        wait_for(is_fit, "good decisions")

    def inflict(self, fault):
        part, _, how = fault.partition(" ")
        if part == "amplifier":
            self.amplifier.fault = how
        elif part == "operator's":
            self.control("stop")
        else:
            self.parts[part].send_signal(signal.SIGSTOP if how == "frozen" else signal.SIGKILL)

    def mend(self, fault):
        part, _, how = fault.partition(" ")
        self.amplifier.fault = None
        if how == "frozen":
            self.parts[part].send_signal(signal.SIGCONT)
        elif how == "killed":
            self.parts[part].wait()
            self.start(part)


SEEN_BY_CONTROLLER = (
    "amplifier unplugged",
    "amplifier nan",
    "amplifier lagging",
    "server frozen",
    "server killed",
    "base frozen",
    "operator's stop",
)
SEEN_BY_BASE = ("controller frozen", "controller killed", "broker frozen", "broker killed")
