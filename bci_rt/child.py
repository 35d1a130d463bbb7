"""Child processes that end with their parent, on every operating system.

The child waits for its standard input to close, which also happens when the parent is killed.
"""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial

from bci_rt.errors import UserError

_EXIT_TIMEOUT_S = 8.0


@contextmanager
def child_process(module: str, *arguments: str) -> Iterator["subprocess.Popen[str]"]:
    """Run a module as a child, for as long as the context lasts."""
    with start_child([module, *arguments]) as child:
        try:
            yield child
        finally:
            try:
                child.communicate(timeout=_EXIT_TIMEOUT_S)
            except subprocess.TimeoutExpired:
                child.kill()


def start_child(
    arguments: list[str], environment: Mapping[str, str] | None = None, *, keeps_log: bool = False
) -> "subprocess.Popen[str]":
    """Away from the terminal and its signals, since the parent has to stop things in order.

    With `keeps_log`, the parent reads the child's standard error, and it is not passed on.
    """
    # -P keeps a user's own `random.py`, say, in the working folder out of the child's imports.
    start = partial(
        subprocess.Popen,
        [sys.executable, "-P", "-m", *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
        env={**os.environ, **(environment or {}), "PYTHONIOENCODING": "utf-8"},
    )
    if sys.platform == "win32":
        # A closing console ends its programs one by one, the youngest first. So the child gets a
        # hidden console of its own, from which it cannot write to ours.
        if keeps_log:
            return start(stderr=subprocess.PIPE, creationflags=subprocess.CREATE_NO_WINDOW)
        reading, writing = os.pipe()
        threading.Thread(target=_pass_on, args=(reading,), name="child-log", daemon=True).start()
        try:
            return start(stderr=writing, creationflags=subprocess.CREATE_NO_WINDOW)
        finally:
            os.close(writing)
    else:
        return start(stderr=subprocess.PIPE if keeps_log else None, start_new_session=True)


def _pass_on(pipe: int) -> None:
    with open(pipe, encoding="utf-8", errors="replace") as log:
        for line in log:
            with suppress(OSError, ValueError):
                print(line, end="", file=sys.stderr, flush=True)


def await_answer(child: "subprocess.Popen[str]", what: str) -> str:
    """The line that a child prints once it is ready."""
    line = child.stdout.readline().strip() if child.stdout else ""
    if not line:
        raise UserError(f"{what} could not start (exit status {child.wait()}).")
    return line


def leave_interrupts_to_parent() -> None:
    """Whoever interrupts every process at once, the parent still has to stop things in order."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def wait_until_dismissed() -> None:
    # On Windows, a read that is pending on standard input can block the loading of libraries.
    pipe = os.dup(sys.stdin.fileno())
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
    while os.read(pipe, 1024):
        pass
