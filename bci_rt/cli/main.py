"""The `bci-rt` program."""

import atexit
import gc
import logging
import sys
from typing import Annotated

import typer

from bci_rt import __version__
from bci_rt.cli import (
    clients,
    devices,
    importing,
    learning,
    live,
    operating,
    options,
    people,
    recordings,
    rigs,
)
from bci_rt.cli.console import quiet_when_unread, write_utf8
from bci_rt.cli.help import Command, Group
from bci_rt.errors import UserError
from bci_rt.logs import choose_log, log_to_standard_error

app = typer.Typer(
    cls=Group,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    live.demo,
    operating.console,
    recordings.info,
    learning.train,
    learning.evaluate,
    learning.population,
    learning.recipes,
    learning.rules,
    recordings.decode,
    recordings.export,
    live.replay,
    live.serve,
    rigs.status,
    operating.control,
    clients.calibrate,
    clients.paradigm,
    clients.monitor,
    clients.drive,
    operating.amplifiers,
    people.people,
    devices.check,
    devices.emulate,
    devices.doctor,
    rigs.schema,
):
    app.command(cls=Command)(command)
app.command("import", cls=Command)(importing.import_network)
datasets = typer.Typer(
    cls=Group,
    no_args_is_help=True,
    help="Public recordings.\n\nExample: bci-rt datasets fetch physionet --subject 42",
)
datasets.command(cls=Command)(learning.fetch)
app.add_typer(datasets, name="datasets")

_TAKE_SEVERAL = ("--prior", "--against")


def _spread(arguments: list[str]) -> list[str]:
    """Typer gives an option one value, and would take a prior's other files for the user's."""
    spread: list[str] = []
    option = None
    for argument in arguments:
        if argument.startswith("-"):
            name = argument.partition("=")[0]
            option = name if name in _TAKE_SEVERAL else None
        elif option is not None and spread[-1] != option:
            spread.append(option)
        spread.append(argument)
    return spread


def _checked(arguments: list[str]) -> list[str]:
    # This is what PowerShell puts in the place of `{04,08}`.
    if "-encodedCommand" in arguments:
        raise UserError(
            "PowerShell has taken the braces for a script. Put that argument in double quotes."
        )
    return arguments


def _print_version(asked: bool) -> None:
    if asked:
        print(f"bci-rt {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
    log_format: options.LogFormat = None,
    log_level: options.LogLevel = None,
) -> None:
    """Real-time EEG acquisition and closed-loop BCI server.

    Example: bci-rt demo
    """
    choose_log(log_format, log_level)


def main() -> None:
    # Collecting again and again among the imports, and once more at the end, is a fifth of a start.
    gc.set_threshold(10_000)
    atexit.register(gc.freeze)
    write_utf8()
    try:
        log_to_standard_error()
        with quiet_when_unread():
            app(_spread(_checked(sys.argv[1:])), prog_name="bci-rt")
    except UserError as error:
        logging.getLogger("bci_rt").error("%s", error)
        sys.exit(2)
