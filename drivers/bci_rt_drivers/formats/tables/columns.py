"""What each column of a table or an array is, going by its name and by its numbers."""

import logging
import re
from collections.abc import Container, Sequence

import numpy as np

from bci_rt.extend.formats import (
    VOLTAGE_TYPES,
    Channel,
    FloatArray,
    ReadOptions,
    StreamSpec,
    UserError,
    channel_type,
    is_electrode,
    listing,
    named_by_user,
    normalise_name,
    parse_unit,
)
from bci_rt_drivers.formats.stamps import counter_step

logger = logging.getLogger(__name__)

TIME = re.compile(
    r"(lsl|unix|original)?[ _]?(time ?(stamps?)?|t|seconds|secs?|ms|zeit|temps|datetime)\b"
    r"|time(stamps?)?_"
)
COUNTER = re.compile(r"(eeg\.)?counter$|(sample|package|packet)[ _]?(index|number|num|count|id)?$")
EVENTS = re.compile(
    r"(markers?|events?|triggers?|trig|stim|stimulus|labels?|class|annotations?|condition|elements)"
    r"[ _]?(\d*|id|code|channel|type|name|label)$|markervalue(int)?$"
    r"|eeg\.markerhardware$"
)
_UNIT = re.compile(r"(.*?)[\s_]*(?:[(\[]([^()\[\]]*)[)\]]|(?<=[\s_])([uµμm]v))", re.IGNORECASE)
_LIKE_A_CHANNEL = re.compile(
    r"(eeg|exg|ch|chan|channel|electrode|kanal)([ _.:-]*(ch|channel))?[ _.:-]*(\d+|$)"
    r"|[a-z]{1,3}(\d{1,3}|z)[h']?(-[a-z]{1,3}(\d{1,3}|z))?$",
    re.IGNORECASE,
)
_NO_SIGNAL = re.compile(
    r"quality|impedance|contact|index|epoch|^id$|^other|not used|digital|analog"
    r"|rate$|duration|date$"
    r"|^unnamed|^[xyz]$|^(pm|pow|mc|fe)\.|^(delta|theta|alpha|beta|gamma|hsi)_|headband|^$"
    r"|\baux\b|rawcq"
)
_CUES = re.compile(
    r"\b(direction|target|cue|task|state|action|command|movement|stimulation)s?\b|^y$"
)
_FEW_CODES = 16


def name_and_unit(header: str) -> tuple[str, str]:
    """`C3 (uV)` is C3, and so is the Muse's `RAW_C3`."""
    found = _UNIT.fullmatch(header)
    name, unit = (found[1], found[2] or found[3] or "") if found and found[1] else (header, "")
    is_bare = parse_unit(unit) or is_electrode(name) or _is_bookkeeping(name.casefold())
    if not is_bare or unit[:1].isdigit():
        name, unit = header, ""
    bare = re.sub(r"^raw[ _]", "", name, flags=re.IGNORECASE)
    return normalise_name(bare if is_electrode(bare) else name), unit


def is_rising(values: FloatArray) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    if len(steps) < 3 or np.mean(steps >= 0) < 0.995:
        return False
    return bool(np.mean(steps > 0) > 0.005 and steps.sum() > 0)


def is_time(folded: str, values: FloatArray) -> bool:
    """By its name, unless it goes up and down as a signal does: `Time course` is no clock."""
    steps = np.diff(values[np.isfinite(values)])
    wavers = len(steps) >= 20 and min(np.mean(steps > 0), np.mean(steps < 0)) > 0.3
    return TIME.match(folded) is not None and not wavers


def may_hold_cues(folded: str | None, values: FloatArray) -> bool:
    """Whether a column that is not named like events has text, or a few codes that are held."""
    known = values[np.isfinite(values)]
    if not len(known):
        return folded is None or not _is_bookkeeping(folded)
    if folded is None:
        return type_by_content(values) == "stim"
    has_codes = not np.any(known % 1) and len(np.unique(known)) <= _FEW_CODES
    return has_codes and _CUES.search(folded.replace("_", " ")) is not None


def type_by_content(values: FloatArray) -> str:
    known = values[np.isfinite(values)]
    if (
        len(known) < len(values) / 2
        or counter_step(known)
        or (len(known) > 20 and is_rising(known))
    ):
        return "misc"
    if np.any(known % 1) or len(known) < 20:
        return "eeg"
    if len(codes := np.unique(known)) == 1:
        return "misc"
    is_held = max(np.mean(np.diff(known) == 0), np.mean(known == 0)) > 0.7
    return "stim" if len(codes) <= _FEW_CODES and is_held else "eeg"


def channels_of(
    file: str,
    names: Sequence[str] | None,
    sample: FloatArray,
    options: ReadOptions,
    signal: Container[int] = (),
) -> tuple[Channel, ...]:
    """`sample` is some rows. What has been guessed is said, unless the user names the channels.

    The columns in `signal` are known to be the amplifier's channels, whatever their names.
    """
    guesses = [type_by_content(column) for column in sample.T]
    told = options.channels
    if names is None and told is not None and len(told) == len(guesses):
        return tuple(Channel(normalise_name(n) or "-", _type_of_told(n)) for n in told)
    if names is None:
        numbers = np.cumsum([guess == "eeg" for guess in guesses])
        channels = [
            Channel(f"EEG {number}" if guess == "eeg" else f"column {column}", guess)
            for column, (guess, number) in enumerate(zip(guesses, numbers, strict=True), 1)
        ]
        places = [str(n) for n, each in enumerate(channels, 1) if each.type == "eeg"]
        doubt = f"{file} has no channel names, and columns {listing(places)} are taken for EEG."
    else:
        channels, left_out = _by_names(names, guesses, sample, signal)
        doubt = f"not taken for EEG in {file}: {listing(left_out, 8)}." * bool(left_out)
    spec = StreamSpec(file, 1.0, tuple(channels))
    if told is not None:
        return named_by_user(spec, told).channels
    if not spec.eeg_columns:
        raise UserError(
            f"no column of {file} looks like EEG ({listing(each.name for each in channels)}). "
            "If it is a recording, name the EEG with --channels."
        )
    if doubt:
        logger.warning("%s If that is wrong, name them with --channels.", doubt)
    return spec.channels


def voltage_scale(channels: Sequence[Channel], factors: FloatArray | float) -> FloatArray:
    return np.where([each.type in VOLTAGE_TYPES for each in channels], factors, 1.0)


def _type_of_told(name: str) -> str:
    folded = name.casefold()
    if EVENTS.match(folded):
        return "stim"
    return "misc" if name == "-" or _is_bookkeeping(folded) else channel_type(name)


def _is_bookkeeping(folded: str) -> bool:
    return any(each.match(folded) for each in (TIME, COUNTER, EVENTS)) or bool(
        _NO_SIGNAL.search(folded)
    )


def _by_names(
    headers: Sequence[str], guesses: Sequence[str], sample: FloatArray, signal: Container[int]
) -> tuple[list[Channel], list[str]]:
    """Beside columns that are named like EEG, one that is named otherwise is something else."""
    names, units = zip(*map(name_and_unit, headers), strict=True)
    types = ["eeg" if is_electrode(name) else _type_of_told(name) for name in names]
    is_like = [
        bool(is_electrode(name) or _LIKE_A_CHANNEL.match(name) or parse_unit(unit) in (1, 1e-3))
        for name, unit in zip(names, units, strict=True)
    ]
    for column, name in enumerate(names):
        if TIME.match(name.casefold()) and not is_time(name.casefold(), sample[:, column]):
            types[column] = "eeg"
        elif column in signal:
            types[column] = channel_type(name)
        is_like[column] |= column in signal
    has_such = any(like and kind == "eeg" for like, kind in zip(is_like, types, strict=True))
    left_out = []
    for column, (name, guess) in enumerate(zip(names, guesses, strict=True)):
        if types[column] == "eeg" and not is_like[column] and (has_such or guess != "eeg"):
            types[column] = "misc"
            left_out += [name] * (guess == "eeg")
    shown = (name or f"column {column}" for column, name in enumerate(names, 1))
    return list(map(Channel, shown, types)), left_out
