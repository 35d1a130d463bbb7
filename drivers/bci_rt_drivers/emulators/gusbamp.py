"""The g.NEEDaccess service and its amplifiers, for the stand-in pygds to talk to.

The two exchange a line of JSON each way, and then raw scans. That protocol is the emulator's own.
"""

import json
import select
import socket
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from bci_rt.extend.driver import FloatArray, IndexArray, Marker
from bci_rt_drivers.emulators.emulator import Habits, PacedEmulator

_STEP_UV = 500_000 / 2**24
_PATIENCE_S = 1.0


class GusbampEmulator(PacedEmulator):
    """Each event pulses the trigger input: with its label if that is a number, else with 1.

    `impedances_ohm` may be changed at any time. `configuration` is what the driver last sent.
    """

    default_cap = "motor16"
    most_inputs = 64
    inputs_each = 16
    stock_habits = Habits(lump_s=1 / 32, jitter_s=0.016, clock_error=5e-5)
    _reader: socket.socket | None = None
    _hangs = False

    @property
    def serials(self) -> list[str]:
        n_amplifiers = -(-self.n_inputs // self.inputs_each)
        return [f"UB-0000.00.{number + 1:02}" for number in range(n_amplifiers)]

    @property
    def source(self) -> str:
        return f"gusbamp:{','.join(self.serials)}?{self._options(emulator=self.port)}"

    def hang(self) -> None:
        """Make the running `GetData` wait for ever, as it does when its worker has failed."""
        self._hangs = True

    def _open(self, stack: ExitStack) -> None:
        self.wearer(256.0)
        self.impedances_ohm = [
            3000.0 + 100 * n for n in range(self.inputs_each * len(self.serials))
        ]
        self.configuration: list[dict[str, Any]] = []
        self._idle_readers: list[socket.socket] = []
        self._listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.port = self._listener.getsockname()[1]
        stack.callback(self._let_go)

    def _let_go(self) -> None:
        self._set_plugged(False)
        for reader in self._idle_readers:
            reader.close()

    def _set_plugged(self, is_plugged: bool) -> None:
        # The service keeps running without its amplifier, but has no samples.
        if self._reader is not None:
            self._idle_readers.append(self._reader)
            self._reader = None

    def _tend(self) -> None:
        if self._hangs and self._reader is not None:
            self._reader.close()
            self._reader, self._hangs = None, False
        while select.select([self._listener], [], [], 0)[0]:
            with ExitStack() as stack, suppress(OSError, LookupError, TypeError, ValueError):
                client = stack.enter_context(self._listener.accept()[0])
                client.settimeout(_PATIENCE_S)
                with client.makefile("rb") as lines:
                    request = json.loads(lines.readline(1 << 16))
                state: dict[str, Any] = {
                    "serials": self.serials * self.is_plugged,
                    "ohms": self.impedances_ohm,
                }
                state["inputs"] = self.inputs_each
                client.sendall(json.dumps(state).encode() + b"\n")
                if "start" in request and self.is_plugged:
                    self._begin(float(request["start"][0]["SamplingRate"]))
                    self._set_plugged(True)
                    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self.configuration, self._reader = request["start"], client
                    stack.pop_all()

    def _send(self, numbers: IndexArray, samples: FloatArray, events: Sequence[Marker]) -> None:
        if self._reader is None:
            return
        inputs = np.zeros((len(numbers), self.inputs_each * len(self.serials)))
        inputs[:, : self.n_inputs] = np.rint(samples / _STEP_UV) * _STEP_UV
        trigger = np.zeros(len(numbers))
        for event in events:
            number = round((event.time - self.time_of(0)) * self.rate_hz)
            trigger[numbers == number] = int(event.label) if event.label.isdecimal() else 1
        columns = []
        for config in self.configuration:
            first = self.inputs_each * self.serials.index(config["Name"])
            own = list(inputs.T[first : first + self.inputs_each])
            if config["Counter"] and len(own) == 16:
                own[-1] = numbers % 1_000_000
            columns += [
                each for each, on in zip(own, config["Channels"], strict=False) if on["Acquire"]
            ]
            columns += [trigger] if config["Trigger"] else []
        try:
            self._reader.sendall(np.column_stack(columns).astype("<f4").tobytes())
        except OSError:
            self._reader.close()
            self._reader = None


class EightChannelEmulator(GusbampEmulator):
    """The smaller model. It has no input 16, and so no counter."""

    default_cap = "dry8"
    most_inputs = 32
    inputs_each = 8
