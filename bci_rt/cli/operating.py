"""The operator's console, and two commands that do what its buttons do."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import bci_rt
from bci_rt.cli import clients, options
from bci_rt.cli.terminal import INTERRUPTED, stoppable
from bci_rt.text import printable


def console(
    lab: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="The people and their sittings.", show_default="lab"),
    ] = None,
    person: Annotated[
        str | None, typer.Option(metavar="ID", help="Begin with this person.")
    ] = None,
    source: Annotated[
        str | None, typer.Option("--source", metavar="SOURCE", help="Offer this amplifier first.")
    ] = None,
    cap: options.Cap = None,
    model: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Start from this model, and not the person's last."),
    ] = None,
    rig: options.Rig = None,
    mqtt: options.Mqtt = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="PART.KEY=VALUE",
            help="A setting for one of its programs, such as chair.base=external. Repeatable.",
        ),
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="The same settings; flags win.")
    ] = None,
    lsl_network: options.LslNetwork = False,
    mute: clients.Mute = False,
) -> None:
    """One window for a whole sitting: the person, the amplifier, the cap, calibration and use.

    Example: bci-rt console --lab lab
    """
    flags = options.given(
        lab=lab, person=person, source=source, cap=cap, model=model, rig=rig, mqtt=mqtt,
        lsl_network=lsl_network, mute=mute,
    )  # fmt: skip
    with stoppable(0) as stop:
        stop.be_gentle()
        bci_rt.console(None, clients._merged(config, settings, flags), stop=stop)


def control(
    action: Annotated[
        str,
        typer.Argument(
            metavar="ACTION", help="stop, arm, halt, start, pause, resume, abort or load_model."
        ),
    ],
    model: Annotated[
        Path | None,
        typer.Argument(metavar="[MODEL]", help="For load_model: a file in the models folder."),
    ] = None,
    rig: options.Rig = None,
    mqtt: options.Mqtt = None,
    force: Annotated[
        bool, typer.Option("--force", help="Arm the chair despite its warnings.")
    ] = False,
) -> None:
    """Send one request to a running rig: stop or arm the chair, pause the cues, or load a model.

    Example: bci-rt control load_model errp.model
    """
    with stoppable(INTERRUPTED):
        bci_rt.control(action, model, **options.given(rig=rig, mqtt=mqtt), force=force)


def amplifiers(
    watch: Annotated[
        bool, typer.Option("--watch", help="Print the list again whenever it changes.")
    ] = False,
    as_json: options.Json = False,
    lsl_network: options.LslNetwork = False,
) -> None:
    """List the serial ports, LSL streams and devices that are there, each with its --source.

    Example: bci-rt amplifiers
    """
    from bci_rt.tools.amplifiers import watch_amplifiers

    with stoppable(0) as stop:
        stop.be_gentle()
        for found in watch_amplifiers(stop, lsl_network=lsl_network):
            if as_json:
                text = json.dumps({"amplifiers": [asdict(each) for each in found]})
            else:
                text = printable("\n".join(map(_describe, found))) or _NOTHING
            print(text, flush=True)
            if not watch:
                return


_NOTHING = "No amplifier was found. Plug it in, or start its LSL program. See `bci-rt doctor`."


def _describe(found: "bci_rt.Amplifier") -> str:
    cap = f" --cap {found.cap}" if found.cap else ""
    return f'{found.name}\n    --source "{found.source}"{cap}'
