"""A table's events, from its columns of text or codes."""

import logging
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import median

from bci_rt.extend.formats import as_typed, composed, label_text, listing
from bci_rt_drivers.formats.tables.cells import to_number

logger = logging.getLogger(__name__)

LEAST_HELD_S = 0.5

_MISSING = ("", "nan", "na", "n/a", "null", "-")
_IDLE = ("0", "none", "false")
_CLASSES = re.compile(r"(label|class|condition|target|y)(e?s)?(?![a-z])", re.IGNORECASE)
_DENSE_SHARE = 0.25
_MOST_GUESSED_LABELS = 64


@dataclass
class Onset:
    """At sample `row`, or at the time `stamp` if the table gives one. It is held for `n_rows`."""

    row: int
    label: str
    duration_s: float = 0.0
    stamp: float | None = None
    n_rows: int = 1


def without_idle(name: str, onsets: Sequence[Onset], n_rows: int, rate_hz: float) -> list[Onset]:
    """Between markers, 0 means nothing. Where every row has its class, 0 is one of the classes.

    Classes last long and fill much of the column. If it is named like `label`, either will do.
    """
    others = [each for each in onsets if each.label.casefold() not in _IDLE]
    lengths = [each.n_rows for each in others]
    is_held = bool(lengths) and median(lengths) >= LEAST_HELD_S * rate_hz
    is_dense = sum(lengths) >= _DENSE_SHARE * n_rows
    has_classes = (is_held or is_dense) if _CLASSES.match(name) else (is_held and is_dense)
    return list(onsets) if has_classes else others


class EventColumn:
    """A label that fills many rows is one event. With a column of durations, each cell is one.

    OpenViBE puts several events in a cell, with colons between them, and gives their dates.
    A column that `is_guessed` is given up if it has more different labels than cues would have.
    """

    def __init__(self, column: int, names: Sequence[str], is_guessed: bool = False) -> None:
        places = {name.casefold(): place for place, name in enumerate(names)}
        own = names[column].casefold()
        self.name, self.is_guessed = names[column], is_guessed
        self._column, self._date = column, places.get("event date") if own == "event id" else None
        self._duration = places.get("event duration" if own == "event id" else f"{own}_duration_s")
        self.columns = {each for each in (column, self._date, self._duration) if each is not None}
        self.onsets: list[Onset] = []
        self._labels: dict[str, str] = {}
        self._is_given_up = False

    def take(self, row: int, cells: Sequence[str]) -> None:
        if self._is_given_up or not (cell := cells[self._column].strip()):
            return
        if self._date is not None:
            self.onsets += self._several(row, cells, self._date)
            return
        if (label := self._labels.get(cell)) is None:
            label = self._labels[cell] = _label(cell)
        if self.is_guessed and len(self._labels) > _MOST_GUESSED_LABELS:
            self.onsets, self._is_given_up = [], True
        elif self._duration is not None:
            self.onsets.append(Onset(row, label, _seconds(cells[self._duration]) or 0.0))
        elif label.casefold() not in _MISSING:
            last = self.onsets[-1] if self.onsets else Onset(-1, "")
            if last.label.casefold() == label.casefold() and last.row + last.n_rows == row:
                last.n_rows += 1
            else:
                self.onsets.append(Onset(row, label))

    def events(self, n_rows: int, rate_hz: float) -> list[Onset]:
        if self._date is not None or self._duration is not None:
            return self.onsets
        # One word that fills the whole column is more likely the subject's name than a cue.
        if self.is_guessed and len(self.onsets) == 1 and self.onsets[0].n_rows > n_rows / 2:
            return []
        return without_idle(self.name, self.onsets, n_rows, rate_hz)

    def _several(self, row: int, cells: Sequence[str], date: int) -> Iterator[Onset]:
        def parts(column: int | None) -> Mapping[int, str]:
            return {} if column is None else dict(enumerate(cells[column].split(":")))

        dates, durations = parts(date), parts(self._duration)
        for n, label in parts(self._column).items():
            duration_s, stamp = (_seconds(each.get(n, "")) for each in (durations, dates))
            yield Onset(row, label_text(label), duration_s or 0.0, stamp)


def onsets_of(
    file: str, columns: Sequence[EventColumn], n_rows: int, rate_hz: float
) -> list[Onset]:
    """Columns that were only guessed are used if those that are named like events have none."""
    found = {column: column.events(n_rows, rate_hz) for column in columns}
    sure = [onset for column in columns if not column.is_guessed for onset in found[column]]
    guessed = [column for column in columns if column.is_guessed and found[column]]
    names = listing(column.name for column in guessed)
    if sure and guessed:
        logger.info("%s may also have events in %s. --events names the columns.", file, names)
    elif guessed:
        logger.warning("the events of %s are taken from %s. --events says otherwise.", file, names)
    return sure or [onset for column in guessed for onset in found[column]]


def _label(cell: str) -> str:
    is_number = to_number(cell) is not None
    return label_text(composed(as_typed(cell.replace(",", ".") if is_number else cell)))


def _seconds(cell: str) -> float | None:
    number = to_number(cell)
    return number if number is not None and math.isfinite(number) else None
