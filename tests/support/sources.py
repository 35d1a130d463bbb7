"""Reading from sources, and a way to reach each driver through its emulator."""

import threading
from contextlib import closing, contextmanager

import numpy as np
import pylsl
import pyxdf

import bci_rt
from bci_rt.plugins import load_plugin
from support.processes import wait_for

# The emulator behind each case, and one step of the device's converter in microvolts.
DEVICES = {
    "brainflow": ("cyton", 4.5e6 / 24 / (2**23 - 1)),
    "cyton": ("cyton", 4.5e6 / 24 / (2**23 - 1)),
    "emotiv": ("emotiv", 0.51),
    "gusbamp": ("gusbamp", 0.5e6 / 2**24),
    "openeeg": ("openeeg", 0.5),
    "openeeg-p3": ("openeeg-p3", 0.5),
}


@contextmanager
def emulated(device, file=None, cap="dry8", habits=False):
    """A running emulator, and the source text that reaches it."""
    with load_plugin("emulator", DEVICES[device][0])(file, cap) as emulator:
        if habits:
            emulator.take_up_habits()
        text = emulator.source
        if device == "brainflow":
            text = f"brainflow:cyton?serial_port={emulator.port}&cap={cap}"
        yield emulator, text


@contextmanager
def opened(device, file=None, cap="dry8", options="", habits=False):
    with (
        emulated(device, file, cap, habits) as (emulator, text),
        closing(bci_rt.open_source(text + options)) as source,
    ):
        yield emulator, source


@contextmanager
def replayed(file, name):
    stop = threading.Event()
    thread = threading.Thread(target=bci_rt.replay, args=(file, name), kwargs={"stop": stop})
    thread.start()
    try:
        yield f"lsl:{name}"
    finally:
        stop.set()
        thread.join()


def connect(source, outlet):
    wait_for(lambda: source.read(0.05) is None and outlet.have_consumers(), "the connection")


def only(kind, items):
    return [each for each in items if isinstance(each, kind)]


def joined(items):
    """The samples and times of all blocks."""
    blocks = only(bci_rt.Block, items)
    times = np.concatenate([each.times for each in blocks])
    return np.vstack([each.samples for each in blocks]), times


def read_samples(source, n_samples):
    """Items until there are that many samples, and those samples and their times."""
    items, count = [], 0

    def enough():
        nonlocal count
        while count < n_samples and (item := source.read(0.05)) is not None:
            items.append(item)
            count += len(item.times) if isinstance(item, bci_rt.Block) else 0
        return count >= n_samples

    wait_for(enough, "the samples")
    return items, *joined(items)


def place_in(signal, samples):
    """The row of a played signal at which some samples of it begin, whatever their level."""
    views = np.lib.stride_tricks.sliding_window_view(signal, samples[:16].shape)[:, 0]
    return int((views - samples[:16]).std(axis=(1, 2)).argmin())


class Scripted:
    """A source that plays a script at full speed, and steps LSL's clock as it goes.

    A block comes paired with its age: how long after its last sample it arrives.
    """

    def __init__(self, spec, script, monkeypatch):
        self.spec, self._script, self._now = spec, iter(script), pylsl.local_clock()
        monkeypatch.setattr(pylsl, "local_clock", lambda: self._now)

    def read(self, timeout_s):
        item = next(self._script, EOFError)
        if item is EOFError:
            raise EOFError
        if isinstance(item, tuple):
            item, age_s = item
            self._now = item.times.item(-1) + age_s
        return item

    def close(self):
        pass


def xdf_streams(path):
    """What pyxdf reads, by the last part of each stream's name. Messages come as their JSON."""
    streams, header = pyxdf.load_xdf(path, dejitter_timestamps=False)
    for each in streams:
        if (each["info"]["type"], each["info"]["channel_format"]) == (["Messages"], ["int32"]):
            lines = each["time_series"].tobytes().splitlines()
            each["time_series"] = [[line.decode().rstrip()] for line in lines]
    return {each["info"]["name"][0].rpartition(".")[2]: each for each in streams}, header
