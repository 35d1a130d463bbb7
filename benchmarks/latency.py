"""From an LSL push to the decision's arrival in another process, paced in real time.

The contenders take turns, each in fresh processes, so that all meet the same computer.
"""

import argparse
import json
import sys
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import paho.mqtt.client as paho

import bci_rt
from bci_rt.transports.lsl_library import liblsl
from bci_rt.transports.lsl_outlets import signal_outlet
from bci_rt_models.steps.modes import Denoise
from bench import (
    SCRATCH,
    free_port,
    model_and_signal,
    mosquitto,
    print_table,
    private_lsl,
    running,
    stream_of,
)

HOP = 10
SWITCH = "erd-fuzzy?decomposition=memd"
WARM_UP_HOPS = 48
RELAYS = Path(__file__).with_name("relays.py")
MODEL = SCRATCH / "latency.model"
SLOW_MODEL = SCRATCH / "denoise.model"
N_QUICK = 5

# Title: who decides, the broker, and where the decision is awaited.
CONTENDERS = {
    "bare relay, no decoding": ("bare", None, "lsl"),
    "bci-rt, `--mqtt off`": ("bci-rt", None, "lsl"),
    "bci-rt, embedded broker running": ("bci-rt", "embedded", "lsl"),
    "the same, with `--record`": ("bci-rt --record", "embedded", "lsl"),
    "the same, with `default+denoise` instead": ("bci-rt denoise", "embedded", "lsl"),
    "the same, with the MEMD switch instead": ("bci-rt --detector", "embedded", "lsl"),
    "pylsl + scipy + pyRiemann": ("pylsl", None, "lsl"),
    "MNE-LSL + pyRiemann": ("mne-lsl", None, "lsl"),
    "bci-rt, over MQTT, mosquitto": ("bci-rt", "mosquitto", "mqtt"),
    "bci-rt, over MQTT, embedded broker": ("bci-rt", "embedded", "mqtt"),
}


def lsl_receiver(rig):
    inlet = liblsl().StreamInlet(liblsl().resolve_byprop("name", f"{rig}.probabilities", 1, 60)[0])
    inlet.open_stream(10)
    return lambda timeout_s: inlet.pull_sample(timeout_s)[1]


def mqtt_receiver(stack, rig, port):
    client, stamps = paho.Client(paho.CallbackAPIVersion.VERSION2), []
    client.on_message = lambda _, __, message: stamps.append(json.loads(message.payload)["time"])
    client.connect("127.0.0.1", port)
    client.subscribe(f"bci/{rig}/decision")
    stack.callback(client.disconnect)

    def receive(timeout_s):
        client.loop(timeout_s)
        return stamps.pop() if stamps else None

    return receive


def start(stack, rig, decider, broker, port):
    if not decider.startswith("bci-rt"):
        command = [RELAYS, decider, f"{rig}-amp", rig, MODEL]
    else:
        mqtt = {None: "off", "embedded": f"embedded:{port}"}.get(broker, f"mqtt://127.0.0.1:{port}")
        command = ["-m", "bci_rt", "serve", "--source", f"lsl:{rig}-amp", "--model"]
        command += [SLOW_MODEL if decider.endswith("denoise") else MODEL]
        command += ["--rig", rig, "--mqtt", mqtt]
        command += ["--record", SCRATCH] if decider.endswith("--record") else []
        command += ["--detector", SWITCH] if decider.endswith("--detector") else []
    if broker == "mosquitto":
        stack.enter_context(mosquitto(port))
    stack.enter_context(running(sys.executable, *command))


def one_turn(rig, contender, model, hops):
    decider, broker, transport = contender
    clock, port, latencies = liblsl().local_clock, free_port(), []
    with ExitStack() as stack:
        outlet = signal_outlet(f"{rig}-amp", stream_of(model))
        start(stack, rig, decider, broker, port)
        receive = lsl_receiver(rig)
        if transport == "mqtt":
            receive = mqtt_receiver(stack, rig, port)
        outlet.wait_for_consumers(10)
        due = clock() + 1.0
        for number, hop in enumerate(hops):
            time.sleep(max(0.0, due - clock()))
            due += HOP / model.rate_hz
            pushed = clock()
            outlet.push_chunk(hop, pushed)
            latency = np.inf
            while latency == np.inf and (wait_s := due - clock()) > 0:
                stamp = receive(wait_s)
                if stamp is not None and abs(stamp - pushed) < HOP / model.rate_hz / 2:
                    latency = clock() - pushed
            if number >= WARM_UP_HOPS:
                latencies.append(1000 * latency)
    return latencies


def with_denoise(model):
    """Only its cost matters, so the model is not trained again. It decomposes every window."""
    data = SimpleNamespace(channels=model.channels, rate_hz=model.rate_hz)
    data.output_shape = lambda chain: (1, 0, len(model.channels))
    return replace(model, operations=(*Denoise(least_uv=1).fit((), data), *model.operations))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--decisions", type=int, default=100, help="in each round")
    parser.add_argument("--channels", type=int, default=21, choices=(8, 21, 64))
    parser.add_argument("--quick", action="store_true", help=f"only the first {N_QUICK} paths")
    arguments = parser.parse_args()
    private_lsl()
    model, samples = model_and_signal("default", arguments.channels)
    bci_rt.save_model(model, MODEL)
    bci_rt.save_model(with_denoise(model), SLOW_MODEL)
    contenders = dict(list(CONTENDERS.items())[: N_QUICK if arguments.quick else None])
    n_hops = WARM_UP_HOPS + arguments.decisions
    hops = samples[: n_hops * HOP].astype(np.float32).reshape(n_hops, HOP, -1)
    results = {title: [] for title in contenders}
    for round_number in range(arguments.rounds):
        for number, (title, contender) in enumerate(contenders.items()):
            results[title] += one_turn(f"r{round_number}c{number}", contender, model, hops)
            print(f"{title}: {np.median(results[title]):.2f} ms so far", file=sys.stderr)
    medians = {CONTENDERS[title][0]: np.median(values) for title, values in results.items()}
    bare, mne_lsl = medians["bare"], medians.get("mne-lsl", np.nan)
    rows = []
    for title, values in results.items():
        median, p99 = np.median(values), np.percentile(values, 99, method="nearest")
        numbers = median, p99, median / bare, median / mne_lsl
        figures = ("-" if np.isnan(each) else f"{each:.2f}" for each in numbers)
        rows.append((title, *figures, f"{np.isinf(values).sum()} of {len(values)}"))
    print_table(["Path", "Median, ms", "p99, ms", "× bare", "× MNE-LSL", "Later than a hop"], rows)


if __name__ == "__main__":
    main()
