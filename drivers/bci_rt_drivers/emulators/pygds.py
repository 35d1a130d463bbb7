"""A stand-in for the part of g.tec's pygds that the driver uses, including its pitfalls.

It starts with an earlier user's settings, silently accepts a misspelt attribute, reuses two buffers
in turn, and polls without sleeping. It hangs if its callback raises or a read fails.
"""

import json
import queue
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Scans = NDArray[np.float32]

SCANS_BY_RATE = {32: 1, 64: 2, 128: 4, 256: 8, 512: 16, 600: 32, 1200: 64, 2400: 128, 4800: 256}
SCANS_BY_RATE |= dict.fromkeys((9600, 19200, 38400), 512)

_ACQUISITION_TIMEOUT_S = 10.0
_BANDS_HZ = ((0.1, 30.0), (0.5, 30.0), (0.5, 60.0), (2.0, 60.0))
_NOTCHES_HZ = ((48.0, 52.0), (58.0, 62.0))


class GDSError(Exception):
    """A call to the service has failed."""


@contextmanager
def _asking(port: int, request: dict[str, Any]) -> Iterator[tuple[dict[str, Any], socket.socket]]:
    try:
        connection = socket.create_connection(("127.0.0.1", port), _ACQUISITION_TIMEOUT_S)
    except OSError as error:
        raise GDSError(f"no emulator answers on port {port}") from error
    # Without a buffer, so that no scans are read along with the line.
    with connection, connection.makefile("rb", buffering=0) as answers:
        connection.sendall(json.dumps(request, default=vars).encode() + b"\n")
        yield json.loads(answers.readline()), connection


def _filters(key: str, bands_hz: tuple[tuple[float, float], ...]) -> list[dict[str, Any]]:
    pairs = [(rate, band) for rate in SCANS_BY_RATE for band in bands_hz if band[1] < rate / 2]
    return [
        {
            key: index,
            "SamplingRate": rate,
            "LowerCutoffFrequency": low,
            "UpperCutoffFrequency": high,
        }
        for index, (rate, (low, high)) in enumerate(pairs)
    ]


def _used_amplifier(serial: str) -> SimpleNamespace:
    return SimpleNamespace(
        Name=serial,
        SamplingRate=1200,
        NumberOfScans=64,
        CommonGround=[False] * 4,
        CommonReference=[False] * 4,
        ShortCutEnabled=True,
        Counter=True,
        Trigger=True,
        InternalSignalGenerator=SimpleNamespace(Enabled=True),
        Channels=[
            SimpleNamespace(
                Acquire=True, BandpassFilterIndex=3, NotchFilterIndex=1, BipolarChannel=2
            )
            for _ in range(16)
        ],
    )


class _Device:
    def __init__(self, port: int, name: str, in_use: set[str]) -> None:
        self.Name: str | None = name
        self.Configs = [_used_amplifier(serial) for serial in name.split(",")]
        self._port, self._in_use = port, in_use
        with _asking(port, {}) as (state, _):
            self._n_inputs: int = state["inputs"]
        self.SetConfiguration()
        in_use.update(name.split(","))

    def GetAvailableChannels(self, combine: bool = True) -> list[list[bool]]:
        return [
            [
                n < self._n_inputs and (each.Acquire or not combine)
                for n, each in enumerate(channels)
            ]
            for channels in (config.Channels for config in self.Configs)
        ]

    def SetConfiguration(self) -> None:
        """Silently switch off the inputs that the amplifier lacks."""
        for config in self.Configs:
            for channel in config.Channels[self._n_inputs :]:
                channel.Acquire = False
        self._sent = json.loads(json.dumps(self.Configs, default=vars))

    def GetSupportedSamplingRates(self) -> list[dict[int, int]]:
        return [SCANS_BY_RATE] * len(self.Configs)

    def GetBandpassFilters(self) -> list[list[dict[str, Any]]]:
        return [_filters("BandpassFilterIndex", _BANDS_HZ)] * len(self.Configs)

    def GetNotchFilters(self) -> list[list[dict[str, Any]]]:
        return [_filters("NotchFilterIndex", _NOTCHES_HZ)] * len(self.Configs)

    def GetImpedanceEx(self) -> list[list[float]]:
        with _asking(self._port, {}) as (state, _):
            places = [
                self._n_inputs * state["serials"].index(config.Name) for config in self.Configs
            ]
        others = [-1.0] * (16 - self._n_inputs) + [2000.0] * 4
        return [state["ohms"][first : first + self._n_inputs] + others for first in places]

    def N_ch_calc(self) -> int:
        return sum(
            sum(channel.Acquire for channel in config.Channels) + config.Trigger
            for config in self.Configs
        )

    def GetData(self, n_scans: int, more: Callable[[Scans], object]) -> Scans:
        buffers = [np.zeros((n_scans, self.N_ch_calc()), np.float32) for _ in range(2)]
        empty: queue.Queue[Scans | None] = queue.Queue()
        filled: queue.Queue[Scans | None] = queue.Queue()
        worker = threading.Thread(target=self._fill, args=(empty, filled))
        worker.start()
        empty.put(buffers[0])
        try:
            while (scans := filled.get()) is not None:
                buffers.reverse()
                empty.put(buffers[0])
                if not more(scans):
                    empty.put(None)
                    return scans
            raise RuntimeError("Timeout occurred.")
        finally:
            worker.join()

    def _fill(
        self, empty: "queue.Queue[Scans | None]", filled: "queue.Queue[Scans | None]"
    ) -> None:
        """The worker thread. It reports a timeout as None, and does not report a failure."""
        with suppress(GDSError, OSError), _asking(self._port, {"start": self._sent}) as (_, link):
            link.setblocking(False)
            while (buffer := empty.get()) is not None:
                if not self._poll(link, buffer.data.cast("B")):
                    filled.put(None)
                    return
                filled.put(buffer)

    def _poll(self, link: socket.socket, rest: memoryview) -> bool:
        """Poll without sleeping. Like a call through cffi, each try briefly releases the GIL."""
        heard_at = time.monotonic()
        while rest:
            try:
                if not (n_bytes := link.recv_into(rest)):
                    raise GDSError("the service has gone")
                rest, heard_at = rest[n_bytes:], time.monotonic()
            except BlockingIOError:
                if self.Name is None:
                    raise GDSError("the device is closed") from None
                if time.monotonic() - heard_at > _ACQUISITION_TIMEOUT_S:
                    return False
        return True

    def Close(self) -> None:
        self._in_use.difference_update((self.Name or "").split(","))
        self.Name = None


class StandIn:
    """Takes the place of the module `pygds`."""

    def __init__(self, port: int) -> None:
        self._port = port
        self._in_use: set[str] = set()

    def ConnectedDevices(self) -> list[tuple[str, int, bool]]:
        with _asking(self._port, {}) as (state, _):
            return [(serial, 1, serial in self._in_use) for serial in state["serials"]]

    def GDS(self, gds_device: str) -> _Device:
        free = {serial for serial, _, is_used in self.ConnectedDevices() if not is_used}
        if not free.issuperset(gds_device.split(",")):
            raise GDSError("the device is not available")
        return _Device(self._port, gds_device, self._in_use)
