"""A table's events, from its columns of text or codes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from bci_rt.stream.labels import label_text
from bci_rt.text import as_typed
from bci_rt_drivers.formats.tables.cells import to_number

_NOTHING = ("", "0", "nan", "na", "n/a", "none", "null")


@dataclass
class Onset:
    """At sample `row`, or at the time `stamp` if the table gives one. It is held for `n_rows`."""

    row: int
    label: str
    duration_s: float = 0.0
    stamp: float | None = None
    n_rows: int = 1


class EventColumn:
    """A label that fills many rows is one event. With a column of durations, each cell is one.

    OpenViBE puts several events in a cell, with colons between them, and gives their dates.
    """

    def __init__(self, column: int, names: Sequence[str]) -> None:
        places = {name.casefold(): place for place, name in enumerate(names)}
        own = names[column].casefold()
        self._column, self._date = column, places.get("event date") if own == "event id" else None
        self._duration = places.get("event duration" if own == "event id" else f"{own}_duration_s")
        self.columns = {each for each in (column, self._date, self._duration) if each is not None}
        self.onsets: list[Onset] = []

    def take(self, row: int, cells: Sequence[str]) -> None:
        if not (cell := cells[self._column].strip()):
            return
        if self._date is not None:
            self.onsets += self._several(row, cells, self._date)
            return
        label = label_text(
            as_typed(cell.replace(",", ".") if to_number(cell) is not None else cell)
        )
        if self._duration is not None:
            self.onsets.append(Onset(row, label, _seconds(cells[self._duration]) or 0.0))
        elif label.casefold() not in _NOTHING:
            last = self.onsets[-1] if self.onsets else Onset(-1, "")
            if last.label == label and last.row + last.n_rows == row:
                last.n_rows += 1
            else:
                self.onsets.append(Onset(row, label))

    def _several(self, row: int, cells: Sequence[str], date: int) -> Iterator[Onset]:
        def parts(column: int | None) -> Mapping[int, str]:
            return {} if column is None else dict(enumerate(cells[column].split(":")))

        dates, durations = parts(date), parts(self._duration)
        for n, label in parts(self._column).items():
            duration_s, stamp = (_seconds(each.get(n, "")) for each in (durations, dates))
            yield Onset(row, label_text(label), duration_s or 0.0, stamp)


def _seconds(cell: str) -> float | None:
    number = to_number(cell)
    return number if number is not None and math.isfinite(number) else None
