"""What pygds's busy polling costs a decision, with pygds in the server's process and in its own.

The amplifier is the emulator, and pygds its stand-in, which polls as the original does. The latency
runs from the sending of a block's last sample to the decision's arrival in this process.
"""

import argparse
import sys

import numpy as np

import bci_rt
from bci_rt.transports.lsl_library import liblsl, lsl_clock
from bci_rt_drivers.emulators.gusbamp import GusbampEmulator
from bench import SCRATCH, model_and_signal, print_table, private_lsl, running

MODEL = SCRATCH / "gusbamp.model"
WARM_UP_S, BLOCK = 4.0, 8
# For comparison: a server whose stand-in waits for its samples, as the real pygds does not.
WAITING = """
import runpy, socket
from bci_rt_drivers.emulators.pygds import _Device

def wait(self, link, buffer):
    link.setblocking(True)
    return link.recv_into(buffer, 0, socket.MSG_WAITALL)

_Device._poll = wait
runpy.run_module("bci_rt", run_name="__main__")
"""
# Title: how the server is started, and the option own_process.
CASES = {
    "if it did not poll, in the server's process": (("-c", WAITING), "false"),
    "polling, in the server's process": (("-m", "bci_rt"), "false"),
    "polling, in a process of its own": (("-m", "bci_rt"), "true"),
}


class TimedEmulator(GusbampEmulator):
    """`completed` is when it last sent the end of a block."""

    n_sent = completed = 0

    def _send(self, numbers, samples, events):
        if self._reader is not None:
            n_blocks, self.n_sent = self.n_sent // BLOCK, self.n_sent + len(numbers)
            if self.n_sent // BLOCK > n_blocks:
                self.completed = lsl_clock()
        super()._send(numbers, samples, events)


def one_turn(rig, program, own_process, seconds):
    command = sys.executable, *program, "serve", "--model", MODEL, "--rig", rig
    latencies = []
    with TimedEmulator(None, "dry8") as emulator:
        source = f"{emulator.source}&own_process={own_process}"
        with running(*command, "--mqtt", "off", "--source", source):
            found = liblsl().resolve_byprop("name", f"{rig}.probabilities", 1, 60)
            inlet, start = liblsl().StreamInlet(found[0]), lsl_clock() + WARM_UP_S
            while lsl_clock() < start + seconds:
                if inlet.pull_sample(0.2)[1] is not None and lsl_clock() > start:
                    latencies.append(1000 * (lsl_clock() - emulator.completed))
            inlet.close_stream()
    return latencies


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=20, help="in each round")
    arguments = parser.parse_args()
    private_lsl()
    bci_rt.save_model(model_and_signal("default", 8)[0], MODEL)
    results = {title: [] for title in CASES}
    for number in range(arguments.rounds):
        for place, (title, case) in enumerate(CASES.items()):
            results[title] += one_turn(f"r{number}c{place}", *case, arguments.seconds)
    rows = [
        (title, *(f"{ms:.2f}" for ms in np.percentile(values, [50, 90, 99])), len(values))
        for title, values in results.items()
    ]
    print_table(["pygds", "Median, ms", "p90, ms", "p99, ms", "Decisions"], rows)


if __name__ == "__main__":
    main()
