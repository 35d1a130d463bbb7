"""`openeeg:PORT`: ModularEEG and its clones, which send P2 or P3 packets and take no commands."""

import re
import time
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from bci_rt.extend.driver import (
    Channel,
    DeviceOptions,
    DeviceSource,
    Packets,
    StreamSpec,
    UserError,
    unlabelled,
)
from bci_rt_drivers.serial_boards.framing import Framer, Layout
from bci_rt_drivers.serial_boards.port import Port, require_port

PacketFormat = Literal["p2", "p3"]

RATE_HZ = 256.0
UV_PER_COUNT = 0.5
MID_SCALE = 512

_MOST_CHANNELS = 16
_LISTEN_S = 3.0
_PROOF_PACKETS = 8


class OpenEegOptions(DeviceOptions):
    protocol: Annotated[Literal["auto", "p2", "p3"], BeforeValidator(str.casefold)] = "auto"
    baud: int = Field(default=57_600, ge=1200, le=4_000_000)
    rate_hz: float = Field(default=RATE_HZ, ge=32, le=8192)
    uv_per_count: float = Field(default=UV_PER_COUNT, gt=0)


def open_source(argument: str, options: Mapping[str, str]) -> DeviceSource:
    settings = OpenEegOptions.parse(options, "source 'openeeg'")
    path = require_port("openeeg", argument)
    return DeviceSource(lambda: OpenEeg(path, settings), settings)


def layout_of(protocol: PacketFormat, n_channels: int) -> Layout:
    if protocol == "p2":
        pattern = rb"\xA5\x5A..(?:[\x00-\x03].){%d}." % n_channels
        return Layout(
            5 + 2 * n_channels, re.compile(pattern, re.DOTALL), lambda data, at: data[at + 3], 256
        )
    size = 2 + 3 * n_channels // 2
    pattern = rb"[\x00-\x7F]{%d}[\x80-\xFF]" % (size - 1)
    return Layout(size, re.compile(pattern), lambda data, at: data[at] >> 1, 64)


def recognise(data: bytes, allowed: str = "auto") -> tuple[PacketFormat, int] | None:
    """Find the protocol and channel count that give several packets with consecutive counters."""
    candidates: list[tuple[PacketFormat, int]] = [("p2", n) for n in range(1, _MOST_CHANNELS + 1)]
    candidates += [("p3", n) for n in range(2, _MOST_CHANNELS + 1, 2)]
    for protocol, n_channels in candidates:
        if allowed not in ("auto", protocol):
            continue
        layout = layout_of(protocol, n_channels)
        in_a_row = re.compile(rb"(?:%s){%d}" % (layout.pattern.pattern, _PROOF_PACKETS), re.DOTALL)
        for found in in_a_row.finditer(data):
            counters = [layout.counter(data, at) for at in range(*found.span(), layout.size)]
            if np.all(np.diff(counters) % layout.modulus == 1):
                return protocol, n_channels
    return None


class OpenEegParser:
    def __init__(
        self, protocol: PacketFormat, n_channels: int, uv_per_count: float = UV_PER_COUNT
    ) -> None:
        self._framer = Framer(layout := layout_of(protocol, n_channels))
        self.modulus = layout.modulus
        # Each byte value at each place adds a fixed amount to one or two channels.
        values = np.arange(256)
        table = np.zeros((layout.size, 256, n_channels))
        for channel in range(n_channels):
            if protocol == "p2":
                table[4 + 2 * channel, :, channel] = values << 8
                table[5 + 2 * channel, :, channel] = values
            else:
                first, is_odd = 2 + 3 * (channel // 2), channel % 2
                table[first + is_odd, :, channel] = values
                table[first + 2, :, channel] = (values >> (0 if is_odd else 4) & 7) << 7
        table[0] -= MID_SCALE
        self._table, self._places = table, np.arange(layout.size)
        self._uv_per_count = uv_per_count

    def parse(self, data: bytes) -> Packets | None:
        if (found := self._framer.feed(data)) is None:
            return None
        packets, counters = found
        counts = self._table[self._places, packets].sum(axis=1)
        return Packets(counts * self._uv_per_count, counters)


class OpenEeg:
    def __init__(self, path: str, options: OpenEegOptions) -> None:
        self._port = Port(path, options.baud)
        with ExitStack() as undo:
            undo.callback(self._port.close)
            protocol, n_channels = self._listen(path, options)
            undo.pop_all()
        limits = (-MID_SCALE * options.uv_per_count, (MID_SCALE - 1) * options.uv_per_count)
        channels = (Channel(unlabelled(n + 1), limits=limits) for n in range(n_channels))
        self.spec = StreamSpec("openeeg", options.rate_hz, tuple(channels))
        self._parser = OpenEegParser(protocol, n_channels, options.uv_per_count)
        self.counter_modulus = self._parser.modulus
        self._has_started = False

    def receive(self, timeout_s: float) -> Packets | None:
        if not self._has_started:
            # The board never stops sending, and the bytes buffered since opening are of unknown
            # age.
            self._has_started = True
            self._port.discard()
        return self._parser.parse(self._port.read(wait=timeout_s > 0))

    def close(self) -> None:
        self._port.close()

    def _listen(self, path: str, options: OpenEegOptions) -> tuple[PacketFormat, int]:
        heard, deadline = b"", time.monotonic() + _LISTEN_S
        while time.monotonic() < deadline:
            heard = heard[-4096:] + self._port.read()
            if found := recognise(heard, options.protocol):
                return found
        kind = "P2 or P3" if options.protocol == "auto" else options.protocol.upper()
        if heard:
            raise UserError(
                f"what {path} sends at {options.baud} baud holds no {kind} packets. Check the "
                "options baud and protocol."
            )
        raise UserError(f"{path} sent nothing in {_LISTEN_S:g} s. Check the port and the power.")
