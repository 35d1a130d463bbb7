"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bci_rt.cli.patterns import every_match, only_match
from bci_rt.cli.patterns import expanded as expanded

SOURCE_HELP = (
    "gusbamp, emotiv, brainflow:BOARD, cyton:PORT, openeeg:PORT, lsl:NAME, file:PATH or sim, with "
    "options after a question mark."
)

MQTT_HELP = (
    "embedded, embedded:PORT, off, mqtt://HOST:PORT or mqtts://HOST:PORT, with "
    "?credentials=FILE&ca_file=FILE as needed."
)

_DECIDING = "Deciding"


def _engine_option(flag: str, metavar: str, text: str, default: str) -> Any:
    return typer.Option(
        flag, metavar=metavar, help=text, show_default=default, rich_help_panel=_DECIDING
    )


_FORMATS = "EDF, BDF, GDF, XDF, FIF, BrainVision, EEGLAB, BCI2000, a table, .mat or .npz."
File = Annotated[Path, typer.Argument(metavar="FILE", help=_FORMATS, callback=only_match)]
Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help=_FORMATS)]
Models = Annotated[
    list[Path] | None,
    typer.Option(
        "--model", metavar="MODEL", help="A file made by train or import.", callback=every_match
    ),
]
Cap = Annotated[
    str | None,
    typer.Option(
        "--cap", metavar="CAP", help="Names the inputs: dry8, motor16, epoc or FILE.toml."
    ),
]
Channels = Annotated[
    str | None,
    typer.Option(
        "--channels", metavar="NAME,...", help="Names for the source's channels, in order."
    ),
]
Rig = Annotated[
    str | None, typer.Option(metavar="NAME", help="The server's rig.", show_default="default")
]
Mqtt = Annotated[
    str | None,
    typer.Option(
        metavar="BROKER",
        help=MQTT_HELP,
        show_default="the server's embedded one",
    ),
]
LogFormat = Annotated[
    str | None, typer.Option(metavar="NAME", help="text, timed or json.", show_default="text")
]
LogLevel = Annotated[
    str | None, typer.Option(metavar="NAME", help="info, warning or error.", show_default="info")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
LslNetwork = Annotated[
    bool, typer.Option("--lsl-network", help="Let LSL discovery reach other computers.")
]
Hop = Annotated[float | None, _engine_option("--hop", "S", "Time between decisions.", "0.0625")]
Evidence = Annotated[
    float | None,
    _engine_option("--evidence", "S", "Time constant of the evidence.", "the model's, or 0.5"),
]
Threshold = Annotated[
    float | None,
    _engine_option("--threshold", "P", "Evidence that a command needs.", "the model's"),
]
Refractory = Annotated[
    float | None, _engine_option("--refractory", "S", "Least time between commands.", "1")
]
Artefact = Annotated[
    float | None,
    _engine_option("--artefact", "UV", "Amplitude in 3-30 Hz that spoils a window.", "500"),
]
Offer = Annotated[float | None, _engine_option("--offer", "S", "Longest time of an offer.", "4")]
Sure = Annotated[
    float | None, _engine_option("--sure", "P", "Probability that answers a question.", "0.9")
]
NoEegCheck = Annotated[
    bool,
    typer.Option(
        "--no-eeg-check",
        help="Accept signal that is not EEG, such as a test signal.",
        rich_help_panel=_DECIDING,
    ),
]
Bandpower = Annotated[
    bool,
    typer.Option("--bandpower", help="Also give band power and ERD.", rich_help_panel=_DECIDING),
]
Detectors = Annotated[
    list[str] | None,
    typer.Option(
        "--detector",
        metavar="NAME,...",
        help="erd-fuzzy, blink or motion, with options after a question mark. They need no model.",
        rich_help_panel=_DECIDING,
    ),
]


def given(**flags: Any) -> dict[str, Any]:
    """The flags that the user set."""
    return {
        name: value for name, value in flags.items() if value is not None and value is not False
    }


def engine_flags(
    hop: Hop,
    evidence: Evidence,
    threshold: Threshold,
    refractory: Refractory,
    artefact: Artefact,
    bandpower: Bandpower,
    detector: Detectors,
    no_eeg_check: NoEegCheck,
    offer: Offer,
    sure: Sure,
) -> dict[str, Any]:
    """The flags of the panel "Deciding", under the names of their settings."""
    return given(
        hop_s=hop,
        evidence_s=evidence,
        threshold=threshold,
        refractory_s=refractory,
        artefact_uv=artefact,
        offer_s=offer,
        sure=sure,
        bandpower=bandpower,
        detector=detector or None,
    ) | ({"eeg_check": False} if no_eeg_check else {})
