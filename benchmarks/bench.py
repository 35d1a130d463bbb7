"""What the benchmarks share: their data, models of a given size, and a private LSL session."""

import atexit
import os
import platform
import shutil
import socket
import subprocess
import sys
import tempfile
import uuid
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path

import numpy as np

import bci_rt
from bci_rt.transports.lsl_library import loopback_config

DATA = Path(os.environ.get("BCI_RT_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
SCRATCH = Path(tempfile.mkdtemp(prefix="bci-rt-bench-"))
atexit.register(shutil.rmtree, SCRATCH)
# Taken by number and not by skill, but for S042.
COHORT = (1, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 42)
DRY_CAP = ["FCz", "C3", "C1", "Cz", "C2", "C4", "CPz", "Pz"]


def private_lsl(n_ports=64):
    """Keep LSL on loopback and in a session of its own, here and in child processes."""
    config = SCRATCH / "lsl_api.cfg"
    text = loopback_config(f"bench-{uuid.uuid4().hex}")
    config.write_text(text.replace("PortRange = 64", f"PortRange = {n_ports}"))
    os.environ["LSLAPICFG"] = str(config)


def physionet(subject, *runs):
    folder = DATA / ("cohort" if any(DATA.glob(f"cohort/S{subject:03}*")) else "eegmmidb")
    paths = [folder / f"S{subject:03}R{run:02}.edf" for run in runs]
    if not all(path.exists() for path in paths):
        sys.exit(f"{paths[0]} is missing. Set BCI_RT_TEST_DATA; see docs/benchmarks.md.")
    return paths


def eeg_like(n_samples, n_channels, rate_hz, rms_uv):
    """White noise, with enough of a shared 10 Hz rhythm to pass the engine's check for EEG."""
    rhythm = np.sin(2 * np.pi * 10 * np.arange(n_samples) / rate_hz)[:, np.newaxis]
    noise = np.random.default_rng(0).normal(0, rms_uv, (n_samples, n_channels))
    return noise + rms_uv * np.sqrt(120 / rate_hz) * rhythm


def signal_of(file, channels=None):
    recording = bci_rt.open_recording(file)
    names = [channel.name for channel in recording.spec.channels]
    samples = np.vstack([block.samples for block in recording.blocks()])
    return np.ascontiguousarray(samples[:, [names.index(name) for name in channels or names]])


def recipe_with(name, channels):
    """A built-in recipe on other channels: "all", "sensorimotor" or a list of names."""
    text = (files("bci_rt_models.recipes") / f"{name}.toml").read_text()
    path = SCRATCH / f"{name}.toml"
    path.write_text(text.replace('"sensorimotor"', repr(channels)))
    return path


def model_and_signal(recipe, n_channels):
    """A three-class model of S042, and a run that it has not seen, cut to the model's channels."""
    channels = {8: DRY_CAP, 21: "sensorimotor", 64: "all"}[n_channels]
    *training, test = physionet(42, 4, 8, 12)
    model = bci_rt.train(
        training, "left=T1,right=T2", rest="T0", recipe=recipe_with(recipe, channels), force=True
    )
    return model, signal_of(test, model.channels)


def both_models(n_channels=64):
    """Into the scratch folder: `imagery.model`, `errp.model`, and `signal.npz` of 64 channels.

    The detector's labels are made up, since only its cost matters.
    """
    model, _ = model_and_signal("default", n_channels)
    spec = bci_rt.open_recording(file := physionet(42, 12)[0]).spec
    # A run ends in padding, which would be a fault at every turn of a loop.
    samples = signal_of(file)[: 120 * 160]
    times = np.arange(2.0, 118, 1.1)
    events = [bci_rt.Marker(at, "correct" if n % 4 else "error") for n, at in enumerate(times)]
    run = bci_rt.ArrayRecording(spec, samples, events)
    bci_rt.save_model(model, SCRATCH / "imagery.model")
    bci_rt.save_model(bci_rt.train(run, recipe="errp", force=True), SCRATCH / "errp.model")
    names = [channel.name for channel in spec.channels]
    np.savez(SCRATCH / "signal.npz", samples=samples, names=names)
    return samples, names


def stream_of(model, name="bench"):
    return bci_rt.StreamSpec(name, model.rate_hz, tuple(map(bci_rt.Channel, model.channels)))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def running(*command):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([str(part) for part in command], **quiet) as process:
        try:
            yield process
        finally:
            process.terminate()


def mosquitto(port):
    config = SCRATCH / "mosquitto.conf"
    config.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n")
    program = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    return running(program, "-c", config)


def print_table(header, rows):
    print(f"\n{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)
