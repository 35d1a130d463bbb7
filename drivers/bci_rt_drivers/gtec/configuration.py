"""The options of `gusbamp`, and how they become the amplifiers' configuration."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import Field, field_validator

from bci_rt.extend.driver import DeviceOptions, UserError, listing

# An amplifier and one of its inputs, both counted from 0.
Place = tuple[int, int]

_COUNTER_INPUT = 15
_GROUPS = "ABCD"
_NO_FILTER = -1


class GusbampOptions(DeviceOptions):
    rate_hz: int = Field(default=256, gt=0)
    channels: tuple[int, ...] | None = None
    """The inputs to acquire, such as 1-8,12. The numbering continues across amplifiers."""
    bandpass_hz: tuple[float, float] | None = None
    notch_hz: float | None = Field(default=None, gt=0)
    common_ground: str = _GROUPS
    common_reference: str = _GROUPS
    trigger: bool = True
    own_process: bool = True
    """Whether pygds runs in a process of its own."""
    emulator: int | None = Field(default=None, ge=1, le=65_535)
    """The port of `bci-rt emulate gusbamp`."""

    @field_validator("channels", mode="before")
    @classmethod
    def _ranges(cls, text: str) -> list[int]:
        inputs: set[int] = set()
        for part in text.split(","):
            found = re.fullmatch(r"\s*([1-9]\d{0,2})\s*(?:-\s*([1-9]\d{0,2})\s*)?", part)
            if found is None or int(found[2] or found[1]) < int(found[1]):
                raise ValueError(f"expected input numbers, as in 1-8,12, but got '{text}'.")
            inputs.update(range(int(found[1]), int(found[2] or found[1]) + 1))
        return sorted(inputs)

    @field_validator("bandpass_hz", mode="before")
    @classmethod
    def _two_edges(cls, text: str) -> list[str]:
        if len(edges := re.split("[-,]", text)) != 2:
            raise ValueError(f"expected LOW-HIGH, as in 0.5-60, but got '{text}'.")
        return edges

    @field_validator("common_ground", "common_reference")
    @classmethod
    def _groups(cls, text: str) -> str:
        groups = "" if text.casefold() == "none" else text.upper().replace(",", "")
        if not set(groups) <= set(_GROUPS):
            raise ValueError(f"expected some of the groups ABCD, or none, but got '{text}'.")
        return groups


@dataclass(frozen=True)
class Columns:
    """Where things are in the table that `GetData` gives.

    `inputs` are the numbers of the columns in `signal`, and `places` their sockets.
    """

    inputs: list[int]
    signal: list[int]
    trigger: int | None
    counter: int | None
    width: int
    places: Sequence[Place] = ()


def configure(device: Any, options: GusbampOptions) -> Columns:
    """Set every field, since an amplifier keeps what the last program left."""
    # The model with 8 inputs has settings for 16 too.
    available = device.GetAvailableChannels(combine=False)
    places = [(amp, n) for amp, flags in enumerate(available) for n, on in enumerate(flags) if on]
    cap = options.load_cap()
    inputs = list(options.channels or range(1, 1 + (max(cap.channels) if cap else len(places))))
    if inputs[-1] > len(places):
        raise UserError(
            f"input {inputs[-1]} is asked for, but there are {len(places)}. Choose a --cap that "
            "fits, or name further amplifiers after the first, as in "
            "gusbamp:UB-2014.01.02,UB-2014.01.03."
        )
    signal = [places[number - 1] for number in inputs]
    # The counter takes the place of an amplifier's sixteenth input, so that has to be free.
    free = [place for place in places if place[1] == _COUNTER_INPUT and place not in signal]
    acquired = sorted(signal + free)
    for amp, config in enumerate(device.Configs):
        _set_amplifier(config, device.GetSupportedSamplingRates()[amp], options)
        config.Trigger = options.trigger and amp == 0
        config.Counter = (amp, _COUNTER_INPUT) in free
        bandpass = _bandpass_index(device.GetBandpassFilters()[amp], options)
        notch = _notch_index(device.GetNotchFilters()[amp], options)
        for n, channel in enumerate(config.Channels):
            channel.Acquire, channel.BipolarChannel = (amp, n) in acquired, 0
            channel.BandpassFilterIndex = bandpass if (amp, n) in signal else _NO_FILTER
            channel.NotchFilterIndex = notch if (amp, n) in signal else _NO_FILTER
    device.SetConfiguration()
    order: list[Place | None] = list(acquired)
    if options.trigger:
        order.insert(sum(amp == 0 for amp, _ in acquired), None)
    return Columns(
        inputs,
        [order.index(place) for place in signal],
        order.index(None) if options.trigger else None,
        order.index(free[0]) if free else None,
        len(order),
        signal,
    )


def _set_amplifier(config: Any, scans_by_rate: Mapping[int, int], options: GusbampOptions) -> None:
    if options.rate_hz not in scans_by_rate:
        raise UserError(
            f"the g.USBamp has no rate of {options.rate_hz} Hz. Set rate_hz to one of "
            f"{listing(map(str, sorted(scans_by_rate)))}; models are resampled to it."
        )
    config.SamplingRate, config.NumberOfScans = options.rate_hz, scans_by_rate[options.rate_hz]
    config.CommonGround = [group in options.common_ground for group in _GROUPS]
    config.CommonReference = [group in options.common_reference for group in _GROUPS]
    config.ShortCutEnabled = False
    config.InternalSignalGenerator.Enabled = False


def _edges_hz(entry: Mapping[str, Any]) -> tuple[float, float]:
    return round(entry["LowerCutoffFrequency"], 4), round(entry["UpperCutoffFrequency"], 4)


def _bandpass_index(table: Sequence[Mapping[str, Any]], options: GusbampOptions) -> int:
    if options.bandpass_hz is None:
        return _NO_FILTER
    offered = {
        "{:g}-{:g}".format(*_edges_hz(entry)): int(entry["BandpassFilterIndex"])
        for entry in table
        if entry["SamplingRate"] == options.rate_hz
    }
    return _choose("bandpass_hz", "{:g}-{:g}".format(*options.bandpass_hz), offered, options)


def _notch_index(table: Sequence[Mapping[str, Any]], options: GusbampOptions) -> int:
    if options.notch_hz is None:
        return _NO_FILTER
    offered = {
        f"{sum(_edges_hz(entry)) / 2:g}": int(entry["NotchFilterIndex"])
        for entry in table
        if entry["SamplingRate"] == options.rate_hz
    }
    return _choose("notch_hz", f"{options.notch_hz:g}", offered, options)


def _choose(option: str, wanted: str, offered: Mapping[str, int], options: GusbampOptions) -> int:
    if wanted not in offered:
        raise UserError(
            f"the g.USBamp has no {option}={wanted} at {options.rate_hz} Hz. It offers: "
            f"{listing(offered, 60)}."
        )
    return offered[wanted]
