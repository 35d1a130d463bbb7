"""The options that supply what a file leaves out, shared by all commands that read files."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import bci_rt
from bci_rt.cli.options import expanded, given

if TYPE_CHECKING:
    from bci_rt.stream.reading import File

Reader = Callable[[list[Path]], "list[File]"]

# For each setting: the flag, its type, its metavar and its help.
_OPTIONS: dict[str, tuple[str, Any, str, str]] = {
    "rate_hz": ("--rate", float, "HZ", "The sampling rate."),
    "unit": ("--unit", str, "UNIT", "The unit of the EEG: V, mV, uV, nV, or µV per count."),
    "channels": (
        "--channels",
        str,
        "NAME,...",
        "Rename the columns (- drops one), or select some.",
    ),
    "stream": ("--stream", str, "NAME", "The XDF stream to read, by name, type or number."),
    "variable": ("--variable", str, "NAME", "The array with the signal, in a .mat or .npz file."),
    "events": ("--events", str, "NAME,...", "The channels, arrays or states with the events."),
    "labels": (
        "--labels",
        list[Path],
        "FILE",
        "A file or folder with the classes of code 783 cues.",
    ),
    "encoding": ("--encoding", str, "NAME", "A table's encoding, if not Unicode or cp1252."),
    "marker_offset_s": ("--marker-offset", float, "S", "Seconds to add to XDF marker times."),
}
_PANEL = "What a file does not say"


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command those options, as `read`: a function from paths to files that carry them.

    An option that the command has for something else is renamed, as `--rate` to `--file-rate`.
    """
    taken = inspect.signature(command).parameters
    called = {name: f"file_{name}" if name in taken else name for name in _OPTIONS}

    @wraps(command)
    def with_options(**arguments: Any) -> None:
        told = given(**{name: arguments.pop(called[name]) for name in _OPTIONS})
        if "labels" in told:
            told["labels"] = expanded(told["labels"])
        command(
            **arguments, read=lambda paths: [bci_rt.File(each, **told) for each in expanded(paths)]
        )

    own = [each for each in taken.values() if each.name != "read"]
    added = [
        inspect.Parameter(
            called[name],
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[
                kind | None,
                typer.Option(
                    flag.replace("--", "--file-") if name in taken else flag,
                    metavar=takes,
                    help=text,
                    rich_help_panel=_PANEL,
                ),
            ],
        )
        for name, (flag, kind, takes, text) in _OPTIONS.items()
    ]
    parameters = [*own, *added]
    vars(with_options)["__signature__"] = inspect.Signature(parameters)
    with_options.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_options
