"""The commands for setting up: check, emulate and doctor."""

import json
import math
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import bci_rt
from bci_rt.cli import options
from bci_rt.cli.patterns import only_match
from bci_rt.cli.terminal import INTERRUPTED, progress, stoppable

_PLAIN_CHECK_S = 5.0


def check(
    source: Annotated[str, typer.Option("--source", metavar="SOURCE", help=options.SOURCE_HELP)],
    cap: options.Cap = None,
    channels: options.Channels = None,
    duration: Annotated[
        float | None,
        typer.Option(
            metavar="S",
            min=0,
            help="How long to watch.",
            show_default="until Ctrl-C on a terminal, else 5",
        ),
    ] = None,
    impedance: Annotated[
        bool, typer.Option("--impedance", help="Measure the electrodes' impedance (g.USBamp).")
    ] = False,
    max_kohm: Annotated[
        float, typer.Option(metavar="KOHM", min=0, help="The highest acceptable impedance.")
    ] = 10.0,
    no_eeg_check: options.NoEegCheck = False,
    as_json: options.Json = False,
    lsl_network: options.LslNetwork = False,
) -> None:
    """Show each channel's signal, live, while you fit the cap. Exits with 1 if any is bad.

    Example: bci-rt check --source cyton:/dev/ttyUSB0 --cap dry8
    """
    from bci_rt.cli.tables import live_check, print_check

    is_live = sys.stdout.isatty() and not as_json
    if duration is None:
        duration = math.inf if is_live else _PLAIN_CHECK_S
    with stoppable(INTERRUPTED) as stop:
        with live_check(is_live) as show:

            def update(found: bci_rt.SignalCheck) -> None:
                stop.be_gentle()
                show(found)

            found = bci_rt.check(
                source,
                duration,
                cap=cap,
                channels=None if channels is None else channels.split(","),
                max_impedance_kohm=max_kohm if impedance else None,
                eeg_check=not no_eeg_check,
                lsl_network=lsl_network,
                stop=stop,
                update=update,
            )
        if as_json:
            print(json.dumps({**asdict(found), "is_good": found.is_good}))
        else:
            print_check(found)
        # Ctrl-C is the usual way out, so the signal decides the exit status.
        stop.clear()
    raise typer.Exit(0 if found.is_good else 1)


def emulate(
    device: Annotated[
        str,
        typer.Argument(
            metavar="DEVICE",
            help="cyton, emotiv, emotiv-flex, gusbamp, gusbamp-8, openeeg or openeeg-p3.",
        ),
    ],
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FILE]",
            help="A recording to play.",
            show_default="a simulated subject",
            callback=only_match,
        ),
    ] = None,
    cap: options.Cap = None,
    fault: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND:SIZE@S",
            help="Add a fault at S seconds: drop:25@10 loses 25 samples, stall:2@20 stalls for "
            "2 s, and unplug:3@30 disconnects for 3 s. You can repeat this option.",
        ),
    ] = None,
    rig: Annotated[
        str, typer.Option(metavar="NAME", help="The rig whose marker stream carries the cues.")
    ] = "default",
    duration: Annotated[
        float | None, typer.Option(metavar="S", min=0.1, help="Stop after this much signal.")
    ] = None,
    habits: Annotated[
        bool,
        typer.Option("--habits", help="Add the device's usual bursts, jitter and clock drift."),
    ] = False,
) -> None:
    """Emulate an amplifier. Prints the --source to use, and runs until Ctrl-C.

    Example: bci-rt emulate cyton S042R12.edf --fault unplug:3@20
    """

    def announce(source: str) -> None:
        print(source, flush=True)
        print(f'ready. In another terminal: bci-rt check --source "{source}"', file=sys.stderr)

    with stoppable(0) as stop:
        bci_rt.emulate(
            device,
            file,
            cap=cap,
            faults=fault or (),
            rig=rig,
            duration_s=duration,
            stop=stop,
            ready=announce,
            habits=habits,
        )


def doctor(as_json: options.Json = False, lsl_network: options.LslNetwork = False) -> None:
    """Show what is installed, the visible streams and ports, and how to fix any problems.

    Example: bci-rt doctor
    """
    from bci_rt.cli.tables import print_findings

    with stoppable(INTERRUPTED), progress("looking"):
        findings = bci_rt.doctor(lsl_network=lsl_network)
    if as_json:
        print(json.dumps({"findings": [asdict(each) for each in findings]}))
    else:
        print_findings(findings)
