"""`lsl:NAME`: any LSL stream of numbers at a regular rate, with its marker stream."""

import logging
import time
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from pydantic import Field

from bci_rt.errors import UserError, listing, suggestion
from bci_rt.settings import Settings
from bci_rt.stream.types import Block, FloatArray, Gap, Item
from bci_rt.stream.units import unit_correction
from bci_rt.transports.lsl_inlet import connection_errors, stream_watcher
from bci_rt.transports.lsl_library import discovery_advice
from bci_rt.transports.lsl_markers import MarkerListener
from bci_rt_drivers.lsl_connection import Connection

logger = logging.getLogger(__name__)

_LOOK_EVERY_S = 0.05
_TELL_AFTER_S = 2.0
_UNIT_CHECK_S = 1.0
_JUMP_BACK_S = 5.0


class LslOptions(Settings):
    timeout_s: float = Field(default=15.0, gt=0)
    """How long to look for the stream at the start."""
    gap_s: float = Field(default=0.1, gt=0)
    """A step in the time stamps that is this much too long is a gap; a shorter one is jitter."""


def open_source(argument: str, options: Mapping[str, str]) -> "LslSource":
    return LslSource(argument, LslOptions.parse(options, "source 'lsl'"))


class LslSource:
    """If the stream is lost, it waits for one of the same name and channels, and reports a gap."""

    def __init__(self, name: str, options: LslOptions) -> None:
        self._name = name
        self._ready: deque[Item] = deque()
        self._errors = connection_errors()
        self._listener = MarkerListener([f"{name}.markers", f"{name}-Markers"], self._ready.append)
        try:
            connection = _connect(name, options.timeout_s)
        except BaseException:
            self._listener.close()
            raise
        self._connection: Connection | None = connection
        self.spec = connection.spec
        self._longest_step_s = 1 / self.spec.rate_hz + options.gap_s
        self._last_time: float | None = None
        self._n_expected: int | None = None
        self._watcher: Any = None
        self._refused_uids: set[str] = set()
        self._unit_evidence: list[FloatArray] | None = []

    def expect(self, n_samples: int) -> None:
        self._n_expected = n_samples

    def read(self, timeout_s: float) -> Item | None:
        if self._ready:
            return self._ready.popleft()
        if self._connection is None:
            self._reconnect(timeout_s)
            return None
        try:
            block = self._connection.pull(timeout_s, self._n_expected)
        except self._errors:
            logger.warning("the stream '%s' is lost. Waiting for it to come back.", self._name)
            self._connection, self._watcher = None, stream_watcher()
            return Gap()
        if block is None:
            return None
        if self._unit_evidence is not None:
            self._check_unit(block, self._connection, self._unit_evidence)
        return self._split_at_gaps(block)

    def close(self) -> None:
        self._listener.close()
        self._connection = self._watcher = None

    def _split_at_gaps(self, block: Block) -> Item:
        times = block.times
        previous = times.item(0) if self._last_time is None else self._last_time
        self._last_time = last = times.item(-1)
        # Most blocks are too brief to hide a gap, and so need no closer look.
        if 0 <= last - previous <= self._longest_step_s and not self._ready:
            return block
        steps_s = np.diff(times, prepend=previous)
        start = 0
        for row in np.flatnonzero((steps_s > self._longest_step_s) | (steps_s < -_JUMP_BACK_S)):
            if row > start:
                self._ready.append(Block(block.samples[start:row], times[start:row]))
            self._ready.append(Gap(max(0, round(steps_s[row] * self.spec.rate_hz) - 1)))
            start = int(row)
        self._ready.append(Block(block.samples[start:], times[start:]))
        return self._ready.popleft()

    def _check_unit(self, block: Block, connection: Connection, seen: list[FloatArray]) -> None:
        seen.append(block.samples[:, self.spec.eeg_columns])
        if sum(map(len, seen)) < _UNIT_CHECK_S * self.spec.rate_hz:
            return
        factor = unit_correction(np.concatenate(seen), self._name)
        self._unit_evidence = [] if factor is None else None
        if factor is not None and factor != 1.0:
            connection.rescale(factor, block)
            self._ready.append(Gap())

    def _reconnect(self, timeout_s: float) -> None:
        for stream in self._watcher.results():
            if stream.name() != self._name or stream.uid() in self._refused_uids:
                continue
            try:
                connection = Connection(stream)
                _check_unchanged(connection, self)
            except self._errors:
                continue
            except UserError as error:
                self._refused_uids.add(stream.uid())
                logger.warning("%s", error)
                continue
            logger.info("the stream '%s' is back.", self._name)
            self._connection, self._watcher, self._unit_evidence = connection, None, []
            return
        time.sleep(min(timeout_s, _LOOK_EVERY_S))


def _check_unchanged(connection: Connection, source: LslSource) -> None:
    old, new = (
        (spec.rate_hz, [channel.name for channel in spec.channels])
        for spec in (source.spec, connection.spec)
    )
    if old != new:
        raise UserError(
            f"the stream '{source.spec.name}' is back with another rate or other channels, and is "
            "not used. Restart the server to take it."
        )


def _connect(name: str, timeout_s: float) -> Connection:
    watcher = stream_watcher()
    started, told = time.monotonic(), False
    while (waited_s := time.monotonic() - started) < (timeout_s if name else _TELL_AFTER_S):
        for stream in _called(name, watcher):
            with suppress(*connection_errors()):
                connection = Connection(stream)
                # Connecting took long enough for any namesake to have answered too.
                if len(namesakes := _called(name, watcher)) > 1:
                    raise UserError(
                        f"{len(namesakes)} LSL streams are called '{name}': "
                        f"{listing(map(_describe, namesakes))}. Stop or rename all but one."
                    )
                return connection
        if waited_s > _TELL_AFTER_S and not told:
            told = True
            logger.info("waiting up to %g s for the LSL stream '%s'.", timeout_s, name)
        time.sleep(_LOOK_EVERY_S)
    visible = watcher.results()
    problem = (
        f"the LSL stream '{name}' was not found within {timeout_s:g} s"
        if name
        else "the source 'lsl' needs a stream's name, as in lsl:amp"
    )
    raise UserError(
        f"{problem}. Visible streams: {listing(sorted(map(_describe, visible)))}."
        f"{suggestion(name, [stream.name() for stream in visible])}\n"
        f"Start the amplifier's program or `bci-rt replay` first. {discovery_advice()}"
    )


def _called(name: str, watcher: Any) -> list[Any]:
    return [stream for stream in watcher.results() if stream.name() == name]


def _describe(stream: Any) -> str:
    return (
        f"{stream.name()} ({stream.type()}, {stream.channel_count()} channels, "
        f"on {stream.hostname()})"
    )
