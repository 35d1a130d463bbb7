"""Channel names: one spelling for each electrode, a type for each column, and matching."""

import re
from collections.abc import Sequence
from dataclasses import replace

from bci_rt.errors import UserError, listing
from bci_rt.stream.types import Channel, StreamSpec
from bci_rt.text import composed, name_key

VOLTAGE_TYPES = ("eeg", "eog", "ecg", "emg")

_ELECTRODE = re.compile(
    r"(?:eeg[\s:._-]*)?"
    r"(?P<row>fp|af|ft|fc|tp|cp|po|[fctpoin])(?P<place>z|10|[1-9])"
    r"(?:[\s:_-]+(?:ref|le|avg|av|car|[am][12]))?",
    re.IGNORECASE,
)
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_SENSORIMOTOR = re.compile(r"(FC|C|CP)[z1-6]")

_SKIPPED = ("", "-")

# Many files and streams call every column EEG, so a recognisable name overrides that type.
_TYPE_BY_NAME = {
    "eog": re.compile(r"eog"),
    "ecg": re.compile(r"e[ck]g"),
    "emg": re.compile(r"emg"),
    "stim": re.compile(r"^(status|trig(ger)?s?|trg|stim?|markers?|events?)[\s_]*\d*$"),
    "misc": re.compile(
        r"time|counter|battery|marker|interpolat|validation|^sample|^package|^[ce]q[_.]|_cq$"
        r"|^(misc\b|acc|gyr|mag|mot[._]|aux|resp|gsr|temp|ppg|pleth)|[\s_]aux\b"
    ),
}


def normalise_name(label: str) -> str:
    """`C3..`, `EEG C3-Ref`, `eeg:C3` and `c3` give `C3`. Other names only lose their padding."""
    trimmed = " ".join(composed(label).replace("\0", " ").split()).strip(".")
    electrode = _ELECTRODE.fullmatch(trimmed)
    if electrode is None:
        return trimmed
    name = electrode["row"].upper().replace("FP", "Fp") + electrode["place"].lower()
    return _OLD_NAMES.get(name, name)


def channel_type(label: str, declared: str = "") -> str:
    """The type of a column, from its name and from what its file or stream declares."""
    declared = declared.strip().casefold()
    if declared in VOLTAGE_TYPES[1:] or declared == "stim":
        return declared
    folded = label.strip().casefold()
    for kind, pattern in _TYPE_BY_NAME.items():
        if pattern.search(folded):
            return kind
    return "eeg" if declared in ("", "eeg") else "misc"


def is_electrode(name: str) -> bool:
    """Whether a name is that of a scalp electrode."""
    return _ELECTRODE.fullmatch(normalise_name(name)) is not None


def opposite(name: str) -> str | None:
    """The matching electrode on the other side of the head, or None if `name` is not one."""
    if (found := _ELECTRODE.fullmatch(name := normalise_name(name))) is None:
        return None
    if found["place"] == "z":
        return name
    number = int(found["place"])
    return f"{found['row']}{number + 1 if number % 2 else number - 1}"


def unlabelled(number: int) -> str:
    """A name for an unlabelled input.

    No model uses such a name, so it never matches by accident.
    """
    return f"unlabelled {number}"


def is_sensorimotor(name: str) -> bool:
    """Whether an electrode is in the FC, C or CP row."""
    return _SENSORIMOTOR.fullmatch(normalise_name(name)) is not None


def find_columns(needed: Sequence[str], stream: StreamSpec) -> list[int]:
    """The stream's column for each of a model's channels, by name and never by position."""
    columns: dict[str, list[int]] = {}
    for column in stream.eeg_columns:
        columns.setdefault(_key(stream.channels[column].name), []).append(column)
    missing = [name for name in needed if _key(name) not in columns]
    if missing:
        present = listing(stream.channels[column].name for column in stream.eeg_columns)
        raise UserError(
            f"the model needs channel{'s' if len(missing) > 1 else ''} {listing(missing)}, which "
            f"'{stream.name}' lacks (its EEG channels: {present}).\n"
            "If a live source only names them differently, give `serve` the names with "
            "--cap or --channels (which also names a file's); otherwise train on this cap."
        )
    repeated = [name for name in needed if len(columns[_key(name)]) > 1]
    if repeated:
        raise UserError(
            f"'{stream.name}' has more than one channel called {listing(repeated)}. "
            "Give each channel its own name."
        )
    return [columns[_key(name)][0] for name in needed]


def rename_channels(stream: StreamSpec, names: Sequence[str]) -> StreamSpec:
    """Rename all columns, or only the EEG columns if the number of names matches those.

    A column that is named `-` stays in the stream, but is not treated as EEG.
    """
    every_column = list(range(len(stream.channels)))
    columns = every_column if len(names) == len(every_column) else stream.eeg_columns
    if len(names) != len(columns):
        raise UserError(
            f"--channels gives {len(names)} names, but '{stream.name}' has "
            f"{len(every_column)} channels, {len(stream.eeg_columns)} of them EEG. "
            "Give one name for each, in order, with - for one to skip."
        )
    channels = list(stream.channels)
    for column, name in zip(columns, names, strict=True):
        kind = "eeg" if is_electrode(name) else channel_type(name, channels[column].type)
        kind = "misc" if normalise_name(name) in _SKIPPED else kind
        channels[column] = Channel(normalise_name(name), kind, channels[column].limits)
    return replace(stream, channels=tuple(channels))


def named_by_user(stream: StreamSpec, names: Sequence[str]) -> StreamSpec:
    """Select the EEG if the file already has all these names, and otherwise rename its channels."""
    wanted = {_key(name) for name in names}
    if wanted <= {_key(channel.name) for channel in stream.channels}:
        is_all = len(wanted) == len(stream.channels) > len(stream.eeg_columns) > 0
        return (
            stream
            if is_all
            else replace(stream, channels=tuple(_picked(e, wanted) for e in stream.channels))
        )
    return rename_channels(stream, names)


def named_live(stream: StreamSpec, names: Sequence[str]) -> StreamSpec:
    """Like `named_by_user`, but the EEG's own names in another order rename the channels.

    That lets a user correct electrodes that were plugged into the wrong inputs.
    """
    eeg = sorted(_key(stream.channels[column].name) for column in stream.eeg_columns)
    if len(names) == len(stream.channels) or sorted(map(_key, names)) == eeg:
        return rename_channels(stream, names)
    return named_by_user(stream, names)


def _picked(channel: Channel, wanted: set[str]) -> Channel:
    if _key(channel.name) in wanted:
        return replace(
            channel, type=channel_type(channel.name) if channel.type == "misc" else channel.type
        )
    return replace(channel, type="misc") if channel.type == "eeg" else channel


def _key(name: str) -> str:
    return name_key(normalise_name(name))
