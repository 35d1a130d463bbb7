"""`amplifiers`: the serial ports, LSL streams, devices and emulators that could be a source."""

import logging
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from bci_rt.errors import UserError
from bci_rt.plugins import load_plugin, plugin_names
from bci_rt.settings import as_query
from bci_rt.stream.header import is_eeg_type
from bci_rt.transports.lsl_inlet import is_marker_stream, stream_watcher
from bci_rt.transports.lsl_library import liblsl, open_to_network

logger = logging.getLogger(__name__)

_LOOK_S = 1.0
_EMULATOR = "Emulator"
_OWN_STREAM = "bci-rt:"
_OWN_RESULTS = (".probabilities", ".bandpower", ".errp", ".p300")


@dataclass(frozen=True)
class Amplifier:
    """`source` is for `--source`. `cap` is the usual one, for a device that names no electrodes."""

    name: str
    source: str
    cap: str | None = None


def amplifiers(*, lsl_network: bool = False) -> list[Amplifier]:
    """What is there now. No device is opened, so a board on a serial port is only a guess."""
    return next(watch_amplifiers(threading.Event(), lsl_network=lsl_network))


def watch_amplifiers(
    stop: threading.Event, *, lsl_network: bool = False
) -> Iterator[list[Amplifier]]:
    """The list after a second, and again whenever it changes."""
    if lsl_network:
        open_to_network()
    watcher, began = stream_watcher(), time.monotonic()
    before, told = None, set[str]()
    while not stop.is_set():
        devices = list(_devices(told))
        stop.wait(max(0.0, began + _LOOK_S - time.monotonic()))
        began = time.monotonic()
        if (found := [*devices, *_streams(watcher.results())]) != before:
            yield (before := found)


@contextmanager
def announced(device: str, source: str) -> Iterator[None]:
    """An emulator has no USB identity, so an empty LSL stream tells where it is."""
    lsl = liblsl()
    description = lsl.StreamInfo(f"emulated {device}", _EMULATOR, 1, 0.0, "string", source)
    outlets = [lsl.StreamOutlet(description)]
    try:
        yield
    finally:
        outlets.clear()


def _devices(told: set[str]) -> Iterator[Amplifier]:
    for name in plugin_names("finder"):
        try:
            yield from load_plugin("finder", name)()
        except (UserError, OSError) as error:
            if name not in told:
                logger.warning("cannot look for %s: %s", name, error)
            told.add(name)


def _streams(streams: list[Any]) -> list[Amplifier]:
    found = {}
    names = [each.name() for each in streams]
    for stream in sorted(streams, key=lambda each: (not is_eeg_type(each.type()), each.name())):
        name, kind = stream.name(), stream.type()
        if kind == _EMULATOR:
            if stream.hostname() == socket.gethostname():
                found[stream.source_id()] = name[:1].upper() + name[1:]
        elif _is_signal(stream):
            has_namesake = names.count(name) > 1
            source = f"lsl:{name}" + f"?{as_query({'type': kind})}" * has_namesake
            found[source] = f"LSL stream {name} ({kind}, {stream.channel_count()} channels)"
    return [Amplifier(name, source) for source, name in found.items()]


def _is_signal(stream: Any) -> bool:
    is_result = stream.source_id().startswith(_OWN_STREAM) and stream.name().endswith(_OWN_RESULTS)
    return stream.nominal_srate() > 0 and not (is_result or is_marker_stream(stream))
