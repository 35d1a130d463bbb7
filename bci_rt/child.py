"""Child processes that end with their parent, on every operating system.

The child waits for its standard input to close, which also happens when the parent is killed.
"""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from bci_rt.errors import UserError

_EXIT_TIMEOUT_S = 8.0


@contextmanager
def child_process(module: str, *arguments: str) -> Iterator["subprocess.Popen[str]"]:
    """Run a module as a child, for as long as the context lasts."""
    # -P keeps a user's own `random.py`, say, in the working folder out of the child's imports.
    with subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as child:
        try:
            yield child
        finally:
            try:
                child.communicate(timeout=_EXIT_TIMEOUT_S)
            except subprocess.TimeoutExpired:
                child.kill()


def await_answer(child: "subprocess.Popen[str]", what: str) -> str:
    """The line that a child prints once it is ready."""
    line = child.stdout.readline().strip() if child.stdout else ""
    if not line:
        raise UserError(f"{what} could not start (exit status {child.wait()}).")
    return line


def leave_interrupts_to_parent() -> None:
    """Ctrl-C reaches all of a Windows console, but the parent has to stop things in order."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def wait_until_dismissed() -> None:
    # On Windows, a read that is pending on standard input can block the loading of libraries.
    pipe = os.dup(sys.stdin.fileno())
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
    while os.read(pipe, 1024):
        pass
