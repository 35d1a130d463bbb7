"""BCI2000 `.dat` files. MNE's reader leaves out their gains, their names and most states."""

import logging
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from bci_rt.extend.formats import (
    VOLTAGE_TYPES,
    WINDOWS_TOO,
    Channel,
    FileFormat,
    FloatArray,
    Marker,
    ReadOptions,
    StreamSpec,
    UserError,
    channel_type,
    check_channels,
    check_header,
    listing,
    normalise_name,
    parse_unit,
)
from bci_rt_drivers.formats.stored import StoredRecording

logger = logging.getLogger(__name__)

_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_STATE = re.compile(r"^(\w+) (\d+) \d+ (\d+) (\d+)\s*$", re.MULTILINE)
_PARAMETER = re.compile(r"^\S+ \w+ (\w+)= (.*?)(?: //.*)?$", re.MULTILINE)
_NUMBER_AND_UNIT = re.compile(r"([-+]?[\d.]+(?:e[-+]?\d+)?)(.*)", re.IGNORECASE)
_EVENT_STATE = re.compile(r"Code$|Event\d*$|Trigger|Marker", re.IGNORECASE)
_FRAMES_AT_A_TIME = 1 << 15
_MOST_STATE_BYTES, _MOST_BITS = 1 << 16, 32


@dataclass(frozen=True)
class _Frames:
    """Each is one sample of every channel, and the states' bits."""

    path: Path
    start: int
    kind: np.dtype[np.void]

    def read(self, first: int, end: int) -> np.ndarray:
        offset = self.start + first * self.kind.itemsize
        return np.fromfile(self.path, self.kind, end - first, offset=offset)


def _read(path: Path, options: ReadOptions) -> StoredRecording:
    try:
        frames, text = _layout(path)
        parameters = {name: values.split() for name, values in _PARAMETER.findall(text)}
        (n_channels,) = frames.kind["signal"].shape
        names = _listed(parameters, "ChannelNames", n_channels)
        names = [normalise_name(unquote(each)) for each in names] or [
            f"EEG {n + 1}" for n in range(n_channels)
        ]
        offsets = np.array(
            [*map(_number, _listed(parameters, "SourceChOffset", n_channels))] or [0.0]
        )
        gains = np.array([*map(_number, _listed(parameters, "SourceChGain", n_channels))] or [1.0])
        rate_hz = _number(
            parameters["SamplingRate"][0].casefold().replace("khz", "e3").removesuffix("hz")
        )
    except (LookupError, ValueError) as error:
        raise UserError(f"cannot read {path}, which is damaged or incomplete: {error}") from error
    n_samples, n_left = divmod(path.stat().st_size - frames.start, frames.kind.itemsize)
    if n_left and n_samples > 0:
        logger.warning("%s is cut off in the middle of a sample.", path.name)
    channels = tuple(Channel(name, channel_type(name)) for name in names)

    def read(start: int, stop: int) -> FloatArray:
        return np.asarray((frames.read(start, stop)["signal"] - offsets) * gains, dtype=np.float64)

    unit = options.microvolts_per_unit
    scale = np.array([(unit or 1.0) if each.type in VOLTAGE_TYPES else 1.0 for each in channels])
    spec = StreamSpec(path.name, rate_hz, channels)
    recording = StoredRecording(spec, n_samples, read, scale, unit is not None)
    states = {name: (8 * int(at) + int(bit), int(n)) for name, n, at, bit in _STATE.findall(text)}
    onsets = _onsets(frames, n_samples, states, _chosen(path, states, options))
    return recording.take_events([Marker(at / rate_hz, label) for at, label in onsets])


def _layout(path: Path) -> tuple[_Frames, str]:
    with path.open("rb") as file:
        first_line = file.readline(1024).decode("latin1")
        fields = {key.casefold(): value for key, value in re.findall(r"(\w+)= *(\S+)", first_line)}
        check_header(path.name, n_bytes := int(fields["headerlen"]))
        check_channels(path.name, n_channels := int(fields["sourcech"]))
        file.seek(0)
        text = file.read(n_bytes).decode(errors=WINDOWS_TOO).replace("\r", "")
    if not 0 <= (state_bytes := int(fields["statevectorlen"])) <= _MOST_STATE_BYTES:
        raise ValueError(f"{state_bytes} bytes of states")
    signal = "signal", _TYPES[fields.get("dataformat", "int16")], (n_channels,)
    return _Frames(path, n_bytes, np.dtype([signal, ("states", "u1", (state_bytes,))])), text


def _listed(parameters: Mapping[str, list[str]], name: str, n_channels: int) -> list[str]:
    """A list begins with its length, or with its labels in braces. A short one is no use."""
    words = parameters.get(name, [])
    if not words:
        return []
    n_words = words.index("}") - 1 if words[0] == "{" else int(words[0])
    values = words[n_words + 2 if words[0] == "{" else 1 :][:n_channels]
    return values if n_words >= n_channels == len(values) and "auto" not in values else []


def _number(word: str) -> float:
    """A gain may have a unit, as in `0.1muV`."""
    if (found := _NUMBER_AND_UNIT.fullmatch(word)) is None:
        raise ValueError(f"'{word}' is no number")
    return float(found[1]) * (parse_unit(found[2]) or 1.0)


def _chosen(path: Path, states: Mapping[str, object], options: ReadOptions) -> list[str]:
    known = {name.casefold(): name for name in states}
    if missing := [name for name in options.events if name.casefold() not in known]:
        raise UserError(
            f"--events is '{missing[0]}', but {path.name} has the states {listing(states)}."
        )
    return [known[name.casefold()] for name in options.events] or [
        *filter(_EVENT_STATE.search, states)
    ]


def _onsets(
    frames: _Frames, n_samples: int, states: Mapping[str, tuple[int, int]], chosen: list[str]
) -> Iterator[tuple[int, str]]:
    """Wherever a state changes to a value other than 0. A speller's flashes get their truth too."""
    last = dict.fromkeys(chosen, 0)
    for first in range(0, n_samples, _FRAMES_AT_A_TIME):
        packed = frames.read(first, min(n_samples, first + _FRAMES_AT_A_TIME))["states"]
        for name in chosen:
            values = _values(packed, *states[name])
            rows = np.flatnonzero((np.diff(values, prepend=last[name]) != 0) & (values != 0))
            last[name], truths = int(values[-1]), [""] * len(rows)
            if name == "StimulusCode" and "StimulusType" in states:
                attended = _values(packed[rows], *states["StimulusType"])
                truths = ["/target" if each else "/nontarget" for each in attended]
            for row, truth in zip(rows.tolist(), truths, strict=True):
                yield first + row, f"{name}/{values[row]}{truth}"


def _values(packed: np.ndarray, first_bit: int, n_bits: int) -> np.ndarray:
    own = packed[:, first_bit // 8 :][:, : _MOST_BITS // 8 + 1]
    bits = np.unpackbits(own, axis=1, bitorder="little")[:, first_bit % 8 :][
        :, : min(n_bits, _MOST_BITS)
    ]
    return np.asarray(bits.astype(np.int64) @ (1 << np.arange(bits.shape[1])))


BCI2000 = FileFormat.with_options(
    "BCI2000", lambda _, head: head.startswith((b"HeaderLen=", b"BCI2000V=")), _read
)
