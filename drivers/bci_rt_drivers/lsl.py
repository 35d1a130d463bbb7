"""`lsl:NAME`: any LSL stream of numbers at a regular rate, with its marker stream."""

from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from pydantic import Field

from bci_rt.extend.driver import (
    Block,
    Condition,
    FloatArray,
    Gap,
    IndexArray,
    Item,
    Marker,
    MarkerListener,
    Reconnection,
    SenderStamps,
    TimingOptions,
    TriggerChannels,
    connection_errors,
    quick_clock,
    stream_watcher,
    unit_correction,
)
from bci_rt_drivers.lsl_streams.connection import Connection
from bci_rt_drivers.lsl_streams.dialects import ContactListener
from bci_rt_drivers.lsl_streams.search import connect, connect_again

_UNIT_CHECK_S = 1.0
_UNBATCHED_S = 3.0


class LslOptions(TimingOptions):
    timeout_s: float = Field(default=15.0, gt=0)
    """How long to look for the stream at the start."""
    dejitter: bool | None = None
    """Whether to smooth the time stamps. None does so while they are uneven."""
    type: str | None = None
    """Which of several streams of one name is meant. None takes the EEG."""


def open_source(argument: str, options: Mapping[str, str]) -> "LslSource":
    return LslSource(argument, LslOptions.parse(options, "source 'lsl'"))


class LslSource:
    """If the stream is lost, it waits for one of the same name and channels, and reports a gap."""

    def __init__(self, name: str, options: LslOptions) -> None:
        self._name, self._type, self._delay_s = name, options.type, options.delay_s
        self._origin = options.origin
        self._foreign_offset_s: float | None = None
        self._ready: deque[Item] = deque()
        self._markers: deque[Marker] = deque()
        self._errors, self._clock = connection_errors(), quick_clock()
        self.marker_streams = f"{name}.markers", f"{name}-Markers"
        self._listener = MarkerListener(
            self.marker_streams, self._markers.append, self.foreign_offset_s
        )
        try:
            self._connection = connection = connect(name, options.timeout_s, options.type)
            self.spec = options.applied(connection.spec)
        except BaseException:
            self._listener.close()
            raise
        self._dialect = dialect = connection.dialect
        modulus = None if options.dejitter is False else dialect.counter_modulus
        self._stamps = SenderStamps(
            name, self.spec.rate_hz, options.gap_s, options.dejitter, modulus, dialect.is_own
        )
        self._triggers = TriggerChannels(self.spec)
        self._contact = None
        if dialect.contact_stream is not None:
            self._contact = ContactListener(dialect.contact_stream, connection.spec)
        self._reconnection: Reconnection[Connection] | None = None
        self._n_expected: int | None = None
        self._heard_at = self._batches_from = self._clock()
        self._unit_evidence: list[FloatArray] | None = []

    @property
    def origin(self) -> str:
        return self._origin or self._connection.origin

    def expect(self, n_samples: int) -> None:
        self._n_expected = n_samples

    def foreign_offset_s(self) -> float | None:
        return self._foreign_offset_s

    def read(self, timeout_s: float) -> Item | None:
        if self._markers:
            return self._placed(self._markers.popleft())
        if not self._ready:
            if self._reconnection is None:
                self._receive(timeout_s)
            elif connection := self._reconnection.take(timeout_s):
                self._connection, self._reconnection, self._unit_evidence = connection, None, []
        return self._ready.popleft() if self._ready else None

    def condition(self) -> Condition:
        if self._reconnection is not None:
            return Condition(problem=self._reconnection.problem)
        return Condition() if self._contact is None else self._contact.condition()

    def close(self) -> None:
        self._listener.close()
        if self._contact is not None:
            self._contact.close()
        if self._reconnection is not None:
            self._reconnection.cancel()
            self._reconnection = None
        self._connection.close()

    def _receive(self, timeout_s: float) -> None:
        try:
            block = self._pull(timeout_s)
        except self._errors:
            self._hand_over([*self._stamps.flush(), Gap()])
            self._stamps.note_break()
            again = partial(connect_again, self._name, self._type, stream_watcher())
            self._reconnection = Reconnection(self._connection, "its sender has gone", again)
            return
        now = self._clock()
        if block is None:
            self._hand_over(self._stamps.note_silence(now - self._heard_at))
            return
        self._heard_at, self._foreign_offset_s = now, self._connection.clock.foreign_offset_s
        if self._unit_evidence is not None:
            self._check_unit(block, self._unit_evidence)
        if self._delay_s:
            block = Block(block.samples, block.times - self._delay_s)
        if (column := self._dialect.interpolated) is not None:
            is_real = block.samples[:, column] == 0
            block = Block(block.samples[is_real], block.times[is_real])
        if len(block.times):
            self._hand_over(self._stamps.push(block, now - self._delay_s, self._counters(block)))

    def _pull(self, timeout_s: float) -> Block | None:
        """Waiting for more samples at the end of a lump would blur the pause that follows it."""
        n_expected, began = self._n_expected, self._clock()
        block = self._connection.pull(timeout_s, n_expected if began > self._batches_from else None)
        is_overdue = n_expected is not None and n_expected < timeout_s * self.spec.rate_hz
        if is_overdue and self._clock() - began >= timeout_s:
            self._batches_from = began + _UNBATCHED_S
        return block

    def _counters(self, block: Block) -> IndexArray | None:
        if self._dialect.counter is None:
            return None
        return np.nan_to_num(block.samples[:, self._dialect.counter]).astype(np.int64)

    def _hand_over(self, items: list[Block | Gap]) -> None:
        for item in items:
            # A replay sends the events of its trigger channels as markers already.
            if not self._dialect.is_own and isinstance(item, Block):
                self._ready.extend(self._triggers.find(item.samples, item.times))
            self._ready.append(item)

    def _placed(self, marker: Marker) -> Marker:
        delay_s = self._delay_s if self._dialect.has_trigger_stream else 0.0
        return replace(marker, time=self._stamps.jumps.place(marker.time, self._clock()) - delay_s)

    def _check_unit(self, block: Block, seen: list[FloatArray]) -> None:
        seen.append(block.samples[:, self.spec.eeg_columns])
        if sum(map(len, seen)) < _UNIT_CHECK_S * self.spec.rate_hz:
            return
        factor = unit_correction(np.concatenate(seen), self._name)
        self._unit_evidence = [] if factor is None else None
        if factor is not None and factor != 1.0:
            self._connection.rescale(factor, block)
            self._hand_over([*self._stamps.flush(), Gap()])
