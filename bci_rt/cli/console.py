"""What differs between a POSIX terminal and a Windows console: its closing, and its text."""

import errno
import io
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

# CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT and CTRL_SHUTDOWN_EVENT.
_CLOSING = (2, 5, 6)
_LONGEST_STOP_S = 30.0


def handle_stops(interrupt: Callable[..., None], hang_up: Callable[..., None]) -> None:
    """Have `interrupt` called when a stop is asked for, and `hang_up` when the terminal closes."""
    signal.signal(signal.SIGINT, interrupt)
    if sys.platform == "win32":
        signal.signal(signal.SIGBREAK, interrupt)
        signal.signal(signal.SIGTERM, hang_up)
        _raise_sigterm_on_closing()
    else:
        signal.signal(signal.SIGTERM, interrupt)
        # Under `nohup`, the user wants the command to outlive its terminal.
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
            signal.signal(signal.SIGHUP, hang_up)


if sys.platform == "win32":

    @cache
    def _raise_sigterm_on_closing() -> object:
        """Gives the handler, which the cache keeps alive."""
        import ctypes

        def handle(event: int) -> bool:
            if event not in _CLOSING:
                return False
            signal.raise_signal(signal.SIGTERM)
            # Windows calls this on a thread of its own, and ends the process when it returns.
            time.sleep(_LONGEST_STOP_S)
            return True

        handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(handle)
        ctypes.WinDLL("kernel32").SetConsoleCtrlHandler(handler, True)
        return handler


def write_utf8() -> None:
    """Files and pipes get UTF-8, where Python on Windows would give them a code page."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A terminal may be unable to show a label, and that must not end a command.
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


@contextmanager
def quiet_when_unread() -> Iterator[None]:
    """End without a traceback after `| more` has left. Windows calls that an invalid argument."""
    try:
        yield
    except OSError as error:
        if error.errno != errno.EINVAL or _is_output_read():
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)


def _is_output_read() -> bool:
    try:
        print(flush=True)
    except OSError:
        return False
    return True
