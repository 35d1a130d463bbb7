"""A stand-in amplifier for the long benchmarks: a signal played round and round over LSL.

Its last channel, `truth`, numbers the samples by the clock, as if they went on while it is dead.
So a recording shows what is missing from it, whatever the server believes. Run as
`amplifier.py NAME SIGNAL.npz ORIGIN SPEED`.
"""

import gc
import os
import sys
import threading
import time

import numpy as np

import bci_rt
from bci_rt.transports.lsl_library import liblsl, lsl_clock
from bci_rt.transports.lsl_outlets import signal_outlet

HOP, RATE_HZ = 10, 160.0


def play(name, samples, names, origin, speed=1.0, stop=None, is_numbered=True):
    """Each block is a whole number of hops, and is stamped with the moment at which it is due."""
    channels = [*map(bci_rt.Channel, names), *[bci_rt.Channel("truth", "misc")][:is_numbered]]
    outlet = signal_outlet(name, bci_rt.StreamSpec(name, RATE_HZ, tuple(channels)))
    size, period_s = HOP * max(1, round(speed / 4)), 1 / (RATE_HZ * speed)
    numbers = np.arange(size) + max(0, int((lsl_clock() - origin) / period_s))
    stop = stop or threading.Event()
    while not stop.is_set():
        numbers += size
        block = samples[numbers % len(samples)]
        block = np.column_stack([block, numbers]) if is_numbered else block
        block, stamps = block.astype(np.float32), (origin + numbers * period_s).tolist()
        time.sleep(max(0.0, stamps[-1] - lsl_clock()))
        outlet.push_chunk(block, stamps)


def numbers_in(file):
    """The `truth` of each sample of a recording."""
    blocks = bci_rt.open_recording(file).blocks()
    parts = [each.samples[:, -1].astype(int) for each in blocks if isinstance(each, bci_rt.Block)]
    return np.concatenate(parts)


class Latencies(threading.Thread):
    """Each decision's time of arrival over LSL, and its age by then in milliseconds."""

    def __init__(self, rig):
        super().__init__(daemon=True)
        self._inlet = liblsl().StreamInlet(
            liblsl().resolve_byprop("name", f"{rig}.probabilities", 1, 120)[0]
        )
        self._inlet.open_stream(10)
        self._heard, self._is_over = [], False
        # A full collection in this process would pass for the server's delay.
        gc.freeze()
        self.start()

    def run(self):
        while not self._is_over:
            if (stamp := self._inlet.pull_sample(0.2)[1]) is not None:
                now = lsl_clock()
                self._heard.append((now, 1000 * (now - stamp)))

    def between(self, start, end):
        return np.array([age_ms for at, age_ms in self._heard[:] if start <= at < end])

    def close(self):
        self._is_over = True
        self.join()
        self._inlet.close_stream()


if __name__ == "__main__":
    if "LSLAPICFG" not in os.environ:
        sys.exit("run this through faults.py or soak.py, which keep LSL on loopback")
    stream, signal, first_s, times_as_fast = sys.argv[1:]
    with np.load(signal) as stored:
        arrays = stored["samples"], stored["names"].tolist()
    print("ready", flush=True)
    play(stream, *arrays, float(first_s), float(times_as_fast))
