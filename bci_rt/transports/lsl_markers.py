"""Listening to LSL marker streams, which come and go with the programs that send them."""

import threading
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any

from bci_rt.errors import UserError
from bci_rt.stream.marker_values import MarkerValues
from bci_rt.stream.types import Marker
from bci_rt.transports.lsl_inlet import (
    CONNECT_TIMEOUT_S,
    SenderClock,
    connection_errors,
    is_marker_stream,
    read_header,
    stream_watcher,
)
from bci_rt.transports.lsl_library import liblsl

_LOOK_EVERY_S = 0.1
_PULL_TIMEOUT_S = 0.25


class MarkerListener:
    """Calls `deliver`, on threads of its own, for each marker of every stream of these names.

    `signal_offset_s` gives the offset of a signal that is stamped by a clock of its own. `see` is
    given all visible streams, several times a second.
    """

    def __init__(
        self,
        names: Collection[str],
        deliver: Callable[[Marker], None],
        signal_offset_s: Callable[[], float | None] = lambda: None,
        see: Callable[[list[Any]], None] = lambda streams: None,
    ) -> None:
        self._names, self._deliver = names, deliver
        self._signal_offset_s, self._see = signal_offset_s, see
        self._watcher = stream_watcher()
        self._closing = threading.Event()
        self._readers: dict[str, threading.Thread] = {}
        self._thread = threading.Thread(target=self._watch, name="lsl-markers", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        for reader in self._readers.values():
            reader.join(CONNECT_TIMEOUT_S)
        self._watcher = None

    def _watch(self) -> None:
        while not self._closing.wait(_LOOK_EVERY_S):
            self._see(streams := self._watcher.results())
            visible = {
                stream.uid(): stream
                for stream in streams
                if stream.name() in self._names and can_give_markers(stream)
            }
            self._readers = {uid: each for uid, each in self._readers.items() if each.is_alive()}
            for uid in visible.keys() - self._readers.keys():
                self._readers[uid] = threading.Thread(
                    target=self._read, args=(visible[uid],), name="lsl-marker-inlet", daemon=True
                )
                self._readers[uid].start()

    def _read(self, stream: Any) -> None:
        inlet = liblsl().StreamInlet(stream, recover=False, as_numpy=True)
        # A stream that is lost is picked up again by `_watch` when it is back.
        with suppress(*connection_errors(), UserError):
            inlet.open_stream(CONNECT_TIMEOUT_S)
            values, clock = MarkerValues(read_header(inlet)), SenderClock(inlet, stream)
            while not self._closing.is_set():
                sample, stamp = inlet.pull_sample(_PULL_TIMEOUT_S)
                if stamp is not None and (label := values.label(sample)):
                    self._deliver(Marker(clock.marker_time(stamp, self._signal_offset_s()), label))


def can_give_markers(stream: Any) -> bool:
    """False for a signal, which may have the same name as its device's marker stream."""
    return is_marker_stream(stream) or not stream.nominal_srate() or stream.channel_count() == 1
