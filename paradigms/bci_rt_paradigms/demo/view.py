"""The demo's terminal views. They only draw."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Group
from rich.live import Live
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from bci_rt_paradigms.demo.scoreboard import Scoreboard

_CUES = {"left": "<<<  imagine the LEFT hand", "right": "imagine the RIGHT hand  >>>"}
_STYLES = {"cue": "dim", "as cued": "green", "wrong": "red", "at rest": "yellow"}
_LOG_LINES = 6


@contextmanager
def live_panel(board: Scoreboard) -> Iterator[Callable[[], None]]:
    with Live(_panel(board), auto_refresh=False) as live:
        yield lambda: live.update(_panel(board), refresh=True)


@contextmanager
def plain_lines(board: Scoreboard) -> Iterator[Callable[[], None]]:
    """Cues and commands as they come, and the probabilities about once a second."""
    n_lines = n_decisions = 0

    def draw() -> None:
        nonlocal n_lines, n_decisions
        for _, line in board.log[n_lines:]:
            print(line, flush=True)
        n_lines = len(board.log)
        if board.decision and board.n_decisions >= n_decisions + 16:
            n_decisions = board.n_decisions
            shares = (f"{name} {p:.2f}" for name, p in board.decision["probabilities"].items())
            print(f"{'':10}decision {'  '.join(shares)}", flush=True)

    yield draw


def _panel(board: Scoreboard) -> Panel:
    cue = Text(_CUES.get(board.cue, "+  rest"), style="bold cyan", justify="center")
    log = [Text(line, style=_STYLES[kind]) for kind, line in board.log[-_LOG_LINES:]]
    padding = [Text()] * (_LOG_LINES - len(log))
    latency = (board.status.get("latency_ms") or {}).get("p50")
    state = board.status.get("state", "starting")
    return Panel(
        Group(cue, Text(), _bars(board), Text(), *log, *padding, Text(), Text(board.summary())),
        title="bci-rt: a simulated person, read back through MQTT",
        subtitle=state if latency is None else f"{state}, median latency {latency:.2f} ms",
        width=78,
        padding=(1, 2),
    )


def _bars(board: Scoreboard) -> Table | Text:
    if board.decision is None:
        return Text("\nfilling the first window\n\n", style="dim", justify="center")
    table = Table("", "probability", "", "evidence", "", box=None, header_style="dim")
    for name, probability in board.decision["probabilities"].items():
        evidence = board.decision["evidence"][name]
        table.add_row(
            name,
            ProgressBar(1.0, probability, 22, complete_style="cyan", finished_style="cyan"),
            f"{probability:.2f}",
            ProgressBar(1.0, evidence, 22, complete_style="magenta", finished_style="magenta"),
            f"{evidence:.2f}",
        )
    return table
