"""The log on standard error: text or JSON Lines, and no floods."""

import json
import logging
import os
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from logging.handlers import QueueHandler, QueueListener
from queue import SimpleQueue

from bci_rt.errors import UserError, listing
from bci_rt.text import printable

FORMAT, LEVEL = "BCI_RT_LOG_FORMAT", "BCI_RT_LOG_LEVEL"

_FORMATS = ("text", "timed", "json")
_LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "error": logging.ERROR}
_PACKAGES = ("bci_rt", "bci_rt_drivers", "bci_rt_models", "bci_rt_paradigms")
_PERIOD_S, _MOST_SAME, _MOST_ALIKE = 60.0, 3, 30
_MOST_WAITING = 10_000


class StandardError(logging.Handler):
    """In a minute, it gives a warning three times, and thirty that differ only in their values.

    The number that it left out is told with the next record after that minute, or at the end.
    """

    def __init__(self, form: str = "text") -> None:
        super().__init__()
        self.form = form
        self._since = 0.0
        self._seen = Counter[object]()
        self._left_out: dict[object, tuple[int, logging.LogRecord]] = {}

    def emit(self, record: logging.LogRecord) -> None:
        if not 0 <= record.created - self._since < _PERIOD_S:
            self.flush()
            self._since, self._seen = record.created, Counter()
        text, alike = record.getMessage(), (record.pathname, record.lineno)
        if record.levelno == logging.WARNING:
            if self._seen[text] >= _MOST_SAME or self._seen[alike] >= _MOST_ALIKE:
                self._left_out[alike] = self._left_out.get(alike, (0, record))[0] + 1, record
                return
            self._seen.update((text, alike))
        self._write(record, text)

    def flush(self) -> None:
        left_out, self._left_out = self._left_out, {}
        for count, record in left_out.values():
            self._write(record, f"{count} more like this were left out: {record.getMessage()}")

    def _write(self, record: logging.LogRecord, text: str) -> None:
        moment, level = (
            datetime.fromtimestamp(record.created).astimezone(),
            record.levelname.lower(),
        )
        line = (f"{level}: " if record.levelno >= logging.WARNING else "") + printable(text)
        if self.form == "timed":
            line = f"{moment:%Y-%m-%d %H:%M:%S} {line}"
        elif self.form == "json":
            stamp = moment.isoformat(timespec="milliseconds")
            line = json.dumps(
                {"time": stamp, "level": level, "logger": record.name, "message": text}
            )
        try:
            # Not a StreamHandler: while progress is shown, Rich swaps `sys.stderr` to print above.
            print(line, file=sys.stderr, flush=True)
        except (OSError, ValueError):
            # A full disk or a closed pipe under the log must not end the acquisition.
            return


class _Queued(QueueHandler):
    def __init__(self) -> None:
        self.waiting = SimpleQueue[logging.LogRecord]()
        self._n_dropped = 0
        super().__init__(self.waiting)

    def enqueue(self, record: logging.LogRecord) -> None:
        if self.waiting.qsize() >= _MOST_WAITING:
            self._n_dropped += 1
            return
        if self._n_dropped:
            record.msg += f" ({self._n_dropped} lines before this were lost: nobody read the log.)"
        self._n_dropped = 0
        super().enqueue(record)


@contextmanager
def logging_aside() -> Iterator[None]:
    """Write from another thread: a paused terminal or a full pipe would hold up the signal."""
    root, queued = logging.getLogger(), _Queued()
    handlers = root.handlers
    writer = QueueListener(queued.waiting, *handlers, respect_handler_level=True)
    root.handlers = [queued]
    writer.start()
    try:
        yield
    finally:
        root.handlers = handlers
        writer.stop()


def log_to_standard_error(level: int = logging.INFO) -> None:
    """As the environment says, which child processes inherit. It may be called again."""
    root = logging.getLogger()
    handler = next((each for each in root.handlers if isinstance(each, StandardError)), None)
    if handler is None:
        root.addHandler(handler := StandardError())
    handler.form = _choice(FORMAT, "--log-format", _FORMATS)
    level = max(level, _LEVELS[_choice(LEVEL, "--log-level", tuple(_LEVELS))])
    for package in _PACKAGES:
        logging.getLogger(package).setLevel(level)


def choose_log(form: str | None, level: str | None) -> None:
    os.environ.update({name: text for name, text in ((FORMAT, form), (LEVEL, level)) if text})
    log_to_standard_error()


def _choice(variable: str, flag: str, known: tuple[str, ...]) -> str:
    given = os.environ.get(variable) or known[0]
    if (folded := given.strip().casefold()) not in known:
        raise UserError(f"{flag} or {variable} is '{given}', but it is one of {listing(known)}.")
    return folded
