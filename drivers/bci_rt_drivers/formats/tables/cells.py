"""A table's cells as numbers and as times, however a program or a spreadsheet has written them."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from bci_rt.extend.formats import FloatArray

_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-", "."}
_TIME_OF_DAY = re.compile(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)")


def to_number(cell: str) -> float | None:
    """NaN if the cell says that nothing is there, and None if it is no number."""
    with suppress(ValueError):
        return float(cell) if "_" not in cell else None
    text = unicodedata.normalize("NFKC", cell).strip().replace("\N{MINUS SIGN}", "-")
    if text.casefold() in _MISSING:
        return math.nan
    text = re.sub(r"^\((.+)\)$|^(.+)-$", r"-\1\2", text)
    if re.fullmatch(r"[-+]?\d{1,3}([ ']\d{3})+([.,]\d+)?", text):
        text = re.sub(r"[ ']", "", text)
    if "," in text and "." in text:
        text = text.replace("," if text.rfind(".") > text.rfind(",") else ".", "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    return cell.strip().casefold() not in _MISSING and to_number(cell) is not None


def to_time(cell: str) -> float | None:
    """Seconds, from a date with its time or from a time of day."""
    if (found := _TIME_OF_DAY.search(cell)) is None:
        return None
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(cell.strip())
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    return 3600 * int(found[1]) + 60 * int(found[2]) + float(found[3].replace(",", "."))


def to_numbers(cells: Sequence[str], is_time: bool = False) -> tuple[FloatArray, int]:
    """A column's numbers, and how many cells held something else. Those become NaN."""
    with suppress(ValueError):
        return np.array(cells, dtype=np.float64), 0
    with suppress(ValueError):
        return np.array([cell.replace(",", ".") or "nan" for cell in cells], dtype=np.float64), 0
    numbers = [to_time(cell) if is_time and ":" in cell else to_number(cell) for cell in cells]
    return np.array(numbers, dtype=np.float64), numbers.count(None)
