"""How much faster than its device each driver is, and how well it times samples and stalls.

The signal is the simulated person's, and every device is its emulator.
"""

import json
import subprocess
import sys
import threading
import time
from contextlib import closing

import numpy as np
import paho.mqtt.client as paho
from websockets.client import ClientProtocol
from websockets.frames import Frame, Opcode
from websockets.protocol import State
from websockets.uri import parse_uri

import bci_rt
from bci_rt.plugins import load_plugin
from bci_rt.transports.lsl_library import lsl_clock
from bci_rt_drivers.brainflow_boards import BrainFlowOptions, BrainFlowParser
from bci_rt_drivers.cortex.streams import CortexParser
from bci_rt_drivers.emulators import serial_boards as boards
from bci_rt_drivers.gtec.configuration import Columns
from bci_rt_drivers.gtec.gusbamp import parse_scans
from bci_rt_drivers.serial_boards.cyton import CytonParser
from bci_rt_drivers.serial_boards.openeeg import OpenEegParser
from bench import free_port, print_table, private_lsl

SECONDS, REPEATS, LIVE_S = 30, 5, 15
LIVE = {"cyton": "cyton", "brainflow": "cyton"} | {
    name: name for name in ("openeeg", "openeeg-p3", "emotiv", "gusbamp")
}


def noise(n_samples, n_channels):
    return np.random.default_rng(0).normal(0, 20, (n_samples, n_channels))


def cuts(rate_hz, size):
    return np.arange(SECONDS * rate_hz // size * size).reshape(-1, size)


def serial_case(encode, make_parser, rate_hz, modulus):
    def case(size):
        reads = [encode(numbers, noise(size, 8)) for numbers in cuts(rate_hz, size)]
        return rate_hz, 8, modulus, reads, lambda: make_parser().parse

    return case


def brainflow_case(size):
    from brainflow import BoardShim

    layout, reads = BoardShim.get_board_descr(0), []
    for numbers in cuts(250, size):
        reads.append(table := np.zeros((24, size)))
        table[0], table[1:9] = numbers % 256, noise(8, size)
    return 250, 8, 256, reads, lambda: BrainFlowParser("cyton", layout, BrainFlowOptions()).parse


def gusbamp_case(rate_hz, size):
    columns, reads = Columns([], list(range(15)), 16, 15, 17), []
    for numbers in cuts(rate_hz, size):
        reads.append(np.c_[noise(size, 15), numbers % 1e6, np.zeros(size)].astype(np.float32))
    return rate_hz, 15, 10**6, reads, lambda: lambda scans: parse_scans(scans, columns, 0.0)


def cortex_case(size):
    """From WebSocket frames on, without TLS."""
    columns = ["COUNTER", "INTERPOLATED", *"ABDEFGHIJKLNOP", "RAW_CQ", "MARKER_HARDWARE", "MARKERS"]

    def frame(number):
        row = [number % 256, 0, *(4200 + noise(1, 14)[0]).round(3).tolist(), 0, 0, []]
        text = json.dumps({"eeg": row, "sid": "0" * 36, "time": number / 256})
        return Frame(Opcode.TEXT, text.encode()).serialize(mask=False)

    def make():
        protocol = ClientProtocol(parse_uri("wss://localhost"), state=State.OPEN)
        parser = CortexParser({"eeg": columns})

        def parse(data):
            protocol.receive_data(data)
            messages = [json.loads(each.data.decode()) for each in protocol.events_received()]
            block, counters, _ = parser.parse(messages)
            table = block.samples
            return bci_rt.Packets(table[:, :-1], counters, table[:, -1:], stamps=block.times)

        return parse

    reads = [b"".join(map(frame, numbers.tolist())) for numbers in cuts(256, size)]
    return 256, 14, 256, reads, make


class FromMemory:
    def __init__(self, rate_hz, n_channels, modulus, reads, make_parser):
        channels = tuple(bci_rt.Channel(str(number)) for number in range(n_channels))
        self.spec, self.counter_modulus = bci_rt.StreamSpec("bench", rate_hz, channels), modulus
        self._reads, self._parse = enumerate(reads), make_parser()
        self._step_s = SECONDS / len(reads)

    def receive(self, timeout_s):
        number, data = next(self._reads, (None, None))
        if data is None:
            raise EOFError
        if (packets := self._parse(data)) is not None:
            object.__setattr__(packets, "arrival", number * self._step_s)
        return packets

    def close(self):
        pass


def times_real_time(case):
    spent = []
    for _ in range(REPEATS):
        source, n_samples = bci_rt.DeviceSource(lambda: FromMemory(*case)), 0
        started = time.perf_counter()
        try:
            while True:
                n_samples += len(source.read(1.0).times)
        except EOFError:
            spent.append((time.perf_counter() - started) / (n_samples / case[0]))
    return f"{1 / np.median(spent):.0f}"


def parsing():
    cases = {
        "`cyton`, 250 Hz": serial_case(boards.cyton_packets, CytonParser, 250, 256),
        "`openeeg` P2, 256 Hz": serial_case(
            boards.p2_packets, lambda: OpenEegParser("p2", 8), 256, 256
        ),
        "`openeeg` P3, 256 Hz": serial_case(
            boards.p3_packets, lambda: OpenEegParser("p3", 8), 256, 64
        ),
        "`brainflow` Cyton, 250 Hz": brainflow_case,
        "`emotiv`, 256 Hz": cortex_case,
    }
    rows = [(title, *(times_real_time(case(n)) for n in (1, 8))) for title, case in cases.items()]
    rows.append(("`gusbamp`, 256 Hz", "", times_real_time(gusbamp_case(256, 8))))
    rows.append(
        ("`gusbamp`, 38,400 Hz, 512 a read", "", times_real_time(gusbamp_case(38_400, 512)))
    )
    print_table(["Driver", "One sample a read", "Eight a read"], rows)


def source_text(driver, text):
    port = text.removeprefix("cyton:").partition("?")[0]
    return f"brainflow:cyton?serial_port={port}&cap=dry8" if driver == "brainflow" else text


def share_of_a_core(driver):
    """The emulator is another process, so that its work is not counted."""
    command = sys.executable, "-m", "bci_rt", "emulate", LIVE[driver]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as emulator:
        try:
            text = source_text(driver, emulator.stdout.readline().decode().strip())
            with closing(bci_rt.open_source(text)) as source:
                used_s, deadline = time.process_time(), lsl_clock() + LIVE_S
                while lsl_clock() < deadline:
                    source.read(0.1)
                return (time.process_time() - used_s) / LIVE_S
        finally:
            emulator.terminate()


def timing(driver):
    """The scatter of the arrivals and of the given times about the emulator's own clock."""
    given, arrived = [], []
    with (
        load_plugin("emulator", LIVE[driver])(None, "dry8") as emulator,
        closing(bci_rt.open_source(source_text(driver, emulator.source))) as source,
    ):
        while len(given) < LIVE_S * source.spec.rate_hz:
            if isinstance(item := source.read(0.1), bci_rt.Block):
                given += item.times.tolist()
                arrived += [lsl_clock()] * len(item.times)
    true = np.arange(len(given)) / source.spec.rate_hz
    return [1000 * np.std((times - true)[len(true) // 3 :]) for times in (arrived, given)]


def stall_to_status_s(driver):
    port, stop, seen = free_port(), threading.Event(), []
    with load_plugin("emulator", LIVE[driver])(None, "dry8") as emulator:
        ready = threading.Event()
        options = {"mqtt": f"embedded:{port}", "stop": stop, "started": ready.set}
        text = source_text(driver, emulator.source)
        server = threading.Thread(target=bci_rt.serve, args=(text,), kwargs=options)
        server.start()
        ready.wait()
        client, waits_s = paho.Client(paho.CallbackAPIVersion.VERSION2), []
        client.on_message = lambda _, __, message: seen.append(json.loads(message.payload)["state"])
        client.connect("127.0.0.1", port)
        client.subscribe("bci/default/status")
        for _ in range(5):
            while seen[-1:] != ["running"]:
                client.loop(0.01)
            time.sleep(0.3)
            emulator.stall(0.8)
            started = lsl_clock()
            while seen[-1] != "stalled":
                client.loop(0.01)
            waits_s.append(lsl_clock() - started)
        client.disconnect()
        stop.set()
        server.join()
    return max(waits_s)


def live():
    rows = []
    for driver in LIVE:
        scatter = (f"{ms:.2f}" for ms in timing(driver))
        share, stall_s = share_of_a_core(driver), stall_to_status_s(driver)
        rows.append((f"`{driver}`", f"{share:.1%}", *scatter, f"{stall_s:.2f}"))
    header = [
        "Driver",
        "Share of a core",
        "Arrivals, ms",
        "Given times, ms",
        "Stall to `status`, s",
    ]
    print_table(header, rows)


if __name__ == "__main__":
    private_lsl()
    for part in sys.argv[1:] or ["parsing", "live"]:
        {"parsing": parsing, "live": live}[part]()
