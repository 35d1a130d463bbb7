"""A rig has one server. A second one ends before it has touched the amplifier or the rig."""

import queue
import socket
import threading
import time
from contextlib import ExitStack, closing, suppress
from typing import Any

from bci_rt.errors import UserError
from bci_rt.identity import Identity, Roll, is_younger, name_of
from bci_rt.messages import Ping, Pong, Status
from bci_rt.transports.incoming import parse_message
from bci_rt.transports.lsl_inlet import connection_errors
from bci_rt.transports.lsl_library import liblsl, lsl_clock
from bci_rt.transports.mqtt import MqttLink
from bci_rt.transports.mqtt_address import BrokerAddress

_ANSWER_S, _CONNECT_S = 0.25, 3.0
_SILENT_S = 2.5
# Two that were started together have both found the rig free.
_TOGETHER_S = 1.5


def refuse_second_server(rig: str, broker: BrokerAddress | None, identity: Identity) -> None:
    """Only an answer counts, and no status that a broker has kept: a dead server locks nothing."""
    answers = queue.SimpleQueue[dict[str, Any]]()
    with ExitStack() as stack:
        if broker is not None and (not broker.embedded or _is_listening(broker)):
            link = MqttLink(broker, rig, listen=[Pong.kind], receive=answers.put, is_quiet=True)
            stack.enter_context(closing(link))
            deadline = time.monotonic() + _CONNECT_S
            while not (link.connected.wait(0.01) or link.problem or time.monotonic() > deadline):
                pass
            link.publish(Ping(lsl_clock(), identity["id"]))
        streams = liblsl().resolve_byprop("name", f"{rig}.messages", 1, _ANSWER_S)
    if streams:
        raise _taken(rig, _sender_of(streams[0]))
    if not answers.empty():
        pong = parse_message(Pong, answers.get())
        raise _taken(rig, pong.server if pong else None)


class Rivals:
    """Other servers that are heard later, as after a broker's restart.

    Neither of two that meet then is ended, since either may be recording. The chair stays still.
    """

    def __init__(self, rig: str, identity: Identity, now: float) -> None:
        self.identity = identity
        self._rig, self._began = rig, now
        self._roll, self._lock = Roll(_SILENT_S), threading.Lock()
        self._first: Identity | None = None

    def hear(self, fields: dict[str, Any], now: float) -> None:
        """A `status`, on any thread."""
        status = parse_message(Status, fields)
        if status is None or status.server in (None, self.identity):
            return
        with self._lock:
            if status.state in ("stopped", "offline"):
                self._roll.forget(status.server)
                return
            self._roll.note(status.server, now)
        if now - self._began < _TOGETHER_S and is_younger(self.identity, status.server or {}):
            self._first = status.server

    def give_way(self) -> None:
        """Raises `UserError` in the second of two servers that were started together."""
        if self._first is not None:
            raise _taken(self._rig, self._first)

    def alarm(self, now: float) -> str | None:
        with self._lock:
            others = self._roll.present(now)
        if not others:
            return None
        return (
            f"the rig has two servers, {name_of(self.identity)} and {name_of(others[0])}. "
            "A chair stays still until one of them is ended."
        )


def _is_listening(broker: BrokerAddress) -> bool:
    with suppress(OSError), socket.create_connection((broker.host, broker.port), _ANSWER_S):
        return True
    return False


def _sender_of(stream: Any) -> Identity:
    identity = {"host": stream.hostname()}
    with suppress(*connection_errors()):
        description = liblsl().StreamInlet(stream, recover=False).info(1.0)
        identity["pid"] = description.desc().child_value("pid")
    return identity


def _taken(rig: str, first: Identity | None) -> UserError:
    return UserError(
        f"the rig '{rig}' has a server already: {name_of(first)}. End that one first, or give "
        "this one another name with --rig."
    )
