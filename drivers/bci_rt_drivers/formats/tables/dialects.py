"""What each program's export leaves unsaid, or says above its table."""

import logging
import re
from dataclasses import dataclass

import numpy as np

from bci_rt.extend.formats import FloatArray, ReadOptions, UserError, load_cap
from bci_rt_drivers.formats.stamps import counter_step, measured_rate
from bci_rt_drivers.formats.tables.columns import is_rising
from bci_rt_drivers.formats.tables.enobio import EasyColumns, easy_columns
from bci_rt_drivers.formats.tables.layout import Layout

logger = logging.getLogger(__name__)

_RATE = re.compile(
    r"(?:(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)?|\bfs|\bsrate)"
    r"\s*(?:\(hz\))?\s*[:=;,\t]\s*(?:eeg_)?"
    r"|\btime:(?=[\d.]+hz))(\d+(?:[.,]\d+(?=\s*hz|\s*$))?)",
    re.IGNORECASE | re.MULTILINE,
)
_UNIX_S = (1e9, 4e9)
# By the number of columns: the boards that have it, each with its rate, its EEG and its counter.
_BRAINFLOW = {
    8: [("Muse", 256, range(1, 5), 0)],
    11: [("PiEEG", 250, range(1, 9), 0)],
    12: [("Crown", 256, range(1, 9), 0), ("Notion or Explore", 250, range(1, 9), 0)],
    13: [("Knight", 125, range(1, 9), 0)],
    15: [("Ganglion", 200, range(1, 5), 0)],
    19: [("Unicorn", 250, range(8), 15)],
    24: [("Cyton", 250, range(1, 9), 0)],
    32: [("Cyton with Daisy", 125, range(1, 17), 0), ("synthetic board", 250, range(1, 17), 0)],
}
_EPOC_COLUMNS = 22


@dataclass(frozen=True)
class Dialect:
    """`guess` is told to the user, if the rate is only that of a device that it looks like.

    `signal` has the columns that are channels by their place, whatever they are called.
    """

    names: list[str] | None
    rate_hz: float | None = None
    guess: str | None = None
    signal: range = range(0)
    is_unit_sure: bool = False


def find_dialect(layout: Layout, sample: FloatArray, options: ReadOptions) -> Dialect:
    """`sample` is the first rows as numbers."""
    names, above = layout.names, layout.preamble
    stated = _RATE.search(above)
    rate_hz = float(stated[1].replace(",", ".")) if stated else None
    folded = [name.casefold() for name in names or ()]
    if "sampling rate" in folded and np.isfinite(first := sample[0, folded.index("sampling rate")]):
        return Dialect(names, float(first))
    if folded[1:2] == ["epoch"] and re.match(r"time:[\d.,]+ ?hz", folded[0]):
        end = folded.index("event id") if "event id" in folded else len(folded)
        return Dialect(names, rate_hz, signal=range(2, end))
    if names is None and (easy := easy_columns(layout.path, sample)):
        return _enobio(layout, easy)
    if "validation indicator" in folded and not rate_hz:
        return Dialect(names, 250.0, "a Unicorn's export, at 250 Hz")
    if labels := re.search(r"labels:([^,;\n]+)", above, re.IGNORECASE):
        names = [*labels[1].split(), *[""] * layout.width][: layout.width]
    elif names is None and "openbci" in above.casefold():
        names = _openbci_names(above, sample)
    if names is not None or len(options.channels or ()) == layout.width:
        return Dialect(names, rate_hz)
    return _brainflow(layout, sample) or _epoc(sample) or Dialect(None, rate_hz)


def _enobio(layout: Layout, easy: EasyColumns) -> Dialect:
    if layout.path.suffix.casefold() != ".easy":
        logger.warning(
            "%s is taken for an Enobio's .easy file, in nanovolts. If it is not, give --unit and "
            "--channels.",
            layout.path.name,
        )
    return Dialect(easy.names, easy.rate_hz, is_unit_sure=True)


def _openbci_names(above: str, sample: FloatArray) -> list[str]:
    """Before version 5 there is no header, and before version 3 no number of channels."""
    width, stated = (
        sample.shape[1],
        re.search(r"number of channels\s*=\s*(\d+)", above, re.IGNORECASE),
    )
    fitting = (n for spare in (4, 1) for n in (16, 8, 4) if n + spare <= width)
    n_eeg = min(int(stated[1]) if stated else next(fitting, width), width - 1)
    names = ["Sample Index", *(f"EXG Channel {n}" for n in range(n_eeg))]
    names += [f"Accel Channel {n}" if n < 3 else "Other" for n in range(width - len(names))]
    # The time comes last: as a number, as text, or as both in either order.
    for column in range(max(n_eeg + 1, width - 2), width):
        if np.all(np.nan_to_num(sample[:, column], nan=np.inf) > _UNIX_S[0]):
            names[column] = "Timestamp"
    return names


def _brainflow(layout: Layout, sample: FloatArray) -> Dialect | None:
    width = sample.shape[1]
    stamps = sample[:, -2] if width > 3 else np.zeros(1)
    if not (
        np.all((stamps > _UNIX_S[0]) & (stamps < _UNIX_S[1]))
        and (len(stamps) < 4 or is_rising(stamps))
    ):
        return None
    if width not in _BRAINFLOW:
        raise UserError(
            f"{layout.path} looks like a BrainFlow file, but no known board has {width} "
            "columns. Name them all with --channels: - for one to leave out, and time and marker "
            "for the last two."
        )
    found_hz = (measured_rate(stamps) if len(stamps) > 1 else None) or 0.0
    if width == 32 and (step := counter_step(sample[:, 0])):
        found_hz = 250 / step
    board, rate_hz, eeg, counter = min(_BRAINFLOW[width], key=lambda each: abs(each[1] - found_hz))
    names = [f"EEG {eeg.index(n) + 1}" if n in eeg else f"Other {n}" for n in range(width - 2)]
    names[counter] = "Counter"
    return Dialect(
        [*names, "Timestamp", "Marker"], rate_hz, f"BrainFlow's {board}, at {rate_hz} Hz"
    )


def _epoc(sample: FloatArray) -> Dialect | None:
    if (
        sample.shape[1] != _EPOC_COLUMNS
        or not counter_step(sample[:, 0])
        or sample[:, 0].max() > 128
    ):
        return None
    sensors = [channel.name for channel in load_cap("epoc").channels.values()]
    # Its times have no steady relation to the samples; the counter has.
    rest = [
        "GyroX",
        "GyroY",
        "Other clock",
        "Other function",
        "Other value",
        "Marker",
        "Other sync",
    ]
    return Dialect(["Counter", *sensors, *rest], 128.0, "the log of an original EPOC, at 128 Hz")
