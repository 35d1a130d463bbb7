"""How long commands take to start, against importing the libraries that a script would use.

A first run has an empty cache of compiled kernels. Python's own compiled files are there in both.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time

import numpy as np

import bci_rt
from bench import SCRATCH, model_and_signal, physionet, print_table, private_lsl

YARDSTICK = "-c", "import mne.io.edf, pylsl, scipy.signal, pyriemann.tangentspace"
MODEL = SCRATCH / "starting.model"


def seconds(arguments, cache=None):
    environment = os.environ | ({} if cache is None else {"NUMBA_CACHE_DIR": cache})
    began = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, env=environment, capture_output=True, check=True)
    return time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    n_rounds = parser.parse_args().rounds
    private_lsl()
    bci_rt.save_model(model_and_signal("default", 21)[0], MODEL)
    commands = {
        "`decode` of a two-minute run": ("decode", *physionet(42, 12), "--model", MODEL),
        "`demo --headless --duration 1`": ("demo", "--headless", "--duration", 1),
    }
    seconds(YARDSTICK)
    yardstick, times = [], {title: [] for title in commands}
    for _ in range(n_rounds):
        for title, command in commands.items():
            yardstick.append(seconds(YARDSTICK))
            cache = tempfile.mkdtemp(dir=SCRATCH)
            times[title].append([seconds(("-m", "bci_rt", *command), cache) for _ in range(2)])
    usual_s = np.median(yardstick)
    rows = [("the imports", "-", "-", f"{usual_s:.1f}", "1.00")]
    for title, pairs in times.items():
        cells = ((f"{each:.1f}", f"{each / usual_s:.2f}") for each in np.median(pairs, axis=0))
        rows.append((title, *(cell for pair in cells for cell in pair)))
    print_table(["Command", "First run, s", "× imports", "Later runs, s", "× imports"], rows)


if __name__ == "__main__":
    main()
