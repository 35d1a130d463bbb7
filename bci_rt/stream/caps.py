"""Cap profiles: which electrode is plugged into which of an amplifier's inputs."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from bci_rt.errors import UserError, listing, suggestion
from bci_rt.settings import Settings, folded, read_toml
from bci_rt.stream.channels import VOLTAGE_TYPES, channel_type, is_electrode, normalise_name
from bci_rt.stream.types import Channel, StreamSpec

logger = logging.getLogger(__name__)

BUILT_IN = {
    "dry8": "FCz C3 C1 Cz C2 C4 CPz Pz",
    "motor16": "AFz Fz FC3 FCz FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CPz CP4 Pz",
    "epoc": "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4",
}


@dataclass(frozen=True)
class Cap:
    """`channels` is keyed by input number, from 1. `is_wired` means that the file gave numbers."""

    name: str
    channels: dict[int, Channel]
    is_wired: bool = False

    def apply(self, stream: StreamSpec) -> StreamSpec:
        """Name and type a stream's inputs. Those that the cap does not use stay, as `misc`."""
        inputs = [column for column, each in enumerate(stream.channels) if _is_input(each)]
        named = self._by_name(stream, inputs) or self._by_input(stream, inputs)
        channels = list(stream.channels)
        taken = {channel.name.casefold() for channel in named.values()}
        for number, column in enumerate(inputs, 1):
            old = channels[column]
            if column in named:
                channels[column] = replace(named[column], limits=old.limits)
            else:
                name = f"unused {number}" if old.name.casefold() in taken else old.name
                channels[column] = Channel(name, "misc", old.limits)
        return replace(stream, channels=tuple(channels))

    def _by_name(self, stream: StreamSpec, inputs: Sequence[int]) -> dict[int, Channel]:
        columns = {stream.channels[column].name.casefold(): column for column in inputs}
        wanted = {channel.name.casefold(): channel for channel in self.channels.values()}
        if self.is_wired or not wanted.keys() <= columns.keys():
            return {}
        return {columns[key]: channel for key, channel in wanted.items()}

    def _by_input(self, stream: StreamSpec, inputs: Sequence[int]) -> dict[int, Channel]:
        if max(self.channels) > len(inputs):
            raise UserError(
                f"the cap '{self.name}' needs {max(self.channels)} inputs, but '{stream.name}' "
                f"has {len(inputs)}. Choose a cap that fits, or write your own."
            )
        named = {inputs[number - 1]: channel for number, channel in self.channels.items()}
        renamed = [
            f"{old} to {new.name}"
            for column, new in named.items()
            if is_electrode(old := stream.channels[column].name) and old != new.name
        ]
        if renamed:
            logger.warning("the cap '%s' renames %s.", self.name, listing(renamed, 8))
        return named


def _is_input(channel: Channel) -> bool:
    return channel.type in VOLTAGE_TYPES


class _Entry(Settings):
    name: str
    type: Annotated[Literal["eeg", "eog", "ecg", "emg", "misc"] | None, BeforeValidator(folded)] = (
        None
    )
    input: int | None = Field(default=None, ge=1, le=1024)

    @model_validator(mode="before")
    @classmethod
    def _only_a_name(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value


class _CapFile(Settings):
    description: str = ""
    channels: list[_Entry] = Field(min_length=1, max_length=1024)


def load_cap(cap: str) -> Cap:
    """A built-in cap, or a TOML file."""
    if names := BUILT_IN.get(cap.strip().casefold()):
        return Cap(cap.strip().casefold(), dict(enumerate(map(Channel, names.split()), 1)))
    path = Path(cap)
    if not path.suffix and not path.exists():
        raise UserError(
            f"there is no cap '{cap}' (built in: {listing(BUILT_IN)}).{suggestion(cap, BUILT_IN)} "
            "For your own, give the path of a TOML file."
        )
    entries = _CapFile.parse(read_toml(path), cap).channels
    channels: dict[int, Channel] = {}
    number = 0
    for entry in entries:
        number = entry.input or number + 1
        if number in channels:
            raise UserError(f"{cap}: input {number} is given twice. Give each channel its own.")
        if name := normalise_name(entry.name):
            channels[number] = Channel(name, entry.type or channel_type(name))
    counts = Counter(channel.name.casefold() for channel in channels.values())
    repeated = {each.name for each in channels.values() if counts[each.name.casefold()] > 1}
    if repeated or not channels:
        problem = f"{listing(sorted(repeated))} is given twice" if channels else "none has a name"
        raise UserError(f"{cap}: each channel needs a name of its own, but {problem}.")
    is_wired = len(channels) < len(entries) or any(entry.input for entry in entries)
    return Cap(path.name, channels, is_wired)


class CapOptions(Settings):
    """The option that every built-in source takes."""

    cap: str | None = None

    def load_cap(self) -> Cap | None:
        return load_cap(self.cap) if self.cap else None

    def applied(self, spec: StreamSpec) -> StreamSpec:
        """Return the stream's description with these options applied."""
        cap = self.load_cap()
        return spec if cap is None else cap.apply(spec)
