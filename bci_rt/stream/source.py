"""The interface for drivers, and how a source is opened from the text of `--source`."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

from bci_rt.errors import UserError
from bci_rt.plugins import load_plugin, plugin_names
from bci_rt.settings import query_options, split_options
from bci_rt.stream.types import Item, Marker, StreamSpec

LIVE, SIMULATED, REPLAYED = "live", "simulated", "replayed"


class Source(Protocol):
    """An open device or stream. Acquisition starts with the first `read`."""

    @property
    def spec(self) -> StreamSpec: ...

    def read(self, timeout_s: float) -> Item | None:
        """The next item as soon as it exists, or None after the timeout.

        EEG is in microvolts and times are on the LSL clock. A source that ends raises `EOFError`.
        """

    def close(self) -> None:
        """Release the device. A second call does nothing."""


@runtime_checkable
class Responsive(Protocol):
    """A source whose signal responds to the rig's markers, as a subject's would."""

    def respond(self, marker: Marker) -> None: ...


@runtime_checkable
class Watching(Protocol):
    """A source that is told the commands, so that it knows what `feedback/<id>` shows."""

    def note_command(self, command_id: int, label: str) -> None: ...


@runtime_checkable
class Batching(Protocol):
    """A source that can wait for several samples at once, without waking Python for each."""

    def expect(self, n_samples: int) -> None:
        """Nothing can be decided before this many more samples, so the next block may wait."""


@runtime_checkable
class Listening(Protocol):
    """A source that reads these LSL marker streams itself."""

    @property
    def marker_streams(self) -> Collection[str]: ...


@runtime_checkable
class Converting(Protocol):
    """A source whose sender may use its own clock for both the signal and the markers."""

    def foreign_offset_s(self) -> float | None:
        """The offset to add to that clock, or None if it is the LSL clock. This is thread-safe."""


@dataclass(frozen=True)
class Condition:
    """A device's own status. `contact` is keyed by column, from 0 (none) to 1 (best)."""

    contact: Mapping[int, float] = field(default_factory=dict)
    battery_percent: float | None = None
    problem: str | None = None


@runtime_checkable
class Reporting(Protocol):
    """A source or device that reports its condition. The call must not block."""

    def condition(self) -> Condition: ...


@runtime_checkable
class Measuring(Protocol):
    """A source or device that can measure electrode impedances before the first `read`."""

    def impedances_ohm(self) -> dict[int, float | None]:
        """The impedance of each column, or None where the measurement failed."""


def origin_of(source: object) -> str:
    """`live`, unless the source's `origin` says that its signal is `simulated` or `replayed`."""
    origin = getattr(source, "origin", LIVE)
    return origin if origin in (SIMULATED, REPLAYED) else LIVE


def measure_impedance(device: object, name: str) -> dict[int, float | None]:
    if not isinstance(device, Measuring):
        raise UserError(f"'{name}' cannot measure impedance. Leave out --impedance.")
    return device.impedances_ohm()


def open_source(text: str, *, cap: str | None = None) -> Source:
    """Open `DRIVER[:ARGUMENT][?option=value&...]`, such as `lsl:amp` or `sim?seed=3`.

    `cap` takes the place of the option of that name.
    """
    target, query = split_options(text.strip())
    driver, _, argument = target.partition(":")
    if driver.casefold() not in plugin_names("source") and "." in target:
        raise UserError(f"'{text}' names no driver. To play a file, write file:{text}")
    options = query_options(query, f"source '{target}'")
    if cap is not None:
        options = {key: value for key, value in options.items() if key.casefold() != "cap"}
        options["cap"] = cap
    source: Source = load_plugin("source", driver)(argument, options)
    return source
