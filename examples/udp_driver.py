"""A third party's driver: a 4-channel amplifier that sends one UDP datagram for each sample.

A datagram is a counter byte and four little-endian int16, at 0.1 µV each. With this in its
pyproject.toml, `bci-rt serve --source udp:5005 --cap my.toml --record run.xdf` works:

    [project.entry-points."bci_rt.sources"]
    udp = "udp_driver:open_source"
"""

import select
import socket
import struct
from collections.abc import Mapping

import numpy as np

import bci_rt

DATAGRAM = struct.Struct("<B4h")


class Options(bci_rt.DeviceOptions):  # The base brings cap, delay_s, reconnect_s and more.
    rate_hz: float = 250.0


class Amplifier:
    counter_modulus = 256

    def __init__(self, port: int, options: Options) -> None:
        channels = (bci_rt.Channel(f"input {n}", limits=(-3276.8, 3276.7)) for n in range(1, 5))
        self.spec = bci_rt.StreamSpec("udp", options.rate_hz, tuple(channels))
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", port))

    def receive(self, timeout_s: float) -> bci_rt.Packets | None:
        if not select.select([self._socket], [], [], timeout_s)[0]:
            return None
        datagram = self._socket.recv(1024)
        if len(datagram) != DATAGRAM.size:
            return None
        counter, *counts = DATAGRAM.unpack(datagram)
        return bci_rt.Packets(0.1 * np.array([counts]), counters=np.array([counter]))

    def close(self) -> None:
        self._socket.close()


def open_source(argument: str, options: Mapping[str, str]) -> bci_rt.Source:
    settings = Options.parse(options, "source 'udp'")
    if not (argument.isdecimal() and int(argument) < 65_536):
        raise bci_rt.UserError("the source 'udp' needs a port, as in udp:5005.")
    # DeviceSource adds steady times, gaps, the cap and reconnection.
    return bci_rt.DeviceSource(lambda: Amplifier(int(argument), settings), settings)
