"""The commands that work on files: info, decode and export."""

import json
import sys
from collections import Counter
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import bci_rt
from bci_rt.cli import options
from bci_rt.cli.reading import Reader, reads_files
from bci_rt.cli.terminal import INTERRUPTED, progress, stoppable
from bci_rt.errors import UserError, listing
from bci_rt.text import printable

if TYPE_CHECKING:
    from bci_rt.files.info import RecordingInfo


@reads_files
def info(
    read: Reader,
    file: options.File,
    as_json: options.Json = False,
) -> None:
    """Show a recording's rate, channels and events.

    Example: bci-rt info S042R04.edf
    """
    with stoppable(INTERRUPTED), progress("reading"):
        found = bci_rt.info(read([file])[0])
    print(json.dumps(asdict(found)) if as_json else printable(_describe_recording(found)))


def _describe_recording(found: "RecordingInfo") -> str:
    width = max(len("channel"), *(len(channel.name) for channel in found.channels))
    counts = Counter(event.label for event in found.events)
    lines = [
        f"{len(found.channels)} channels at {found.rate_hz:g} Hz, {found.n_samples} samples "
        f"({found.n_samples / found.rate_hz:.1f} s)",
        "",
        f"{'channel':<{width}}  type  {'std':>10}",
    ]
    for channel in found.channels:
        std = "none" if channel.std is None else f"{channel.std:.1f}"
        unit = "" if channel.type in ("stim", "misc") else " µV"
        lines.append(f"{channel.name:<{width}}  {channel.type:<4}  {std:>10}{unit}")
    events = (f"{label} ({count}×)" for label, count in sorted(counts.items()))
    return "\n".join([*lines, "", f"events: {listing(events, 100)}"])


@reads_files
def decode(
    read: Reader,
    file: options.File,
    model: options.Models = None,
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
    """Print the messages that a live run would publish, as JSON Lines, at full speed.

    Example: bci-rt decode S042R12.edf --model s42.model > run.jsonl
    """
    if not (model or bandpower or detector):
        raise UserError(
            "decode needs a --model (made by `bci-rt train`), a --detector or --bandpower."
        )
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
    # On a terminal the lines themselves are the progress.
    display = nullcontext(lambda share: None) if sys.stdout.isatty() else progress("decoding")
    with stoppable(INTERRUPTED), display as show:
        settings = bci_rt.EngineSettings.parse(flags, "decode")
        recording = bci_rt.open_recording(read([file])[0])
        duration_s = recording.n_samples / recording.spec.rate_hz
        for number, message in enumerate(bci_rt.decode(recording, model or (), settings)):
            sys.stdout.write(message.to_json() + "\n")
            if number % 256 == 0:
                show(message.time / duration_s)
        sys.stdout.flush()


@reads_files
def export(
    read: Reader,
    file: options.File,
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            help="A .edf, .fif, .csv or .jsonl file, or a BIDS folder.",
        ),
    ],
    file_format: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="NAME",
            help="edf, fif, csv, bids or jsonl.",
            show_default="from OUT's suffix",
        ),
    ] = None,
    subject: Annotated[str, typer.Option(metavar="LABEL", help="The BIDS subject.")] = "01",
    task: Annotated[str, typer.Option(metavar="LABEL", help="The BIDS task.")] = "bci",
    session: Annotated[str | None, typer.Option(metavar="LABEL", help="The BIDS session.")] = None,
    run: Annotated[int | None, typer.Option(metavar="N", min=0, help="The BIDS run.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Convert a recording to EDF+, FIF, CSV or BIDS, or save its messages as JSON Lines.

    Example: bci-rt export run1.xdf -o run1.edf
    """
    with stoppable(INTERRUPTED), progress("exporting"):
        written = bci_rt.export(
            read([file])[0], output, file_format,
            subject=subject, task=task, session=session, run=run, overwrite=force,
        )  # fmt: skip
    print(printable(str(written)))
