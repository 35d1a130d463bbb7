"""A client's connection to a rig: MQTT and, for markers or without a broker, LSL."""

import json
import logging
import math
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from typing import Any

from bci_rt.extend.client import Control, Marker, MarkerMessage, Message, Pong, Status, Stop
from bci_rt.extend.rig import (
    LINGER_S,
    MarkerListener,
    MqttLink,
    RigClock,
    check_rig,
    client_broker,
    lsl_clock,
    marker_outlet,
    open_to_network,
    parse_control,
    parse_marker,
    parse_message,
    parse_stop,
    shifted,
)
from bci_rt_paradigms.client.machine import Deafness, LinkSettings

logger = logging.getLogger(__name__)

_MOST_WAITING = 4096
_LOOK_EVERY_S = 0.02
_HOLD_S, _HOLD_EVERY_S = 1.0, 0.25


class RigLink:
    """Markers go out on the LSL `marker_streams` and on MQTT; a server counts each only once.

    `status` is the server's newest. On MQTT, times are on the server's clock; on this side of the
    link they are on this computer's. One that `is_quiet` does not warn while there is no broker.
    """

    def __init__(
        self,
        settings: LinkSettings,
        listens: Sequence[type[Message]],
        marker_streams: Sequence[str],
        *,
        is_quiet: bool = False,
    ) -> None:
        rig, self.broker = check_rig(settings.rig), client_broker(settings.mqtt)
        if settings.lsl_network:
            open_to_network()
        self.status: Status | None = None
        kinds: list[type[Message]] = [*listens, Status, Pong]
        self._listens = listens
        self._deafness: str | None = None
        self._hold: str | None = None
        self._held_at = -math.inf
        self._rig, self._kinds = rig, {each.kind: each for each in kinds if each is not Deafness}
        self._inbox: deque[Message] = deque(maxlen=_MOST_WAITING)
        self._clock, self._clock_lock = RigClock(), threading.Lock()
        self.newest: dict[str, Message] = {}
        self._complained: set[str] = set()
        self._marked_at = lsl_clock() - LINGER_S
        self._outlets = [marker_outlet(name) for name in marker_streams]
        self._stack, self._mqtt = ExitStack(), None
        if self.broker is None:
            self._stack.enter_context(closing(MarkerListener([f"{rig}.messages"], self._from_lsl)))
        else:
            self._mqtt = MqttLink(
                self.broker, rig, listen=[*self._kinds], receive=self._from_mqtt, is_quiet=is_quiet
            )
            self._stack.enter_context(closing(self._mqtt))

    @property
    def has_broker(self) -> bool:
        return self._mqtt is not None and self._mqtt.connected.is_set()

    @property
    def is_served(self) -> bool:
        return self.status is not None and self.status.state in ("running", "stalled")

    @property
    def is_heard(self) -> bool:
        """Whether a marker would reach anybody."""
        if self.is_served and self.has_broker and len(self._outlets) == 1:
            return self._clock.has_tried
        return all(outlet.have_consumers() for outlet in self._outlets)

    def wait_until_heard(self, timeout_s: float) -> None:
        deadline = lsl_clock() + timeout_s
        while not self.is_heard:
            if lsl_clock() > deadline:
                logger.warning(
                    "no server of the rig '%s' is listening, so nothing records the markers. "
                    "Start `bci-rt serve`, with the same --rig and --mqtt.",
                    self._rig,
                )
                return
            self._ask_the_time()
            time.sleep(_LOOK_EVERY_S)

    def wait_for_kind(self, kind: str, timeout_s: float) -> None:
        deadline = lsl_clock() + timeout_s
        while kind not in self.newest and lsl_clock() < deadline:
            time.sleep(_LOOK_EVERY_S)

    def wait_for_broker(self, timeout_s: float) -> None:
        """It gives up as soon as an attempt has failed."""
        deadline = lsl_clock() + timeout_s
        while self._mqtt and not (self.has_broker or self._mqtt.problem or lsl_clock() > deadline):
            time.sleep(_LOOK_EVERY_S)

    @contextmanager
    def holding_chair(self, reason: str) -> Iterator[None]:
        """Keep the rig's chair stopped, for as long as `waiting` goes on being called."""
        self._hold = reason
        try:
            yield
        finally:
            self._hold = None

    def waiting(self) -> Iterator[Message]:
        """What has arrived by now."""
        self._ask_the_time()
        now = lsl_clock()
        if self._hold is not None and self.has_broker and now - self._held_at >= _HOLD_EVERY_S:
            self._held_at = now
            self.send(Stop(now, self._hold, _HOLD_S))
        if Deafness in self._listens and self._mqtt and self._mqtt.deafness != self._deafness:
            self._deafness = self._mqtt.deafness
            self._inbox.appendleft(Deafness(now, self._deafness))
        return (self._inbox.popleft() for _ in range(len(self._inbox)))

    def send(self, message: Message) -> None:
        if isinstance(message, MarkerMessage):
            self._marked_at = lsl_clock()
            for outlet in self._outlets:
                outlet.push_sample([message.label], message.time)
        if self._mqtt is not None:
            self._mqtt.publish(replace(message, time=message.time - self._clock.offset_s))

    def close(self) -> None:
        self._stack.close()
        if any(outlet.have_consumers() for outlet in self._outlets):
            time.sleep(max(0.0, self._marked_at + LINGER_S - lsl_clock()))
        self._outlets.clear()

    def _ask_the_time(self) -> None:
        if self._mqtt is not None and self.has_broker and self.status is not None:
            with self._clock_lock:
                ping = self._clock.ping(lsl_clock())
            if ping is not None and self.status.state not in ("stopped", "offline"):
                self._mqtt.publish(ping)

    def _from_mqtt(self, fields: dict[str, Any]) -> None:
        if fields["kind"] != Pong.kind:
            self._receive(shifted(fields, self._clock.offset_s))
        elif (pong := parse_message(Pong, fields)) is not None:
            with self._clock_lock:
                self._clock.take(pong, lsl_clock())
            if Pong in self._listens:
                self._inbox.append(pong)

    def _from_lsl(self, marker: Marker) -> None:
        with suppress(ValueError, TypeError, KeyError):
            fields = json.loads(marker.label)
            if fields["kind"] in self._kinds:
                # The stamp is the message's time, brought to this computer's clock.
                self._receive(fields | {"time": marker.time})

    def _receive(self, fields: dict[str, Any]) -> None:
        kind = self._kinds[fields["kind"]]
        message: Message | None = None
        if kind is Control:
            message = parse_control(fields)
        elif kind is Stop:
            message = parse_stop(fields)
        elif kind is MarkerMessage:
            message = parse_marker(fields)
        elif (read := getattr(kind, "read", None)) is not None:
            with suppress(ValueError, TypeError, KeyError, OverflowError):
                message = read(fields, lsl_clock())
        else:
            message = parse_message(kind, fields)
        if message is not None:
            self.status = message if isinstance(message, Status) else self.status
            self._inbox.append(message)
            self.newest[message.kind] = message
        elif kind.kind not in self._complained:
            self._complained.add(kind.kind)
            logger.warning("ignoring malformed `%s` messages.", kind.kind)
