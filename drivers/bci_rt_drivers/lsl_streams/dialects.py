"""The streams of g.tec's connectors and of EmotivPRO, which mix bookkeeping in with the signal."""

import math
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from bci_rt.stream.channels import channel_type, normalise_name
from bci_rt.stream.source import Condition
from bci_rt.stream.types import StreamSpec
from bci_rt.transports.lsl_inlet import CONNECT_TIMEOUT_S, connection_errors, stream_watcher
from bci_rt.transports.lsl_library import liblsl
from bci_rt_drivers.cortex.streams import BEST_CONTACT

_EMOTIV = "EmotivDataStream-"
_GTEC_COUNTER_MODULUS = 1_000_000
_POLL_S = 0.25
_CONTACT_VALID_S = 2.0


@dataclass(frozen=True)
class Dialect:
    """Columns with a meaning. With `has_trigger_stream`, its markers travel with the samples."""

    counter: int | None = None
    counter_modulus: int | None = None
    interpolated: int | None = None
    triggers: list[int] = field(default_factory=list)
    has_trigger_stream: bool = False
    contact_stream: str | None = None


def column_type(stream_name: str, label: str, declared: str) -> str:
    if declared.strip().casefold() == "digitalios":
        return "stim"
    # What EmotivPRO declares is not documented, and its labels say enough.
    return channel_type(label, "" if stream_name.startswith(_EMOTIV) else declared)


def dialect_of(description: Any, spec: StreamSpec) -> Dialect:
    at = {channel.name.casefold(): column for column, channel in enumerate(spec.channels)}
    counter = at.get("counter")
    if spec.name.startswith(_EMOTIV):
        return Dialect(
            counter,
            None if counter is None else round(spec.rate_hz),
            at.get("interpolate"),
            [at[label] for label in ("hardwaremarker", "markers") if label in at],
            contact_stream=f"{_EMOTIV}Contact-Quality",
        )
    maker = description.desc().child("acquisition").child_value("manufacturer")
    if maker.casefold().replace(".", "") == "gtec":
        return Dialect(
            counter,
            None if counter is None else _GTEC_COUNTER_MODULUS,
            triggers=[column for column, each in enumerate(spec.channels) if each.type == "stim"],
            has_trigger_stream=True,
        )
    return Dialect()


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
