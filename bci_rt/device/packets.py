"""The interface for hardware. A driver reports what arrived, and `DeviceSource` does the rest."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from bci_rt.stream.types import FloatArray, IndexArray, Marker, StreamSpec


@dataclass(frozen=True, slots=True)
class Packets:
    """Samples `(n_samples, n_channels)` in microvolts, as they came from a device.

    `counters` are the device's own sample numbers, and `triggers` its digital inputs,
    `(n_samples, n_inputs)`. `arrival` is when the last sample came, if that was not just now.
    `stamps` are each sample's time, if the device's software gives one. Both are on the LSL clock.
    """

    samples: FloatArray
    counters: IndexArray | None = None
    triggers: FloatArray | None = None
    arrival: float | None = None
    stamps: FloatArray | None = None
    markers: Sequence[Marker] = ()


class Device(Protocol):
    """One connection to an amplifier. Once it has failed, it is closed and another is made."""

    @property
    def spec(self) -> StreamSpec: ...

    @property
    def counter_modulus(self) -> int | None:
        """Where its sample counter wraps to 0, if it has one."""

    def receive(self, timeout_s: float) -> Packets | None:
        """What has arrived, or None after the timeout. Raises `OSError` if the link is lost."""

    def close(self) -> None: ...
