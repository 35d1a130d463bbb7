"""One pass over a table: its channels go to disk, and its clocks and events are kept."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from bci_rt.extend.formats import FloatArray, UserError
from bci_rt_drivers.formats.spool import Spool
from bci_rt_drivers.formats.tables.cells import is_number, to_number, to_numbers
from bci_rt_drivers.formats.tables.events import EventColumn
from bci_rt_drivers.formats.tables.layout import Layout

logger = logging.getLogger(__name__)

_CELLS_AT_A_TIME = 1 << 18
# What a spreadsheet's row of results has where the time should be.
_SUMMARIES = {"total", "sum", "mean", "average"}


@dataclass(frozen=True)
class Roles:
    """Columns by number. Those that are `held` may be slower, and keep their last value."""

    kept: list[int]
    signal: list[int]
    held: list[int]
    time: int | None
    counter: int | None
    events: list[EventColumn]


class Rows:
    def __init__(self, layout: Layout, roles: Roles) -> None:
        self._layout, self._roles = layout, roles
        self.spool = Spool(layout.path.name, len(roles.kept))
        self._clocks: dict[int, list[FloatArray]] = {
            column: [] for column in (roles.time, roles.counter) if column is not None
        }
        self._last = dict.fromkeys(roles.held, np.nan)
        self._n_samples = self._n_spoilt = self._first_length = 0
        self._skipped: list[int] = []
        self._short: tuple[int, list[str]] | None = None
        rows, size = layout.rows(), max(1, _CELLS_AT_A_TIME // layout.width)
        while chunk := list(islice(rows, size)):
            self._convert([cells for each in chunk for cells in self._samples_in(*each)])
        self._complain()

    def clock(self, column: int | None) -> FloatArray | None:
        return (
            np.concatenate(self._clocks[column]) if column is not None and self._n_samples else None
        )

    def _samples_in(self, line: int, cells: list[str]) -> list[list[str]]:
        """A short row waits, because at the end of the file it is a cut-off one."""
        width, found = self._layout.width, []
        if len(cells) > width and any(map(str.strip, cells[width:])):
            raise UserError(
                f"line {line} of {self._layout.path} has {len(cells)} cells, but the table has "
                f"{width} columns. Mend or delete that line."
            )
        self._first_length = self._first_length or min(len(cells), width)
        if self._short is not None:
            found, self._short = self._sample(*self._short), None
        if len(cells) <= max(self._roles.signal) or len(cells) < self._first_length:
            self._short = line, cells
            return found
        return found + self._sample(line, cells)

    def _sample(self, line: int, cells: list[str]) -> list[list[str]]:
        cells += [""] * (self._layout.width - len(cells))
        if self._roles.time is not None and cells[self._roles.time].casefold() in _SUMMARIES:
            self._skipped.append(line)
            return []
        is_sample = any(is_number(cells[column]) for column in self._roles.signal)
        is_text = not is_sample and not any(map(is_number, cells)) and not self._has_time(cells)
        if is_text or (
            not is_sample and any(to_number(cells[c]) is None for c in self._roles.signal)
        ):
            self._skipped.append(line)
            return []
        n_before = sum(len(each.onsets) for each in self._roles.events) if not is_sample else 0
        for column in self._roles.events:
            column.take(self._n_samples, cells)
        if not is_sample and sum(len(each.onsets) for each in self._roles.events) > n_before:
            return []
        self._n_samples += 1
        return [cells]

    def _has_time(self, cells: Sequence[str]) -> bool:
        return self._roles.time is not None and any(map(str.isdigit, cells[self._roles.time]))

    def _convert(self, rows: Sequence[list[str]]) -> None:
        if not rows:
            return
        cells, roles, numbers = list(zip(*rows, strict=False)), self._roles, {}
        for column in {*roles.kept, *self._clocks}:
            numbers[column], n_spoilt = to_numbers(cells[column], column == roles.time)
            self._n_spoilt += n_spoilt * (column in roles.signal)
        for column, parts in self._clocks.items():
            parts.append(numbers[column])
        for column in roles.held:
            values = np.append(self._last[column], numbers[column])
            newest = np.maximum.accumulate(np.arange(len(values)) * ~np.isnan(values))
            numbers[column], self._last[column] = values[newest][1:], values[newest[-1]]
        self.spool.append(np.column_stack([numbers[column] for column in roles.kept]))

    def _complain(self) -> None:
        name = self._layout.path.name
        if self._short is not None:
            logger.warning("%s is cut off in line %d, which is left out.", name, self._short[0])
        if self._skipped:
            logger.warning(
                "%d lines of %s hold no sample, and are left out. The first is line %d.",
                len(self._skipped),
                name,
                self._skipped[0],
            )
        if self._n_spoilt:
            logger.warning(
                "%d of the EEG's cells in %s are no numbers, and count as NaN.",
                self._n_spoilt,
                name,
            )
