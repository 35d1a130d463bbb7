"""The Cyton and the ModularEEG, each at the far end of a serial line."""

import random
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np

from bci_rt.extend.driver import FloatArray, IndexArray, Marker
from bci_rt_drivers.emulators import lines
from bci_rt_drivers.emulators.emulator import Habits, PacedEmulator

# The boards' constants are repeated here, so that a driver and its test cannot share a mistake.
_CYTON_GAINS = {"0": 1, "1": 2, "2": 4, "3": 6, "4": 8, "5": 12, "6": 24}
_CYTON_BANNER = b"OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\nFirmware: v3.1.2\n$$$"
_ONE_G = 8000
_P3_ID = b"mEEGv1.0\0"


def cyton_packets(numbers: IndexArray, samples: FloatArray, gain: int = 24) -> bytes:
    counts = np.clip(np.rint(samples * gain * (2**23 - 1) / 4.5e6), -(2**23), 2**23 - 1)
    stream = bytearray()
    for number, row in zip(numbers.tolist(), counts.astype(int).tolist(), strict=True):
        stream += bytes([0xA0, number % 256])
        for count in [*row, *[0] * (8 - len(row))]:
            stream += count.to_bytes(3, "big", signed=True)
        stream += bytes(4) + (0 if number % 10 else _ONE_G).to_bytes(2, "big") + b"\xc0"
    return bytes(stream)


def _ten_bits(samples: FloatArray) -> list[list[int]]:
    rows: list[list[int]] = np.clip(np.rint(samples * 2) + 512, 0, 1023).astype(int).tolist()
    return rows


def p2_packets(numbers: IndexArray, samples: FloatArray) -> bytes:
    stream = bytearray()
    for number, row in zip(numbers.tolist(), _ten_bits(samples), strict=True):
        stream += bytes([0xA5, 0x5A, 2, number % 256])
        stream += b"".join(count.to_bytes(2, "big") for count in row) + b"\x0f"
    return bytes(stream)


def p3_packets(numbers: IndexArray, samples: FloatArray) -> bytes:
    stream = bytearray()
    for number, row in zip(numbers.tolist(), _ten_bits(samples), strict=True):
        auxiliary = _P3_ID[number // 8 % len(_P3_ID)] if number % 8 == 0 else 0
        stream += bytes([number % 64 << 1 | auxiliary >> 7, auxiliary & 0x7F])
        for even, odd in zip(row[::2], [*row[1::2], 512], strict=False):
            stream += bytes([even & 0x7F, odd & 0x7F, even >> 7 << 4 | odd >> 7])
        stream[-1] |= 0x80
    return bytes(stream)


class _SerialEmulator(PacedEmulator):
    default_cap = "dry8"

    @property
    def port(self) -> str:
        return self._line.port

    def noise(self, n_bytes: int) -> None:
        """Put random bytes on the line."""
        with self.lock:
            self._write(random.Random(n_bytes).randbytes(n_bytes))

    def _open(self, stack: ExitStack) -> None:
        self._line = lines.open_line(self.folder)
        stack.callback(self._line.close)
        self._set_plugged(True)

    def _set_plugged(self, is_plugged: bool) -> None:
        self._line.set_plugged(is_plugged)

    def _tend(self) -> None:
        for character in self._line.read().decode("latin1"):
            self._obey(character)

    def _obey(self, character: str) -> None:
        """Handle a command character. Boards that take no commands ignore it."""

    def _write(self, data: bytes) -> None:
        self._line.write(data)

    def _send(self, numbers: IndexArray, samples: FloatArray, events: Sequence[Marker]) -> None:
        self._write(self._packets(numbers, samples))

    @abstractmethod
    def _packets(self, numbers: IndexArray, samples: FloatArray) -> bytes: ...


class CytonEmulator(_SerialEmulator):
    most_inputs = 8
    # A stock FTDI driver waits for 3,968 bytes, if they come too fast for its latency timer.
    stock_habits = Habits(lump_s=0.48, jitter_s=0.016, clock_error=2e-4)
    _is_streaming = False
    _gain = 24
    _setting: str | None = None

    @property
    def source(self) -> str:
        return f"cyton:{self.port}?{self._options()}"

    def _open(self, stack: ExitStack) -> None:
        self.wearer(250.0)
        super()._open(stack)

    def _set_plugged(self, is_plugged: bool) -> None:
        self._is_streaming = False
        super()._set_plugged(is_plugged)

    def _packets(self, numbers: IndexArray, samples: FloatArray) -> bytes:
        return cyton_packets(numbers, samples, self._gain) if self._is_streaming else b""

    def _obey(self, character: str) -> None:
        if self._setting is not None and character != "X":
            self._setting += character
        elif self._setting is not None:
            gain, self._setting = _CYTON_GAINS.get(self._setting[2:3]), None
            self._gain = gain or self._gain
            self._write(b"Success: Channel set$$$" if gain else b"Failure: too few chars$$$")
        elif character == "x":
            self._setting = ""
        elif character in "bs":
            self._is_streaming = character == "b"
            if self._is_streaming:
                self._begin(250.0)
        elif character in "vd":
            self._is_streaming, self._gain = self._is_streaming and character == "d", 24
            self._write(_CYTON_BANNER if character == "v" else b"updating channel settings$$$")


class P2Emulator(_SerialEmulator):
    most_inputs = 8
    # This board sends fast enough for an FTDI adapter to buffer it as it does the Cyton.
    stock_habits = Habits(lump_s=0.91, jitter_s=0.016, clock_error=-2e-4)

    @property
    def source(self) -> str:
        return f"openeeg:{self.port}?{self._options()}"

    def _open(self, stack: ExitStack) -> None:
        super()._open(stack)
        self._begin(256.0)

    def _packets(self, numbers: IndexArray, samples: FloatArray) -> bytes:
        return p2_packets(numbers, samples)


class P3Emulator(P2Emulator):
    # Its shorter packets let the adapter's latency timer run out.
    stock_habits = Habits(lump_s=0.016, jitter_s=0.016, clock_error=-2e-4)

    def _packets(self, numbers: IndexArray, samples: FloatArray) -> bytes:
        return p3_packets(numbers, samples)
