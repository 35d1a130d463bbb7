"""Progress on standard error, and how a command is stopped."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import typer

from bci_rt.cli.console import handle_stops

INTERRUPTED = 130
_POLL_S = 0.05


class Stop(threading.Event):
    """Set by Ctrl-C and SIGTERM. It takes no lock, which the interrupted code might be holding."""

    is_gentle = _is_set = False

    def set(self) -> None:
        self._is_set = True

    def clear(self) -> None:
        self._is_set = False

    def is_set(self) -> bool:
        return self._is_set

    def wait(self, timeout: float | None = None) -> bool:
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        while not self._is_set and (left_s := deadline - time.monotonic()) > 0:
            time.sleep(min(left_s, _POLL_S))
        return self._is_set

    def be_gentle(self) -> None:
        """The command now watches this event, so the first signal need not interrupt it."""
        self.is_gentle = True


@contextmanager
def stoppable(exit_status: int) -> Iterator[Stop]:
    """Let a signal or a closing terminal unwind the command once, and exit with `exit_status`."""
    stop, n_signals = Stop(), 0

    def interrupt(*_: object) -> None:
        nonlocal n_signals
        n_signals += 1
        if n_signals == 1:
            stop.set()
        if n_signals == 1 + stop.is_gentle:
            raise KeyboardInterrupt

    def hang_up(*_: object) -> None:
        # A closing terminal can say so twice, and that is nobody asking for haste.
        if not n_signals:
            interrupt()

    handle_stops(interrupt, hang_up)
    try:
        yield stop
    except BaseException:
        # An interrupt inside compiled code or an import can come out as any other exception.
        if not stop.is_set():
            raise
    if stop.is_set():
        raise typer.Exit(exit_status)


@contextmanager
def progress(description: str) -> Iterator[Callable[[str | float], None]]:
    """Show a stage (text) or a share done (a number) on a terminal. Elsewhere it shows nothing."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    display = Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
        disable=not sys.stderr.isatty(),
    )
    task = display.add_task(description, total=None)

    def update(state: str | float) -> None:
        if isinstance(state, str):
            display.update(task, description=state)
        else:
            display.update(task, total=1.0, completed=state)

    with display:
        yield update
