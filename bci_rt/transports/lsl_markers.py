"""Listening to LSL marker streams, which come and go with the programs that send them."""

import threading
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any

from bci_rt.stream.labels import label_text
from bci_rt.stream.types import Marker
from bci_rt.transports.lsl_inlet import (
    CONNECT_TIMEOUT_S,
    SenderClock,
    connection_errors,
    stream_watcher,
)
from bci_rt.transports.lsl_library import liblsl

_LOOK_EVERY_S = 0.1
_PULL_TIMEOUT_S = 0.25


class MarkerListener:
    """Calls `deliver`, on threads of its own, for each marker of every stream of these names."""

    def __init__(self, names: Collection[str], deliver: Callable[[Marker], None]) -> None:
        self._names, self._deliver = names, deliver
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
            visible = {
                stream.uid(): stream
                for stream in self._watcher.results()
                if stream.name() in self._names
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
        with suppress(*connection_errors()):
            inlet.open_stream(CONNECT_TIMEOUT_S)
            clock = SenderClock(inlet, stream)
            while not self._closing.is_set():
                sample, stamp = inlet.pull_sample(_PULL_TIMEOUT_S)
                if stamp is not None and (label := _label(sample[0], stream.nominal_srate() > 0)):
                    self._deliver(Marker(clock.marker_time(stamp), label))


def _label(value: Any, is_regular: bool) -> str:
    if not isinstance(value, bytes):
        # A regularly sampled marker stream idles at zero.
        return "" if is_regular and value == 0 else label_text(str(value))
    try:
        return label_text(value.decode())
    except UnicodeDecodeError:
        return label_text(value.decode("cp1252", errors="replace"))
