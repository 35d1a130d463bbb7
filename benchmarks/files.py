"""Long files: the memory and time of `decode` and `replay`, and the drift of a paced replay."""

import os
import subprocess
import sys
import time
from pathlib import Path

import edfio
import numpy as np
import pylsl

import bci_rt
from bci_rt.recorder import xdf
from bench import SCRATCH, eeg_like, model_and_signal, print_table, private_lsl, running

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from support.writing import xdf_header, xdf_samples

RATE_HZ, MINUTE = 512, 60 * 512
BCI_RT = sys.executable, "-m", "bci_rt"
PEERS = {
    "edf": "import mne, sys; mne.io.read_raw_edf(sys.argv[1], preload=True)",
    "xdf": "import pyxdf, sys; pyxdf.load_xdf(sys.argv[1])",
}
# A child would inherit this process's peak, so a small one in between measures it.
MEASURE = (
    "import resource, subprocess, sys; quiet = subprocess.DEVNULL; "
    "subprocess.run(sys.argv[1:], stdout=quiet, stderr=quiet, check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def write_edf(path, names, minute, n_minutes):
    signals = [
        edfio.EdfSignal(
            np.tile(column, n_minutes),
            RATE_HZ,
            label=name,
            physical_dimension="uV",
            physical_range=(-999, 999),
        )
        for name, column in zip(names, minute.T, strict=True)
    ]
    notes = [edfio.EdfAnnotation(time, None, "cue") for time in range(0, 60 * n_minutes, 8)]
    edfio.Edf(signals, annotations=notes).write(path)


def write_xdf(path, names, minute, n_minutes):
    with path.open("wb") as file:
        file.write(xdf.file_header({}) + xdf_header(1, "amp", "EEG", RATE_HZ, "float32", names))
        file.write(xdf_header(2, "cues", "Markers", 0, "string", ["label"]))
        for first in range(0, n_minutes * MINUTE, RATE_HZ // 2):
            samples = minute[first % MINUTE :][: RATE_HZ // 2]
            file.write(xdf_samples(1, [first / RATE_HZ], samples))
            if not first % (8 * RATE_HZ):
                file.write(xdf.text_samples(2, [first / RATE_HZ], ["cue"]))


def cost(*command):
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", MEASURE, *map(str, command)], capture_output=True, check=True
    )
    return f"{int(done.stdout) / 1024:.0f} MB, {time.perf_counter() - began:.0f} s"


def memory(names, minute):
    rows = []
    for kind, write in (("edf", write_edf), ("xdf", write_xdf)):
        for n_minutes in (30, 120):
            write(path := SCRATCH / f"long.{kind}", names, minute, n_minutes)
            decoding = cost(*BCI_RT, "decode", path, "--model", SCRATCH / "m.model")
            replaying = cost(*BCI_RT, "replay", path, "--speed", 1000, "--wait", 0)
            peer = cost(sys.executable, "-c", PEERS[kind], path)
            rows.append([f"{kind.upper()}, {n_minutes} min", decoding, replaying, peer])
            path.unlink()
    print_table(["File", "`decode`", "`replay --speed 1000`", "Loading it with MNE or pyxdf"], rows)


def drift(names, minute):
    """When the samples arrive, against when their count says that they should."""
    write_edf(path := SCRATCH / "paced.edf", names, minute, 11)
    with running(*BCI_RT, "replay", path, "--name", "paced"):
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "paced", 1, 60)[0])
        count, late_s = 0, []
        while count < 10.5 * MINUTE:
            stamps = inlet.pull_chunk(30.0, 4096, min_samples=1, as_numpy=True)[1]
            count += len(stamps)
            if not count % (RATE_HZ // 32):
                late_s.append((count // (MINUTE // 2), time.monotonic() - count / RATE_HZ))
    halves, late_s = np.array(late_s).T
    first, last = (np.median(late_s[halves == each]) for each in (0, 20))
    print(f"\ndrift over ten minutes: {1000 * (last - first):+.3f} ms")


if __name__ == "__main__":
    private_lsl()
    os.environ["TMPDIR"] = str(SCRATCH)
    model, _ = model_and_signal("default", 21)
    bci_rt.save_model(model, SCRATCH / "m.model")
    names = [*model.channels, *(f"E{n}" for n in range(43))]
    minute = eeg_like(MINUTE, 64, MINUTE / 60, 20)
    for part in sys.argv[1:] or ("memory", "drift"):
        {"memory": memory, "drift": drift}[part](names, minute)
