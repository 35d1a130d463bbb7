"""A real server on 256 channels at 2,048 Hz with `csp`: its share of a core, and its memory.

The signal is noise, which costs what EEG costs. It comes over LSL, and the raw signal and the
decisions are read back, so that every outlet has work to do.
"""

import logging
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil

import bci_rt
from bci_rt.transports.lsl_library import liblsl
from bci_rt.transports.lsl_outlets import signal_outlet
from bench import SCRATCH, eeg_like, print_table, private_lsl, running

RATE_HZ, N_CHANNELS, BLOCK, HOP = 2048, 256, 32, 128
SPEC = bci_rt.StreamSpec(
    "amp", RATE_HZ, tuple(bci_rt.Channel(f"E{number}") for number in range(N_CHANNELS))
)
MODEL = SCRATCH / "wide.model"
NOISE = eeg_like(32 * RATE_HZ, N_CHANNELS, RATE_HZ, 10)
PACED_S, WARM_UP_S = 30, 4


def inlet(name):
    opened = liblsl().StreamInlet(liblsl().resolve_byprop("name", name, 1, 60)[0], as_numpy=True)
    opened.open_stream(10)
    return opened


class Rig:
    """A decoder in another process, with this one as its amplifier and its reader."""

    def __init__(self, stack, name, is_ours):
        self._outlet = signal_outlet(f"{name}-amp", SPEC)
        command = [Path(__file__).with_name("relays.py"), "pylsl", f"{name}-amp", name, MODEL]
        if is_ours:
            command = ["-m", "bci_rt", "serve", "--source", f"lsl:{name}-amp", "--model", MODEL]
            command += ["--rig", name, "--mqtt", "embedded:0"]
        self.process = psutil.Process(stack.enter_context(running(sys.executable, *command)).pid)
        self._decisions = inlet(f"{name}.probabilities")
        self._raw = inlet(f"{name}.eeg") if is_ours else None
        self._outlet.wait_for_consumers(10)
        self._signal = NOISE.astype(np.float32)
        self._origin = liblsl().local_clock()
        self.n_samples = self.n_decided = self.n_refused = 0

    def push(self, n_samples):
        start = self.n_samples % len(self._signal)
        self.n_samples += n_samples
        stamp = self._origin + self.n_samples / RATE_HZ
        self._outlet.push_chunk(self._signal[start : start + n_samples], stamp)

    def read(self, timeout_s=0.0):
        values, _ = self._decisions.pull_chunk(timeout_s, min_samples=1)
        self.n_decided += len(values)
        self.n_refused += int(np.sum(values[:, 0] == values[:, 1]))
        if self._raw is not None:
            self._raw.flush()

    def pace(self, seconds):
        for _ in range(seconds * RATE_HZ // BLOCK):
            due = self._origin + (self.n_samples + BLOCK) / RATE_HZ
            time.sleep(max(0.0, due - liblsl().local_clock()))
            self.push(BLOCK)
            self.read()

    def race(self, seconds):
        """As fast as the decoder keeps up, one second of signal at a time."""
        for _ in range(seconds):
            self.push(RATE_HZ)
            while self.n_decided < (self.n_samples - 2 * RATE_HZ) // HOP:
                self.read(1.0)

    def cpu_s(self):
        family = [self.process, *self.process.children()]
        return sum(each.cpu_times().user + each.cpu_times().system for each in family)


def core_share(name, is_ours):
    with ExitStack() as stack:
        rig = Rig(stack, name, is_ours)
        rig.pace(WARM_UP_S)
        cpu_s, n_decided, started = rig.cpu_s(), rig.n_decided, time.monotonic()
        rig.pace(PACED_S)
        share = (rig.cpu_s() - cpu_s) / (time.monotonic() - started)
        return f"{share:.1%}", rig.n_decided - n_decided


def memory_over_an_hour():
    with ExitStack() as stack:
        rig, rows = Rig(stack, "memory", True), []
        for minutes in (1, 5, 15, 30, 45, 60):
            rig.race(60 * minutes - rig.n_samples // RATE_HZ)
            megabytes = rig.process.memory_info().rss / 1e6
            rows.append((minutes, f"{megabytes:.1f}", rig.n_decided, rig.n_refused))
        return rows


def main():
    private_lsl()
    logging.disable(logging.WARNING)
    cues = [bci_rt.Marker(4.0 * number, "ab"[number % 2]) for number in range(8)]
    noise = bci_rt.ArrayRecording(SPEC, NOISE, cues)
    bci_rt.save_model(bci_rt.train(noise, "a,b", recipe="csp", force=True), MODEL)
    print_table(
        ["Decoder", "Share of one core", f"Decisions in {PACED_S} s"],
        [
            ("bci-rt, with its raw outlet, MQTT and broker", *core_share("ours", True)),
            ("pylsl + scipy + pyRiemann, decisions only", *core_share("peer", False)),
        ],
    )
    print_table(["Minutes of signal", "Resident MB", "Decisions", "Refused"], memory_over_an_hour())


if __name__ == "__main__":
    main()
