"""The demo's views for a terminal. They only draw."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Group
from rich.live import Live
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from bci_rt_paradigms.client.scene import COLOURS
from bci_rt_paradigms.demo.show import Show

_LOG_LINES = 6


@contextmanager
def live_panel(show: Show) -> Iterator[Callable[[], None]]:
    n_drawn = 0
    with Live(panel(show), auto_refresh=False) as live:

        def draw() -> None:
            nonlocal n_drawn
            if show.n_decisions > n_drawn:
                n_drawn = show.n_decisions
                live.update(panel(show), refresh=True)

        yield draw


@contextmanager
def plain_lines(show: Show) -> Iterator[Callable[[], None]]:
    """Wishes and steps as they come, and the probabilities about once a second."""
    n_said, n_decisions, wish = 0, 0, ""

    def draw() -> None:
        nonlocal n_said, n_decisions, wish
        lines = [text for _, text in show.said_since(n_said)] + [show.wish] * (show.wish != wish)
        n_said, wish = show.n_said, show.wish
        if show.n_decisions >= n_decisions + 16:
            n_decisions, shares = show.n_decisions, show.rig.decisions[-1].probabilities
            lines.append(f"    decision {'  '.join(f'{k} {p:.2f}' for k, p in shares.items())}")
        for line in lines:
            print(line, flush=True)

    yield draw


def panel(show: Show) -> Panel:
    wish = Text(show.wish, style="bold cyan", justify="center")
    log = [Text(line, style=COLOURS[colour]) for colour, line in list(show.log)[-_LOG_LINES:]]
    padding = [Text()] * (_LOG_LINES - len(log))
    latency = ((show.rig.status and show.rig.status.latency_ms) or {}).get("p50")
    return Panel(
        Group(wish, Text(), _bars(show), Text(), *log, *padding, Text(), Text(show.tally())),
        title=show.title,
        subtitle=None if latency is None else f"median latency {latency:.2f} ms",
        width=78,
        padding=(1, 2),
    )


def _bars(show: Show) -> Table | Text:
    if not show.rig.decisions:
        return Text("\nfilling the first window\n\n", style="dim", justify="center")
    decision = show.rig.decisions[-1]
    table = Table("", "probability", "", "evidence", "", box=None, header_style="dim")
    for name, probability in decision.probabilities.items():
        evidence = decision.evidence[name]
        table.add_row(
            name,
            ProgressBar(1.0, probability, 22, complete_style="cyan", finished_style="cyan"),
            f"{probability:.2f}",
            ProgressBar(1.0, evidence, 22, complete_style="magenta", finished_style="magenta"),
            f"{evidence:.2f}",
        )
    return table
