"""How many rigs of 64 channels one computer carries within a p99 of 10 ms.

Each has a process of its own, with `default` on all 64 channels. Their amplifiers start at random
moments of a hop. They, the readers and one mosquitto share the same cores.
"""

import argparse
import logging
import sys
import threading
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import psutil

from amplifier import HOP, RATE_HZ, Latencies, play
from bci_rt.transports.lsl_library import lsl_clock
from bench import SCRATCH, both_models, free_port, mosquitto, print_table, private_lsl, running

COUNTS = (1, 2, 4, 6, 8, 10, 12, 14, 16, 20, 24)
# LSL's usual 64 ports run out at the eighth rig.
N_PORTS = 9 * COUNTS[-1]
LIMIT_MS, SETTLE_S = 10.0, 4.0
MODEL = SCRATCH / "imagery.model"


def command(decoder, rig, port):
    if decoder != "bci-rt":
        return Path(__file__).with_name("relays.py"), "pylsl", f"{rig}-amp", rig, MODEL
    link = "--rig", rig, "--mqtt", f"mqtt://127.0.0.1:{port}"
    return "-m", "bci_rt", "serve", "--source", f"lsl:{rig}-amp", "--model", MODEL, *link


def ramp(decoder, signal, duration_s):
    """Rigs are added until two counts in a row are over the limit."""
    rng, stop, port = np.random.default_rng(0), threading.Event(), free_port()
    readers, n_over = [], 0
    with ExitStack() as stack:
        stack.enter_context(mosquitto(port))
        stack.callback(stop.set)
        for count in COUNTS:
            rigs = [f"{decoder[0]}{number}" for number in range(len(readers), count)]
            for rig in rigs:
                origin = lsl_clock() - rng.uniform(0, HOP / RATE_HZ)
                arguments = f"{rig}-amp", *signal, origin, 1.0, stop, False
                threading.Thread(target=play, args=arguments).start()
                stack.enter_context(running(sys.executable, *command(decoder, rig, port)))
            readers += [stack.enter_context(closing(Latencies(rig))) for rig in rigs]
            time.sleep(SETTLE_S)
            began, _ = lsl_clock(), psutil.cpu_percent()
            time.sleep(duration_s)
            busy = psutil.cpu_percent()
            ages = np.concatenate([each.between(began, began + duration_s) for each in readers])
            median, p99 = np.percentile(ages, [50, 99])
            share = len(ages) / (count * duration_s * RATE_HZ / HOP)
            yield decoder, count, f"{median:.1f}", f"{p99:.1f}", f"{busy:.0f}%", f"{share:.0%}"
            n_over = n_over + 1 if p99 > LIMIT_MS else 0
            if n_over == 2 or psutil.virtual_memory().available < 2e9:
                return


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", type=float, default=25.0, help="seconds for each count")
    duration_s = parser.parse_args().duration
    logging.disable(logging.WARNING)
    private_lsl(N_PORTS)
    signal, rows = both_models(), []
    for decoder in ("bci-rt", "pylsl + scipy + pyRiemann"):
        for row in ramp(decoder, signal, duration_s):
            rows.append(row)
            print(row, file=sys.stderr, flush=True)
    print_table(["Decoder", "Rigs", "Median, ms", "p99, ms", "Cores busy", "Decisions"], rows)


if __name__ == "__main__":
    main()
