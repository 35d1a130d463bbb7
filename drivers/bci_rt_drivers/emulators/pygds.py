"""A stand-in for the part of g.tec's pygds that the driver uses, with its traps.

It starts with an earlier user's settings, takes a misspelt attribute in silence, hands out the same
two buffers in turn, and hangs when its callback raises or its reading fails.
"""

import json
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any, BinaryIO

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
def _asking(port: int, request: dict[str, Any]) -> Iterator[tuple[dict[str, Any], BinaryIO]]:
    try:
        connection = socket.create_connection(("127.0.0.1", port), _ACQUISITION_TIMEOUT_S)
    except OSError as error:
        raise GDSError(f"no emulator answers on port {port}") from error
    with connection, connection.makefile("rb") as answers:
        connection.sendall(json.dumps(request, default=vars).encode() + b"\n")
        yield json.loads(answers.readline()), answers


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
        self.SetConfiguration()
        in_use.update(name.split(","))

    def SetConfiguration(self) -> None:
        self._sent = json.loads(json.dumps(self.Configs, default=vars))

    def GetSupportedSamplingRates(self) -> list[dict[int, int]]:
        return [SCANS_BY_RATE] * len(self.Configs)

    def GetBandpassFilters(self) -> list[list[dict[str, Any]]]:
        return [_filters("BandpassFilterIndex", _BANDS_HZ)] * len(self.Configs)

    def GetNotchFilters(self) -> list[list[dict[str, Any]]]:
        return [_filters("NotchFilterIndex", _NOTCHES_HZ)] * len(self.Configs)

    def GetImpedanceEx(self) -> list[list[float]]:
        with _asking(self._port, {}) as (state, _):
            places = [16 * state["serials"].index(config.Name) for config in self.Configs]
        return [[*state["ohms"][first : first + 16], *[2000.0] * 4] for first in places]

    def N_ch_calc(self) -> int:
        return sum(
            sum(channel.Acquire for channel in config.Channels) + config.Trigger
            for config in self.Configs
        )

    def GetData(self, n_scans: int, more: Callable[[Scans], object]) -> Scans:
        buffers = [np.zeros((n_scans, self.N_ch_calc()), np.float32) for _ in range(2)]
        with _asking(self._port, {"start": self._sent}) as (_, scans):
            while True:
                buffers.reverse()
                try:
                    content = scans.read(buffers[0].nbytes)
                except TimeoutError:
                    raise RuntimeError("Timeout occurred.") from None
                try:
                    buffers[0][:] = np.frombuffer(content, "<f4").reshape(buffers[0].shape)
                    if not more(buffers[0]):
                        return buffers[0]
                except Exception:  # noqa: BLE001 (the original swallows them all)
                    break
        threading.Event().wait()
        raise AssertionError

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
