"""The streams of g.tec's connectors and of EmotivPRO, which mix bookkeeping in with the signal."""

import math
import threading
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from bci_rt.extend.driver import (
    CONNECT_TIMEOUT_S,
    EMOTIV,
    Columns,
    Condition,
    StreamHeader,
    StreamSpec,
    connection_errors,
    liblsl,
    normalise_name,
    stream_watcher,
)
from bci_rt_drivers.cortex.streams import BEST_CONTACT

_POLL_S = 0.25
_CONTACT_VALID_S = 2.0


@dataclass(frozen=True)
class Dialect:
    """Columns with a meaning. With `has_trigger_stream`, its markers travel with the samples.

    A stream that `is_own` comes from bci-rt's `replay` or `serve`.
    """

    counter: int | None = None
    counter_modulus: int | None = None
    interpolated: int | None = None
    is_own: bool = False
    has_trigger_stream: bool = False
    contact_stream: str | None = None


def dialect_of(header: StreamHeader, columns: Columns) -> Dialect:
    names = [channel.name.casefold() for channel in columns.channels]
    return Dialect(
        columns.counter,
        columns.counter_modulus,
        names.index("interpolate") if header.is_emotiv and "interpolate" in names else None,
        is_own=header.is_own,
        has_trigger_stream=header.is_gtec,
        contact_stream=f"{EMOTIV}Contact-Quality" if header.is_emotiv else None,
    )


class ContactListener:
    """Follows EmotivPRO's contact stream, if the user has switched it on."""

    def __init__(self, stream_name: str, signal: StreamSpec) -> None:
        self._stream_name, self._signal = stream_name, signal
        self._newest = -math.inf, Condition()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="lsl-contact", daemon=True)
        self._thread.start()

    def condition(self) -> Condition:
        heard_at, condition = self._newest
        return condition if liblsl().local_clock() - heard_at < _CONTACT_VALID_S else Condition()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(CONNECT_TIMEOUT_S)

    def _watch(self) -> None:
        watcher = stream_watcher()
        while not self._closing.wait(_POLL_S):
            for stream in watcher.results():
                if stream.name() == self._stream_name:
                    with suppress(*connection_errors(), ValueError):
                        self._follow(liblsl().StreamInlet(stream, max_buflen=1, recover=False))

    def _follow(self, inlet: Any) -> None:
        labels = inlet.info(CONNECT_TIMEOUT_S).get_channel_labels() or ()
        names = [normalise_name(label or "") for label in labels]
        while not self._closing.is_set():
            values, _ = inlet.pull_sample(_POLL_S)
            if values is None:
                continue
            named = dict(zip(names, map(float, values), strict=False))
            contact = {
                column: named[name] / BEST_CONTACT
                for column in self._signal.eeg_columns
                if 0 <= named.get(name := self._signal.channels[column].name, -1) <= BEST_CONTACT
            }
            battery = named.get("BatteryPercent", -1)
            condition = Condition(contact, battery if 0 <= battery <= 100 else None)
            self._newest = liblsl().local_clock(), condition
