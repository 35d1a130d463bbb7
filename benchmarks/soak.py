"""A server for hours on end: 64 channels, both models, a recording, and clients of MQTT and LSL.

It exits with 1 if a sample, a decision or an answer is lost, or if memory grows by over 5%.
"""

import argparse
import logging
import sys
import threading
import time
from collections import Counter
from contextlib import ExitStack, closing

import numpy as np
import paho.mqtt.client as paho
import psutil

import bci_rt
from amplifier import HOP, RATE_HZ, Latencies, numbers_in, play
from bci_rt.transports.lsl_library import lsl_clock
from bci_rt.transports.lsl_outlets import marker_outlet
from bench import SCRATCH, both_models, free_port, mosquitto, print_table, private_lsl, running

N_PARTS, MARKER_EVERY_S = 10, 2.0
RECORDING = SCRATCH / "soak.xdf"


class Subscriber:
    def __init__(self, port):
        self.counts, self._client = Counter(), paho.Client(paho.CallbackAPIVersion.VERSION2)
        self._client.on_message = lambda _, __, each: self.counts.update([each.topic[8:]])
        self._client.on_connect = lambda client, *_: client.subscribe("bci/lab/#")
        self._client.connect_async("127.0.0.1", port)
        self._client.loop_start()

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()


def start(stack, signal, speed):
    """Gives the server's process, its broker's address, its subscriber and its timed reader."""
    port, stop = free_port(), threading.Event()
    stack.enter_context(mosquitto(port))
    subscriber = stack.enter_context(closing(Subscriber(port)))
    broker = f"mqtt://127.0.0.1:{port}"
    command = ["serve", "--source", "lsl:amp?timeout_s=60", "--rig", "lab", "--mqtt", broker]
    command += ["--model", SCRATCH / "imagery.model", "--model", SCRATCH / "errp.model"]
    amplifier = threading.Thread(target=play, args=("amp", *signal, lsl_clock(), speed, stop))
    amplifier.start()
    stack.callback(amplifier.join)
    stack.callback(stop.set)
    server = running(sys.executable, "-m", "bci_rt", *command, "--record", RECORDING)
    process = psutil.Process(stack.enter_context(server).pid)
    return process, broker, subscriber, stack.enter_context(closing(Latencies("lab")))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=8.0, help="of signal")
    parser.add_argument("--speed", type=float, default=32.0)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    private_lsl()
    part_s, rows, sizes_mb = arguments.hours * 3600 / N_PARTS, [], []
    with ExitStack() as stack:
        markers, n_markers = marker_outlet("lab.markers"), 0
        server, broker, subscriber, latencies = start(stack, both_models(21), arguments.speed)
        markers.wait_for_consumers(10)
        time.sleep(3)
        began = lsl_clock()
        for part in range(1, N_PARTS + 1):
            part_began = lsl_clock()
            while n_markers * MARKER_EVERY_S < part * part_s:
                n_markers += 1
                due = began + n_markers * MARKER_EVERY_S / arguments.speed
                time.sleep(max(0.0, due - lsl_clock()))
                markers.push_sample([f"feedback/{n_markers}"])
            sizes_mb.append(server.memory_info().rss / 1e6)
            ages_ms = np.percentile(latencies.between(part_began, lsl_clock()), [50, 99])
            figures = f"{sizes_mb[-1]:.1f}", *(f"{each:.2f}" for each in ages_ms)
            rows.append([f"{part * part_s / 60:.0f}", *figures, server.num_threads()])
            print(rows[-1], file=sys.stderr, flush=True)
        last = bci_rt.status("lab", broker).status
        server.terminate()
        server.wait(60)
        time.sleep(1)
    print_table(["Minutes of signal", "Resident MB", "Median, ms", "p99, ms", "Threads"], rows)
    numbers = numbers_in(RECORDING)
    n_decisions = (len(numbers) - round(2 * RATE_HZ)) // HOP + 1
    losses = {
        "samples missing from the recording": numbers[-1] - numbers[0] + 1 - len(numbers),
        "samples reported lost": last.lost_samples,
        "messages reported unsent": last.mqtt_dropped,
        "decisions that the subscriber missed": n_decisions - subscriber.counts["decision"],
        "markers without an answer": n_markers - subscriber.counts["errp"],
    }
    growth = max(sizes_mb[1:]) / sizes_mb[0] - 1
    size_gb = RECORDING.stat().st_size / 1e9
    print(
        f"\n{len(numbers)} samples, {n_decisions} decisions, {n_markers} markers, {size_gb:.2f} GB"
    )
    print(*(f"{count} {what}" for what, count in losses.items()), sep="\n")
    print(f"memory after the first tenth: {growth:+.1%}")
    sys.exit(int(any(losses.values()) or growth > 0.05))


if __name__ == "__main__":
    main()
