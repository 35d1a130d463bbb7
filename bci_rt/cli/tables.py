"""The tables of `check`, `doctor` and `evaluate`. Names are users', so all is plain text."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.columns import Columns
from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from bci_rt.errors import listing
from bci_rt.text import printable

if TYPE_CHECKING:
    from bci_rt.evaluation.results import Evaluation
    from bci_rt.tools.check import ChannelCheck, SignalCheck
    from bci_rt.tools.doctor import Finding

_MEASURES = {
    "eeg_uv": "EEG µV",
    "noise_uv": "noise µV",
    "mains_uv": "mains µV",
    "contact": "contact",
    "impedance_kohm": "kOhm",
}
_ADVICE = {
    "flat": "check the lead and its plug",
    "railed": "the electrode or the reference is off the skin",
    "nan": "the source gives no numbers for it",
    "artefact": "keep still, and fix loose cables",
    "noisy": "relax the jaw and neck, and part the hair",
    "mains": "improve the contact, check the ground, move power cables away",
    "contact": "wet the sensor, and press it onto the scalp",
    "impedance": "add gel, and rub the skin",
    "gaps": "samples are being lost; move the dongle closer, or change the cable",
    "no signal": "the source is sending nothing",
}
_STYLES = {"ok": "green", "absent": "dim", "mains": "yellow", "noisy": "yellow"}
_OTHER_LINES = 8
_PLAIN_WIDTH = 120


@contextmanager
def live_check(is_shown: bool) -> Iterator[Callable[["SignalCheck"], None]]:
    if not is_shown:
        yield lambda found: None
        return
    console = Console()
    with Live(
        Text("opening the source"), console=console, auto_refresh=False, transient=True
    ) as live:
        live.refresh()

        def show(found: "SignalCheck") -> None:
            view = _check_view(found, max(4, console.height - _OTHER_LINES), console.width)
            live.update(Group(view, Text("Ctrl-C ends the check.", "dim")), refresh=True)

        yield show


def print_check(found: "SignalCheck") -> None:
    console = _console()
    console.print(_check_view(found, len(found.channels), console.width))


def print_findings(findings: Sequence["Finding"]) -> None:
    table = Table.grid(padding=(0, 2))
    for wraps in (False, False, True):
        table.add_column(no_wrap=not wraps, overflow="fold")
    for each in findings:
        detail = _text(each.detail)
        if each.advice:
            detail.append(f"\n{printable(each.advice)}", "cyan")
        table.add_row(_text(each.subject), _state(each.state), detail)
    _console().print(table)


def print_evaluation(evaluation: "Evaluation") -> None:
    from bci_rt.evaluation.tables import all_tables

    console = _console()
    for method in dict.fromkeys(evaluation.methods.values()):
        console.print(_text(f"Pseudo-online, {method}."))
    for each in all_tables(evaluation):
        table = Table(box=None, pad_edge=False, header_style="dim")
        for number, name in enumerate(each.header):
            table.add_column(_text(name), justify="right" if number else "left", overflow="fold")
        for row in each.rows:
            table.add_row(*map(_text, row))
        console.print(_text(f"\n{each.title}", "bold"), table)
        if each.note:
            console.print(_text(each.note, "dim"))


def _console() -> Console:
    console = Console()
    return console if console.is_terminal else Console(width=_PLAIN_WIDTH)


def _check_view(found: "SignalCheck", n_rows: int, width: int) -> Group:
    """A cap with more channels than the terminal has lines is shown in narrow columns."""
    channels = found.channels
    measures = [
        key for key in _MEASURES if any(getattr(each, key) is not None for each in channels)
    ]
    starts = range(0, len(channels), n_rows)
    room = max(0, (width // len(starts) - 20) // 10)
    tables = [_table(channels[start : start + n_rows], measures[:room]) for start in starts]
    lines = []
    for reason in Counter(each.quality for each in channels if each.quality != "ok"):
        names = listing((each.name for each in channels if each.quality == reason), 8)
        lines.append(_text(f"{reason} on {names}: {_ADVICE.get(reason, 'check it')}."))
    if found.is_good:
        lines.append(Text(f"All {len(channels)} channels are good.", "green"))
    lines += [_text(text, "red") for text in (found.status.alarms.values() if found.status else ())]
    return Group(_text(_heading(found), "bold"), Columns(tables, padding=(0, 3)), *lines)


def _heading(found: "SignalCheck") -> str:
    parts = [f"{found.source}: {found.rate_hz:g} Hz"]
    if status := found.status:
        parts += [status.state, f"{status.samples} samples", f"{status.lost_samples} lost"]
        if status.battery_percent is not None:
            parts.append(f"battery {status.battery_percent:.0f}%")
    return ", ".join(parts)


def _table(channels: Sequence["ChannelCheck"], measures: Sequence[str]) -> Table:
    table = Table("channel", "quality", box=None, pad_edge=False)
    table.columns[1].min_width = len("impedance")
    for key in measures:
        table.add_column(_MEASURES[key], justify="right")
    for channel in channels:
        cells = [
            "" if value is None else f"{value:.0%}" if key == "contact" else f"{value:.1f}"
            for key, value in ((key, getattr(channel, key)) for key in measures)
        ]
        table.add_row(_text(channel.name), _state(channel.quality), *cells)
    return table


def _state(word: str) -> Text:
    return Text(word, _STYLES.get(word, "bold red"))


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style)
