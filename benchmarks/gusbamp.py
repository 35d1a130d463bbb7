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
PLACES = {"in the server's process": "false", "in a process of its own": "true"}


class TimedEmulator(GusbampEmulator):
    """`completed` is when it last sent the end of a block."""

    n_sent = completed = 0

    def _send(self, numbers, samples, events):
        if self._reader is not None:
            n_blocks, self.n_sent = self.n_sent // BLOCK, self.n_sent + len(numbers)
            if self.n_sent // BLOCK > n_blocks:
                self.completed = lsl_clock()
        super()._send(numbers, samples, events)


def one_turn(rig, own_process, seconds):
    command = sys.executable, "-m", "bci_rt", "serve", "--model", MODEL, "--rig", rig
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
    results = {title: [] for title in PLACES}
    for number in range(arguments.rounds):
        for title, choice in PLACES.items():
            results[title] += one_turn(f"r{number}{choice}", choice, arguments.seconds)
    rows = [
        (title, *(f"{ms:.2f}" for ms in np.percentile(values, [50, 90, 99])), len(values))
        for title, values in results.items()
    ]
    print_table(["pygds runs", "Median, ms", "p90, ms", "p99, ms", "Decisions"], rows)


if __name__ == "__main__":
    main()
