"""How a table is written: its encoding, its separator, its header, and where its samples begin."""

import csv
import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from bci_rt.extend.formats import (
    MOST_LINE_CHARACTERS,
    WINDOWS_TOO,
    UserError,
    as_typed,
    check_channels,
    parse_unit,
    unicode_encoding,
)
from bci_rt_drivers.formats.tables.cells import is_number, to_number

logger = logging.getLogger(__name__)

# None is any run of spaces. Of two that fit equally well, the earlier one is taken.
_SEPARATORS = ("\t", ";", "|", ",", None)
_LINES_LOOKED_AT, _ROWS_JUDGED = 400, 40
_UNIX_S = 1e9
# A spreadsheet's #REF! or #N/A is none.
_COMMENT = re.compile(r"%|//|#(?![A-Z/0]+[!?]$|N/A$)")
_TIME_UNIT = re.compile(r"[\[(]?(s|ms|sec|seconds|-|g|count|)[\])]?", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """`preamble` is the text above the samples, which begin at line `first`, counting from 0."""

    path: Path
    encoding: str | None
    separator: str | None
    first: int
    width: int
    names: list[str] | None
    preamble: str

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each with its line's number. Blank ones and comments are left out."""
        with lines_of(self.path, self.encoding) as lines:
            for number, cells in _split(islice(lines, self.first, None), self.separator):
                if any(map(str.strip, cells)) and not _COMMENT.match(cells[0]):
                    yield self.first + number, cells


@contextmanager
def lines_of(path: Path, encoding: str | None) -> Iterator[Iterator[str]]:
    with path.open("rb") as raw:
        named = encoding or unicode_encoding(raw.read(4))
    with path.open(
        encoding=named, errors=WINDOWS_TOO if named == "utf-8-sig" else "replace"
    ) as file:

        def lines() -> Iterator[str]:
            while line := file.readline(MOST_LINE_CHARACTERS + 1):
                if len(line) > MOST_LINE_CHARACTERS:
                    raise UserError(
                        f"{path} has a line over the limit of {MOST_LINE_CHARACTERS} characters. A "
                        "table needs a line for each sample, and a column for each channel."
                    )
                yield line.replace("\0", "").lstrip("\ufeff")

        try:
            yield lines()
        except csv.Error as error:
            raise UserError(
                f"cannot read the table {path}: {error}. Is a quote left open?"
            ) from error


def is_unicode(path: Path) -> bool:
    with path.open("rb") as raw:
        named = unicode_encoding(raw.read(4))
    try:
        with path.open(encoding=named) as file:
            while file.read(MOST_LINE_CHARACTERS):
                pass
    except UnicodeError:
        return False
    return True


def find_layout(path: Path, encoding: str | None) -> Layout | None:
    """None if the file is no table of numbers."""
    with lines_of(path, encoding) as every_line:
        lines = list(islice(every_line, _LINES_LOOKED_AT))
    tables = {each: [_cells(line, each) for line in lines] for each in _SEPARATORS}
    fits = {each: _fit(rows) for each, rows in tables.items()}
    separator = max(fits, key=lambda each: fits[each][0])
    rows, (score, first, width) = tables[separator], fits[separator]
    if not score:
        return None
    check_channels(path.name, width)
    above = [row for row in rows[:first] if any(row)]
    names = _header(above, width)
    if names is None and _is_numbering(rows[first]):
        names, first = None, first + 1
    preamble = "".join(lines[:first])
    first += _is_placeholder(rows[first:], preamble)
    return Layout(path, encoding, separator, first, len(names or ()) or width, names, preamble)


def _split(lines: Iterable[str], separator: str | None) -> Iterator[tuple[int, list[str]]]:
    if separator is None:
        yield from enumerate(map(str.split, lines), 1)
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")
    for cells in reader:
        yield reader.line_num, cells


def _cells(line: str, separator: str | None) -> list[str]:
    return [cell.strip() for _, cells in _split([line.rstrip("\n")], separator) for cell in cells]


def _numeric_share(cells: Sequence[str]) -> float:
    filled = [cell for cell in cells if cell]
    is_comment = cells and _COMMENT.match(cells[0])
    return sum(map(is_number, filled)) / len(filled) if filled and not is_comment else 0.0


def _width(cells: Sequence[str]) -> int:
    """Without the empty cells at the end."""
    return max((place + 1 for place, cell in enumerate(cells) if cell), default=0)


def _fit(rows: Sequence[list[str]]) -> tuple[float, int, int]:
    """How much these look like a table, its first row of samples, and its width."""
    numeric = [place for place, row in enumerate(rows) if _numeric_share(row) > 0.3]
    judged = [rows[place] for place in numeric[-_ROWS_JUDGED:]]
    if not judged:
        return 0.0, 0, 0
    share = sorted(map(_numeric_share, judged))[len(judged) // 2]
    n_numbers = Counter(sum(map(is_number, row)) for row in judged).most_common(1)[0][0]
    narrowest = sorted(map(_width, judged))[len(judged) // 4]
    like_them = (
        place
        for place in numeric
        if _width(rows[place]) > 0.6 * narrowest
        and sum(map(is_number, rows[place])) > 0.5 * n_numbers
    )
    first = next(like_them, numeric[0])
    later = [row for row in rows[first:] if any(row) and not _COMMENT.match(row[0])]
    if 2 * sum(place >= first for place in numeric) < len(later):
        return 0.0, 0, 0
    width = max(map(_width, judged))
    has_header = _header([row for row in rows[:first] if any(row)], width) is not None
    if share < 0.5 and not has_header:
        return 0.0, 0, 0
    return share + has_header + 0.01 * (width > 1), first, width


def _header(above: list[list[str]], width: int) -> list[str] | None:
    """The last line above the samples, if it is as wide as they are. A line of units joins it."""
    if not above:
        return None
    *earlier, last = (row[: _width(row)] for row in above)
    # Units are few and repeat, which names do not.
    is_units = all(parse_unit(cell.strip("[]()")) or _TIME_UNIT.fullmatch(cell) for cell in last)
    is_units |= len(set(last)) < len(last) - last.count("") + ("" in last)
    if earlier and is_units and len(earlier[-1]) >= max(len(last), width) and len(last) > 1:
        units = [*last, *[""] * len(earlier[-1])]
        last = [
            f"{name} ({u.strip('[]()')})" if u.strip("[]()-") else name
            for name, u in zip(earlier[-1], units, strict=False)
        ]
    if (
        len(last) < width
        or (width == 1 < len(last))
        or (_COMMENT.match(last[0]) and "=" in "".join(last))
    ):
        return None
    return [as_typed(name.lstrip("#% ")) for name in last]


def _is_placeholder(rows: Sequence[list[str]], preamble: str) -> bool:
    """OpenBCI's GUI starts with a row of zeros. Elsewhere, a Unix time of 0 gives one away."""
    filled = (row for row in rows if any(row))
    first, second = ([to_number(cell) or 0.0 for cell in next(filled, [])] for _ in range(2))
    if not second or any(abs(value) > 0 for value in first):
        return False
    return "openbci" in preamble.casefold() or any(value > _UNIX_S for value in second)


def _is_numbering(cells: Sequence[str]) -> bool:
    """pandas names columns that have no names 0, 1, 2 and so on."""
    filled = [cell for cell in cells if cell]
    return len(filled) > 2 and filled == [str(number) for number in range(len(filled))]
