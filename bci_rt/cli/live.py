"""The commands that run until they are stopped: demo, replay and serve."""

from pathlib import Path
from typing import Annotated, Any

import typer

import bci_rt
from bci_rt.cli import options
from bci_rt.cli.reading import Reader, reads_files
from bci_rt.cli.terminal import progress, stoppable
from bci_rt.logs import choose_log, logging_aside

Markers = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="Also take this LSL marker stream. Repeatable."),
]
LabFolder = Annotated[
    str | None,
    typer.Option("--lab", metavar="DIR", help="Keep this sitting in that folder of people."),
]
PersonId = Annotated[
    str | None,
    typer.Option("--person", metavar="ID", help="With --lab: whose sitting it is, such as P01."),
]


def _fault(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="To test a client")


def demo(
    headless: Annotated[
        bool, typer.Option("--headless", help="Print plain lines, and open no window.")
    ] = False,
    duration: Annotated[
        float | None,
        typer.Option(
            metavar="S",
            min=1,
            help="How long the live part runs.",
            show_default="until the chair arrives, or 40",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Another simulated sitting.")] = 0,
    task: Annotated[
        str,
        typer.Option(metavar="NAME", help="flat (by choices), or cursor or chair (by commands)."),
    ] = "flat",
) -> None:
    """Run the whole loop on a simulated person: calibrate, train, serve and steer.

    Example: bci-rt demo --duration 20
    """
    from bci_rt.transports.lsl_library import private_session

    with stoppable(0), private_session():
        bci_rt.demo(duration, headless=headless, seed=seed, task=task)


@reads_files
def replay(
    read: Reader,
    files: options.Files,
    name: Annotated[
        str, typer.Option("--name", metavar="NAME", help="The streams are NAME and NAME.markers.")
    ] = "replay",
    speed: Annotated[float, typer.Option(metavar="X", help="Times real time.")] = 1.0,
    loop: Annotated[bool, typer.Option("--loop", help="Start again at the end.")] = False,
    wait: Annotated[
        float, typer.Option(metavar="S", min=0, help="Wait this long for a first reader.")
    ] = 20.0,
    lsl_network: options.LslNetwork = False,
    start: Annotated[float, typer.Option(metavar="S", help="Begin here in each file.")] = 0.0,
    end: Annotated[float | None, typer.Option("--stop", metavar="S", help="End here.")] = None,
    block: Annotated[int | None, _fault("N", "Samples in a block. By default 1/32 s.")] = None,
    jitter: Annotated[float | None, _fault("S", "Each block is late by up to this.")] = None,
    loss: Annotated[float | None, _fault("SHARE", "Drop this share of the blocks.")] = None,
    stall: Annotated[float | None, _fault("S", "Send nothing for this long, then all.")] = None,
    stall_every: Annotated[float | None, _fault("S", "Mean time between stalls: 10.")] = None,
    seed: Annotated[int | None, _fault("N", "For other faults than those of seed 0.")] = None,
) -> None:
    """Play recordings as pseudo-live LSL streams.

    Example: bci-rt replay S042R12.edf --name amp
    """
    faults = options.given(
        block_samples=block, jitter_s=jitter, loss=loss, stall_s=stall, stall_every_s=stall_every,
        seed=seed,
    )  # fmt: skip
    with stoppable(0) as stop, progress("replaying") as show:
        bci_rt.replay(
            read(files),
            name,
            speed=speed,
            loop=loop,
            wait_s=wait,
            lsl_network=lsl_network,
            stop=stop,
            progress=show,
            start_s=start,
            stop_s=end,
            mischief=bci_rt.Mischief.parse(faults, "replay"),
        )


def serve(
    source: Annotated[
        str | None,
        typer.Option("--source", metavar="SOURCE", help=options.SOURCE_HELP),
    ] = None,
    model: options.Models = None,
    models: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="The only folder that load_model may read.",
            show_default="that of the first --model, or ./models",
        ),
    ] = None,
    rig: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Names the streams and topics.", show_default="default"),
    ] = None,
    mqtt: Annotated[
        str | None,
        typer.Option(
            metavar="BROKER",
            help=options.MQTT_HELP,
            show_default="embedded, on port 1883",
        ),
    ] = None,
    record: Annotated[
        str | None,
        typer.Option(metavar="FILE.xdf", help="Record to a new file, or to one in this folder."),
    ] = None,
    lab: LabFolder = None,
    person: PersonId = None,
    markers: Markers = None,
    cap: options.Cap = None,
    channels: options.Channels = None,
    lsl_network: options.LslNetwork = False,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="The same settings; flags win.")
    ] = None,
    log_format: options.LogFormat = None,
    log_level: options.LogLevel = None,
    hop: options.Hop = None,
    evidence: options.Evidence = None,
    threshold: options.Threshold = None,
    refractory: options.Refractory = None,
    artefact: options.Artefact = None,
    bandpower: options.Bandpower = False,
    detector: options.Detectors = None,
    offer: options.Offer = None,
    sure: options.Sure = None,
    no_eeg_check: options.NoEegCheck = False,
) -> None:
    """Acquire, record, decode, and publish over LSL and MQTT.

    Example: bci-rt serve --source cyton:COM3 --cap dry8 --model me.model --record run1.xdf
    """
    choose_log(log_format, log_level)
    flags = options.engine_flags(
        hop,
        evidence,
        threshold,
        refractory,
        artefact,
        bandpower,
        detector,
        no_eeg_check,
        offer,
        sure,
    )
    flags |= options.given(
        source=source,
        model=model or None,
        models=models,
        rig=rig,
        mqtt=mqtt,
        channels=channels,
        cap=cap,
        record=record,
        lab=lab,
        person=person,
        markers=markers or None,
        lsl_network=lsl_network,
    )
    with stoppable(0) as stop, logging_aside():
        from bci_rt.server.config import load_config

        settings = load_config(config, flags)
        bci_rt.serve(
            settings.source,
            settings.model,
            settings,
            rig=settings.rig,
            mqtt=settings.mqtt,
            channels=settings.channels,
            cap=settings.cap,
            record=settings.record,
            lsl_network=settings.lsl_network,
            markers=settings.markers,
            stop=stop,
            models_folder=settings.models,
            started=stop.be_gentle,
            stop_key=True,
            lab=settings.lab,
            person=settings.person,
        )
