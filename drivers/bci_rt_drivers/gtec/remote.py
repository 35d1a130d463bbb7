"""A g.USBamp that is read in a process of its own.

pygds polls without sleeping. In the server's process it would compete with every decision for the
interpreter, and a call that hangs could never be ended.
"""

import json
from contextlib import ExitStack
from multiprocessing import AuthenticationError
from multiprocessing.connection import Client
from typing import Any

from bci_rt.extend.driver import Packets, StreamSpec, UserError, await_answer, child_process
from bci_rt_drivers.gtec.configuration import GusbampOptions

IMPEDANCE, STREAM = "impedance", "stream"

_CHILD = "bci_rt_drivers.gtec.acquisition"
_WHAT = "the process that runs pygds"
# This is longer than the child's own timeout, so that the child reports the reason first.
_ANSWER_S = 90.0


class RemoteGusbamp:
    """The child keeps trying to open the amplifier for `patience_s`."""

    spec: StreamSpec
    counter_modulus: int | None

    def __init__(self, serials: list[str], options: GusbampOptions, patience_s: float) -> None:
        with ExitStack() as stack:
            child = stack.enter_context(child_process(_CHILD))
            address, key = json.loads(await_answer(child, _WHAT))
            try:
                self._link = stack.enter_context(Client(address, authkey=bytes.fromhex(key)))
            except (AuthenticationError, EOFError, OSError) as error:
                raise UserError(f"cannot reach {_WHAT}: {error}") from error
            self.spec, self.counter_modulus = self._ask((serials, options, patience_s))
            self._stack = stack.pop_all()
        self._is_streaming = False

    def receive(self, timeout_s: float) -> Packets | None:
        if not self._is_streaming:
            self._is_streaming = True
            self._send(STREAM)
        packets: Packets | None = self._next(timeout_s)
        return packets

    def impedances_ohm(self) -> dict[int, float | None]:
        if self._is_streaming:
            raise UserError("the g.USBamp measures impedance only before it starts to stream.")
        return dict(self._ask(IMPEDANCE))

    def close(self) -> None:
        self._stack.close()

    def _ask(self, request: object) -> Any:
        self._send(request)
        if (answer := self._next(_ANSWER_S)) is None:
            raise UserError(f"{_WHAT} does not answer. Restart the g.NEEDaccess service.")
        return answer

    def _send(self, request: object) -> None:
        try:
            self._link.send(request)
        except OSError:
            raise UserError(f"{_WHAT} has ended.") from None

    def _next(self, timeout_s: float) -> Any:
        try:
            answer = self._link.recv() if self._link.poll(timeout_s) else None
        except (EOFError, OSError):
            raise UserError(f"{_WHAT} has ended.") from None
        if isinstance(answer, UserError):
            raise answer
        return answer
