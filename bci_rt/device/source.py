"""A `Source` made from a `Device`."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from bci_rt.device.packets import Device, Packets
from bci_rt.device.reconnection import Reconnection, release
from bci_rt.device.stamps import SenderStamps
from bci_rt.errors import UserError
from bci_rt.settings import folded
from bci_rt.stream.caps import CapOptions
from bci_rt.stream.source import Condition, Reporting, measure_impedance
from bci_rt.stream.triggers import TriggerEdges
from bci_rt.stream.types import Block, Gap, Item, StreamSpec
from bci_rt.transports.lsl_library import lsl_clock

_FIRST_SAMPLE_S = 5.0


class TimingOptions(CapOptions):
    delay_s: float = Field(default=0.0, ge=0, le=10)
    """The constant delay from the electrodes to this computer. It is subtracted from the times."""
    gap_s: float = Field(default=0.1, gt=0)
    """The shortest loss to detect from timing alone."""
    true_rate_hz: float | None = Field(default=None, ge=1, le=100_000)
    """The real sampling rate, if the device declares a wrong one."""
    origin: Annotated[Literal["simulated", "replayed"] | None, BeforeValidator(folded)] = None
    """Marks the signal as not live EEG, if the source cannot tell that itself."""

    def applied(self, spec: StreamSpec) -> StreamSpec:
        return replace(super().applied(spec), rate_hz=self.true_rate_hz or spec.rate_hz)


class DeviceOptions(TimingOptions):
    """The options that every amplifier takes. A driver's own are added in a subclass."""

    reconnect_s: float = Field(default=2.0, gt=0)
    """A device that is silent for this long is closed and opened again."""


class DeviceSource:
    """Gives a device's samples steady times, reports its losses, and connects again when it fails.

    `connect` opens the device. If it fails the first time, that is an error; later it is tried
    until it works.
    """

    def __init__(self, connect: Callable[[], Device], options: DeviceOptions | None = None) -> None:
        self._connect, self._options = connect, options or DeviceOptions()
        self.origin: str | None = self._options.origin
        try:
            device = connect()
        except OSError as error:
            raise UserError(f"cannot open the device: {error}") from error
        try:
            self.spec = self._options.applied(device.spec)
        except BaseException:
            release(device)
            raise
        self._device: Device | None = device
        self._reconnection: Reconnection[Device] | None = None
        self._stamps = SenderStamps(
            self.spec.name, self.spec.rate_hz, self._options.gap_s, True, device.counter_modulus
        )
        self._timeline = self._stamps.timeline
        self._edges = TriggerEdges()
        self._ready: deque[Item] = deque()
        self._heard_at: float | None = None
        self._patience_s = max(_FIRST_SAMPLE_S, self._options.reconnect_s)

    def read(self, timeout_s: float) -> Item | None:
        deadline = lsl_clock() + timeout_s
        while not self._ready:
            if self._reconnection is not None:
                self._take_back(self._reconnection.take(timeout_s))
            elif self._device is None:
                raise EOFError
            else:
                self._receive(self._device, timeout_s)
            if not self._ready and (timeout_s := deadline - lsl_clock()) <= 0:
                return None
        return self._ready.popleft()

    def condition(self) -> Condition:
        if self._reconnection is not None:
            return Condition(problem=self._reconnection.problem)
        return self._device.condition() if isinstance(self._device, Reporting) else Condition()

    def impedances_ohm(self) -> dict[int, float | None]:
        return measure_impedance(self._device, self.spec.name)

    def close(self) -> None:
        if self._reconnection is not None:
            self._reconnection.cancel()
        if self._device is not None:
            release(self._device)
        self._device = self._reconnection = None

    def _receive(self, device: Device, timeout_s: float) -> None:
        try:
            packets = device.receive(timeout_s)
        except (OSError, UserError) as error:
            self._lose(device, str(error) or type(error).__name__)
            return
        now = lsl_clock()
        if self._heard_at is None or packets is not None:
            self._heard_at = now
        if packets is not None:
            self._patience_s = self._options.reconnect_s
            self._take(packets, now)
        elif now - self._heard_at > self._patience_s:
            self._lose(device, f"it has sent nothing for {self._patience_s:g} s")
        else:
            self._hand_over(self._stamps.note_silence(now - self._heard_at))

    def _take(self, packets: Packets, now: float) -> None:
        delay_s = self._options.delay_s
        for marker in packets.markers:
            self._ready.append(replace(marker, time=self._stamps.jumps.place(marker.time, now)))
        table = np.asarray(packets.samples, dtype=np.float64)
        if not len(table):
            return
        if packets.triggers is not None:
            table = np.concatenate((table, packets.triggers), axis=1)
        if packets.stamps is None:
            arrival = now if packets.arrival is None else packets.arrival
            self._hand_over(self._timeline.push(table, arrival - delay_s, packets.counters))
        else:
            block = Block(table, packets.stamps - delay_s)
            self._hand_over(self._stamps.push(block, now - delay_s, packets.counters))

    def _hand_over(self, items: list[Block | Gap]) -> None:
        n_channels = len(self.spec.channels)
        for item in items:
            if isinstance(item, Block) and item.samples.shape[1] > n_channels:
                self._ready.extend(self._edges.find(item.samples[:, n_channels:], item.times))
                item = Block(item.samples[:, :n_channels], item.times)
            self._ready.append(item)

    def _lose(self, device: Device, reason: str) -> None:
        self._hand_over(self._timeline.flush())
        self._stamps.note_break()
        self._device, self._reconnection = None, Reconnection(device, reason, self._connect)

    def _take_back(self, device: Device | None) -> None:
        if device is not None:
            self._device, self._reconnection, self._heard_at = device, None, None
            self._patience_s = max(_FIRST_SAMPLE_S, self._options.reconnect_s)
