"""Single keys from a terminal, so that the space bar stops a chair that has no window."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_NAMES = {
    " ": "space",
    "\r": "enter",
    "\n": "enter",
    "\x1b": "escape",
    "\x1b[A": "up",
    "\x1b[B": "down",
    "\x1b[C": "right",
    "\x1b[D": "left",
}
_KEY = re.compile(r"\x1b[\[O][0-9;]*.|.", re.DOTALL)


def _named(typed: str) -> list[str]:
    return [_NAMES.get(key, key.casefold()) for key in _KEY.findall(typed)]


@contextmanager
def terminal_keys() -> Iterator[Callable[[], list[str]]]:
    """A function that gives the keys since its last call. Without a terminal there are none."""
    if sys.stdin is None or not sys.stdin.isatty():
        yield list
    elif sys.platform == "win32":
        import msvcrt

        yield lambda: _named(msvcrt.getwch()) if msvcrt.kbhit() else []
    else:
        with _unbuffered(sys.stdin.fileno()) as read:
            yield lambda: _named(read())


@contextmanager
def _unbuffered(terminal: int) -> Iterator[Callable[[], str]]:
    import select
    import termios
    import tty

    def is_in_front() -> bool:
        # A job in the background that touches its terminal is suspended.
        try:
            return os.tcgetpgrp(terminal) == os.getpgrp()
        except OSError:
            return False

    def read() -> str:
        is_ready = select.select([terminal], [], [], 0)[0] and is_in_front()
        return os.read(terminal, 256).decode(errors="replace") if is_ready else ""

    if not is_in_front():
        yield str
        return
    before = termios.tcgetattr(terminal)
    tty.setcbreak(terminal)
    try:
        yield read
    finally:
        if is_in_front():
            termios.tcsetattr(terminal, termios.TCSAFLUSH, before)
