"""From each fault to the chair's stop, with real processes, LSL and mosquitto."""

import json
import random
import sys
import time
from pathlib import Path

import numpy as np

import bci_rt
from bench import SCRATCH, print_table, private_lsl

private_lsl()
sys.path.append(str(Path(__file__).parents[1] / "tests"))

from support.driving import SEEN_BY_BASE, SEEN_BY_CONTROLLER  # noqa: E402
from support.processes import Programs, wait_for  # noqa: E402
from support.signals import simulated_run  # noqa: E402
from support.stops import BY_HAND, BY_MESSAGE, AttendedRig  # noqa: E402

N_TIMES = 5
MAX_AGE_S = 0.5
# These take time to show, and are timed from the first message that shows them.
KNOWN_BY = {
    "amplifier lagging": lambda at, each: "evidence" in each and at - each["time"] > MAX_AGE_S,
    "amplifier cap off": lambda at, each: each.get("quality") == "not_eeg",
    "a cue paradigm starts": lambda at, each: each.get("kind") == "stop",
}
CASES = (
    *BY_HAND,
    *BY_MESSAGE,
    "a cue paradigm starts",
    "a failed range",
    "amplifier cap off",
    *SEEN_BY_CONTROLLER,
    *SEEN_BY_BASE,
)


def time_to_stop(rig, fault):
    """paho stamps arrivals on the monotonic clock, which on Linux is LSL's too."""
    rig.wait_until_fit()
    rig.prepare(fault)
    rig.roll()
    time.sleep(random.uniform(0.1, 0.3))
    base, n_before = rig.parts["base"], len(rig.client.received)
    n_silences, began = base.err.count("is silent"), time.monotonic()
    rig.inflict(fault)
    if fault in SEEN_BY_BASE:
        wait_for(lambda: base.err.count("is silent") > n_silences, fault)
        return time.monotonic() - began
    wait_for(lambda: rig.speed() == 0, fault)
    since = [(m.timestamp, json.loads(m.payload or "{}")) for m in rig.client.received[n_before:]]
    if is_known := KNOWN_BY.get(fault):
        began = next(at for at, each in since if is_known(at, each))
    return next(at for at, each in since if each.get("linear", {}).get("x") == 0) - began


if __name__ == "__main__":
    model = bci_rt.train([simulated_run(0), simulated_run(1)], "left,right", rest="rest")
    bci_rt.save_model(model, SCRATCH / "m.model")
    rows = []
    with Programs(SCRATCH) as programs, AttendedRig(programs, "bench", SCRATCH / "m.model") as rig:
        for fault in CASES:
            times_ms = []
            for _ in range(N_TIMES):
                times_ms.append(1000 * time_to_stop(rig, fault))
                rig.mend(fault)
            who = "base" if fault in SEEN_BY_BASE else "controller"
            rows.append([fault, who, f"{np.median(times_ms):.0f}", f"{max(times_ms):.0f}"])
    print_table(["Fault", "Stopped by", "Median, ms", "Worst, ms"], rows)
