"""The commands that work on files: info, train and decode."""

import json
import os
import sys
from collections import Counter
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import bci_rt
from bci_rt.cli import options
from bci_rt.cli.terminal import INTERRUPTED, printable, progress, stoppable
from bci_rt.errors import UserError, listing

if TYPE_CHECKING:
    from bci_rt.model.model import Model, Score
    from bci_rt.offline.info import RecordingInfo


def info(
    file: options.File,
    as_json: options.Json = False,
) -> None:
    """Show a recording's rate, channels and events.

    Example: bci-rt info S042R04.edf
    """
    with stoppable(INTERRUPTED), progress("reading"):
        found = bci_rt.info(file)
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


def train(
    files: options.Files,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="MODEL", help="The model file to write.")
    ],
    classes: Annotated[
        str | None,
        typer.Option(
            metavar="NAME=LABEL,...",
            help="Each class and its event label, or only the labels. Graz cues (769 to 772) "
            "need none.",
        ),
    ] = None,
    rest: Annotated[
        str | None, typer.Option(metavar="LABEL", help="Add the class rest, from these events.")
    ] = None,
    recipe: Annotated[
        str, typer.Option(metavar="NAME_OR_FILE", help="default, csp, or a TOML file.")
    ] = "default",
    window: Annotated[
        float | None, typer.Option(metavar="S", help="Window length.", show_default="2")
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Write the model even if it scores at chance.")
    ] = False,
) -> None:
    """Fit a model to labelled recordings, and score it on held-out trials.

    Example: bci-rt train S042R04.edf S042R08.edf --classes left=T1,right=T2 --rest T0 -o s42.model
    """
    _check_output(output)
    with stoppable(INTERRUPTED), progress("loading") as show:
        model = bci_rt.train(
            options.expanded(files),
            classes,
            rest=rest,
            recipe=recipe,
            window_s=window,
            force=force,
            progress=show,
        )
        bci_rt.save_model(model, output)
    print(printable(_describe_model(model, output)))


def _check_output(output: Path) -> None:
    """Fail before the work, and never write over a recording that was named by mistake."""
    if output.is_dir() or not output.parent.is_dir():
        raise UserError(f"cannot write the model to {output}: give a file in a folder that exists.")
    if output.is_file() and output.stat().st_size and os.access(output, os.R_OK):
        with output.open("rb") as existing:
            if b"manifest.json" not in existing.read(64):
                raise UserError(f"{output} exists and is not a model. Give -o another name.")


def _describe_model(model: "Model", output: Path) -> str:
    lines = [
        f"recipe      {model.recipe['name']}: {model.window_s:g} s windows at {model.rate_hz:g} Hz",
        f"classes     {', '.join(model.classes)}",
        f"channels    {len(model.channels)}: {listing(model.channels, 32)}",
    ]
    if validation := model.validation:
        lines.append(f"validation  cross-validated, {validation.method}")
        lines.append(f"accuracy    {_describe_score(validation.cued)}")
        if validation.with_rest:
            lines.append(f"with rest   {_describe_score(validation.with_rest)}")
    return "\n".join([*lines, f"written to  {output}"])


def _describe_score(score: "Score") -> str:
    return (
        f"{score.accuracy:.1%} of {score.n_trials} trials "
        f"(chance level {score.chance:.1%}, p = {score.p_value:.2g})"
    )


def decode(
    file: options.File,
    model: options.Models = None,
    hop: options.Hop = None,
    evidence: options.Evidence = None,
    threshold: options.Threshold = None,
    refractory: options.Refractory = None,
    artefact: options.Artefact = None,
    bandpower: options.Bandpower = False,
) -> None:
    """Print the messages that a live run would publish, as JSON Lines, at full speed.

    Example: bci-rt decode S042R12.edf --model s42.model > run.jsonl
    """
    if not model and not bandpower:
        raise UserError("decode needs a --model (made by `bci-rt train`), or --bandpower.")
    flags = options.engine_flags(hop, evidence, threshold, refractory, artefact, bandpower)
    # On a terminal the lines themselves are the progress.
    display = nullcontext(lambda share: None) if sys.stdout.isatty() else progress("decoding")
    with stoppable(INTERRUPTED), display as show:
        settings = bci_rt.EngineSettings.parse(flags, "decode")
        recording = bci_rt.open_recording(file)
        duration_s = recording.n_samples / recording.spec.rate_hz
        for number, message in enumerate(bci_rt.decode(recording, model or (), settings)):
            sys.stdout.write(message.to_json() + "\n")
            if number % 256 == 0:
                show(message.time / duration_s)
        sys.stdout.flush()
