"""Single keys from a terminal, so that the space bar stops a chair from any terminal of a rig.

A letter can arm a chair, so no part of another key, and no pasted text, may be taken for one.
"""

import os
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

Keys = Callable[[], list[str]]

_ESCAPE = "\x1b"
_NAMES = {" ": "space", "\r": "enter", "\n": "enter", _ESCAPE: "escape"} | {
    f"{_ESCAPE}{mode}{letter}": name
    for mode in "[O"
    for letter, name in zip("ABCD", ("up", "down", "right", "left"), strict=True)
}
# Linux's console sends F1 as ESC [ [ A. Alt with a letter is ESC and that letter.
_BEGUN = r"\x1b(?:\[\[|[\[O][0-?]*)?"
_KEY, _UNFINISHED = re.compile(rf"{_BEGUN}[^\x1b ]?|.", re.DOTALL), re.compile(_BEGUN)
_ESCAPE_ALONE_S = 0.05
# On Windows, a special key is one of these and then a code, which may be any letter.
_WINDOWS_PREFIXES = "\x00\xe0"
_MOST_AT_ONCE = 4096
_LOOK_EVERY_S = 0.02


class AnsiKeys:
    """Names the keys in what a terminal sends, however that is cut up. Time is passed in."""

    def __init__(self) -> None:
        self._begun, self._begun_at = "", 0.0

    def read(self, text: str, now: float) -> list[str]:
        if not text:
            if self._begun != _ESCAPE or now - self._begun_at < _ESCAPE_ALONE_S:
                return []
            self._begun = ""
            return [_NAMES[_ESCAPE]]
        keys, self._begun = _KEY.findall(self._begun + text), ""
        if _UNFINISHED.fullmatch(keys[-1]):
            self._begun, self._begun_at = keys.pop(), now
        return _named(keys)


class WindowsKeys:
    """Names the keys in what Windows' console gives. Special keys have no names there."""

    def __init__(self) -> None:
        self._is_code_next = False

    def read(self, text: str) -> list[str]:
        keys = []
        for character in text:
            # The letter à is a prefix too, and a space after it must still stop the chair.
            is_code = self._is_code_next and character != " "
            self._is_code_next = not is_code and character in _WINDOWS_PREFIXES
            if not is_code and not self._is_code_next:
                keys.append(character)
        return _named(keys)


def _named(keys: list[str]) -> list[str]:
    letters = {key.casefold() for key in keys if len(key) == 1 and key not in _NAMES}
    if len(letters) > 1:
        # Nobody types two letters in one instant: this was pasted.
        return [_NAMES[key] for key in keys if key in (" ", _ESCAPE)]
    return [_NAMES.get(key, key.casefold()) for key in keys if key in _NAMES or len(key) == 1]


@contextmanager
def terminal_keys() -> Iterator[Keys]:
    """A function that gives the keys since its last call. Without a terminal there are none."""
    if sys.stdin is None or sys.stdin.closed or not sys.stdin.isatty():
        yield list
    elif sys.platform == "win32":
        import msvcrt

        def typed() -> str:
            characters: list[str] = []
            while len(characters) < _MOST_AT_ONCE and msvcrt.kbhit():
                characters.append(msvcrt.getwch())
            return "".join(characters)

        windows = WindowsKeys()
        yield lambda: windows.read(typed())
    else:
        with _unbuffered(sys.stdin.fileno()) as read:
            ansi = AnsiKeys()
            yield lambda: ansi.read(read(), time.monotonic())


@contextmanager
def on_space_bar(act: Callable[[], None]) -> Iterator[None]:
    """Call `act`, on a thread of its own, whenever the space bar is pressed in the terminal."""
    closing = threading.Event()
    with terminal_keys() as pressed:

        def watch() -> None:
            while pressed is not list and not closing.wait(_LOOK_EVERY_S):
                if "space" in pressed():
                    act()

        thread = threading.Thread(target=watch, name="space-bar", daemon=True)
        thread.start()
        try:
            yield
        finally:
            closing.set()
            thread.join()


if sys.platform != "win32":
    import select
    import termios
    import tty

    @contextmanager
    def _unbuffered(terminal: int) -> Iterator[Callable[[], str]]:
        before = None

        def is_ours() -> bool:
            """A job in the background that touches its terminal is suspended."""
            try:
                return os.tcgetpgrp(terminal) == os.getpgrp()
            except OSError:
                return False

        def read() -> str:
            nonlocal before
            if not is_ours():
                return ""
            with suppress(OSError, termios.error):
                # After `fg`, the shell has left the terminal waiting for whole lines again.
                if (mode := termios.tcgetattr(terminal))[tty.LFLAG] & termios.ICANON:
                    before = before or mode
                    tty.setcbreak(terminal)
                if select.select([terminal], [], [], 0)[0]:
                    return os.read(terminal, _MOST_AT_ONCE).decode(errors="replace")
            return ""

        read()
        try:
            yield read
        finally:
            if before is not None and is_ours():
                with suppress(termios.error):
                    termios.tcsetattr(terminal, termios.TCSAFLUSH, before)
