"""`cyton:PORT`: OpenBCI's Cyton, 8 channels at 250 Hz."""

import logging
import re
import time
from collections.abc import Mapping
from contextlib import ExitStack

import numpy as np
from pydantic import field_validator

from bci_rt.extend.driver import (
    Channel,
    DeviceOptions,
    DeviceSource,
    FloatArray,
    Packets,
    StreamSpec,
    UserError,
    listing,
    unlabelled,
)
from bci_rt_drivers.serial_boards.framing import Framer, Layout, PacketArray
from bci_rt_drivers.serial_boards.port import Port, require_port

logger = logging.getLogger(__name__)

RATE_HZ = 250.0
GAINS = (1, 2, 4, 6, 8, 12, 24)
LAYOUT = Layout(
    33,
    re.compile(rb"\xA0.{31}[\xC0-\xCF]", re.DOTALL),
    lambda buffer, start: buffer[start + 1],
    256,
    has_footer=True,
)

_DONGLE_USB_ID = (0x0403, 0x6015)
_BAUD = 115_200
_REFERENCE_UV = 4.5e6
_BYTE_WEIGHTS = np.array([65536.0, 256.0, 1.0])
_G_PER_COUNT = 0.000125
_ANSWER_S = 4.0
_SETTLE_S = 0.1
# Firmware before version 2 loses characters that come less than 10 ms apart.
_BETWEEN_CHARACTERS_S = 0.012


class CytonOptions(DeviceOptions):
    gain: int = 24
    motion: bool = False

    @field_validator("gain")
    @classmethod
    def _is_offered(cls, gain: int) -> int:
        if gain not in GAINS:
            raise ValueError(f"the board has no gain of {gain}, only {listing(map(str, GAINS))}.")
        return gain


def open_source(argument: str, options: Mapping[str, str]) -> DeviceSource:
    settings = CytonOptions.parse(options, "source 'cyton'")
    path = require_port("cyton", argument, _DONGLE_USB_ID)
    return DeviceSource(lambda: Cyton(path, settings), settings)


class CytonParser:
    def __init__(self, gain: int = 24, motion: bool = False) -> None:
        self._framer = Framer(LAYOUT)
        self._step_uv = _REFERENCE_UV / gain / (2**23 - 1)
        self._acceleration = np.zeros(3) if motion else None

    def parse(self, data: bytes) -> Packets | None:
        if (found := self._framer.feed(data)) is None:
            return None
        packets, counters = found
        digits = packets[:, 2:26].reshape(-1, 8, 3).astype(np.float64)
        digits[:, :, 0] = packets.view(np.int8)[:, 2:26:3]
        samples = (digits @ _BYTE_WEIGHTS) * self._step_uv
        if self._acceleration is not None:
            samples = np.hstack((samples, self._held_acceleration(packets, self._acceleration)))
        return Packets(samples, counters)

    def _held_acceleration(self, packets: PacketArray, held: FloatArray) -> FloatArray:
        """Only every tenth packet has a reading; the others hold zeros."""
        counts = np.ascontiguousarray(packets[:, 26:32]).view(">i2")
        has_reading = counts.any(axis=1) & (packets[:, 32] == 0xC0)
        readings = np.vstack((held, counts[has_reading] * _G_PER_COUNT))
        self._acceleration = readings[-1]
        rows: FloatArray = readings[has_reading.cumsum()]
        return rows


class Cyton:
    counter_modulus = LAYOUT.modulus

    def __init__(self, path: str, options: CytonOptions) -> None:
        self._path, self._port = path, Port(path, _BAUD)
        with ExitStack() as undo:
            undo.callback(self._port.close)
            self._set_up(options.gain)
            undo.pop_all()
        limit_uv = _REFERENCE_UV / options.gain
        channels = [Channel(unlabelled(n), limits=(-limit_uv, limit_uv)) for n in range(1, 9)]
        channels += [Channel(f"Accel {axis}", "misc") for axis in "XYZ" if options.motion]
        self.spec = StreamSpec("cyton", RATE_HZ, tuple(channels))
        self._parser = CytonParser(options.gain, options.motion)
        self._is_streaming = False

    def receive(self, timeout_s: float) -> Packets | None:
        if not self._is_streaming:
            self._is_streaming = True
            self._port.write(b"b")
        return self._parser.parse(self._port.read(wait=timeout_s > 0))

    def close(self) -> None:
        try:
            self._port.write(b"s")
        finally:
            self._port.close()

    def _set_up(self, gain: int) -> None:
        # Opening the port does not reset the board, which may still be streaming.
        self._port.write(b"s")
        time.sleep(_SETTLE_S)
        self._port.discard()
        self._ask("v")
        # With a Daisy in use, every other packet would hold other channels.
        if b"daisy removed" in self._ask("c", needs_answer=False).lower():
            logger.warning("the Daisy is left unused. For 16 channels, use brainflow:cyton_daisy.")
        self._ask("d", needs_answer=False)
        if gain != GAINS[-1]:
            for channel in range(1, 9):
                self._ask(f"x{channel}0{GAINS.index(gain)}0110X", needs_answer=False)

    def _ask(self, command: str, needs_answer: bool = True) -> bytes:
        """Old firmware answers only some commands."""
        for character in command.encode():
            self._port.write(bytes([character]))
            time.sleep(_BETWEEN_CHARACTERS_S)
        answer = b""
        deadline = time.monotonic() + (_ANSWER_S if needs_answer else 3 * _SETTLE_S)
        while b"$$$" not in answer and time.monotonic() < deadline:
            answer += self._port.read()
        if b"Failure" in answer:
            said = answer[answer.index(b"Failure") :].partition(b"$")[0].decode("ascii", "replace")
            raise UserError(
                f"the Cyton's dongle on {self._path} answered '{said.strip()}'. Switch the board "
                "on (to PC), and check its battery."
            )
        if needs_answer and b"$$$" not in answer:
            raise UserError(
                f"no Cyton answered on {self._path} within {_ANSWER_S:g} s. Check the port, that "
                "the board is on, and that the dongle's switch is at GPIO 6."
            )
        return answer
