"""From the samples of a marker stream to labels, in a live stream and in a file alike."""

import math
import re
from collections.abc import Sequence
from typing import Any

from bci_rt.stream.header import StreamHeader
from bci_rt.stream.labels import label_text

_VALUE_COLUMN = re.compile(r"(marker|event|trigger)?[\s_]*(value|code)", re.IGNORECASE)
_TIME_COLUMN = re.compile(r"time|stamp", re.IGNORECASE)
_LARGEST_CODE = 1 << 24


class MarkerValues:
    """Turns marker samples into labels.

    Text in several channels is joined with `/`. If there are several numbers, one is the code. A
    numeric stream with a regular rate repeats each code and rests at 0, so only changes count.
    """

    def __init__(self, header: StreamHeader) -> None:
        self._is_text, self._is_sampled = header.is_text, header.rate_hz > 0
        self._column = _code_column(header.labels)
        self._previous = ""

    def label(self, sample: Sequence[Any]) -> str:
        """The sample's label, or '' if it is not a marker."""
        if self._is_text:
            return "/".join(filter(None, (label_text(_decoded(each)) for each in sample)))
        value = sample[_guessed_column(sample) if self._column is None else self._column]
        label = label_text(value) if math.isfinite(value) else ""
        previous, self._previous = self._previous, label
        return "" if self._is_sampled and label in ("0", previous) else label


def _code_column(labels: Sequence[str]) -> int | None:
    named = [column for column, label in enumerate(labels) if _VALUE_COLUMN.fullmatch(label)]
    others = [column for column, label in enumerate(labels) if not _TIME_COLUMN.search(label)]
    return next(iter(named or (others if len(others) < len(labels) else ())), None)


def _guessed_column(sample: Sequence[Any]) -> int:
    """Find the code in Emotiv's (time, code, time). A time is very large or has a fraction."""
    if len(sample) != 3:
        return 0
    first, middle, last = (abs(each) > _LARGEST_CODE or each % 1 != 0 for each in sample)
    return 1 if first and last and not middle else 0


def _decoded(text: str | bytes) -> str:
    if isinstance(text, str):
        return text
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")
