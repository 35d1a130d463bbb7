"""The command `import`, and what it says of the model that it made."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import bci_rt
from bci_rt.cli.learning import FalsePerMinute, check_output
from bci_rt.cli.patterns import only_match
from bci_rt.cli.reading import Reader, reads_files
from bci_rt.cli.terminal import INTERRUPTED, progress, stoppable
from bci_rt.errors import listing
from bci_rt.stream.labels import REST
from bci_rt.text import printable

if TYPE_CHECKING:
    from bci_rt.model.model import Model


def _of_network(flag: str, text: str, **more: Any) -> Any:
    return typer.Option(flag, help=text, rich_help_panel="Other inputs and outputs", **more)


@reads_files
def import_network(
    read: Reader,
    network: Annotated[
        Path, typer.Argument(metavar="NETWORK", help="An .onnx file.", callback=only_match)
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="MODEL", help="The model file to write.")
    ],
    channels: Annotated[
        str, typer.Option(metavar="NAME,...", help="The network's channels, in its order.")
    ],
    rate_hz: Annotated[
        float, typer.Option("--rate", metavar="HZ", help="The sampling rate that it takes.")
    ],
    window: Annotated[float, typer.Option(metavar="S", help="The length of its window.")],
    band: Annotated[
        str, typer.Option(metavar="LOW,HIGH", help="The causal band-pass before it, or none.")
    ],
    classes: Annotated[
        str,
        typer.Option(
            metavar="NAME[=LABEL],...",
            help="Its classes in the order of its output, and their events in the recordings.",
        ),
    ],
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE...]",
            help="Labelled recordings that it was not trained on, to score it and set thresholds.",
        ),
    ] = None,
    rest: Annotated[
        str | None,
        typer.Option(metavar="LABEL", help="The events of rest, for an output after --classes."),
    ] = None,
    false_per_minute: FalsePerMinute = None,
    hop: Annotated[
        float | None,
        typer.Option(metavar="S", help="The hop that it will be served at.", show_default="0.0625"),
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Write the model even if it scores at chance.")
    ] = False,
    logits: Annotated[
        bool, _of_network("--logits", "It gives logits or log-probabilities.")
    ] = False,
    volts: Annotated[bool, _of_network("--volts", "It takes volts, as MNE gives them.")] = False,
    standardise: Annotated[
        str | None,
        _of_network(
            "--standardise",
            "It takes z-scores: of each `channel` of a window, or of the whole `window`.",
            metavar="HOW",
        ),
    ] = None,
    layout: Annotated[
        str | None,
        _of_network(
            "--layout",
            "The axes of its input, such as 1,samples,channels.",
            metavar="AXIS,...",
            show_default="as its shape shows",
        ),
    ] = None,
    network_output: Annotated[
        str | None,
        _of_network("--network-output", "Which of several outputs to use.", metavar="NAME"),
    ] = None,
) -> None:
    """Make a model from your own ONNX network.

    The network is given float32 of shape (1, channels, samples), in microvolts, after a causal
    fourth-order Butterworth band-pass. Its probabilities are published unchanged.

    Example: bci-rt import net.onnx --channels C3,C4 --rate 160 --window 2 --band 8,30
    --classes left,right -o net.model
    """
    check_output(output, "model", b"manifest.json", "-o")
    with stoppable(INTERRUPTED), progress("loading") as show:
        model = bci_rt.import_onnx(
            network,
            read(files or []),
            channels=channels,
            rate_hz=rate_hz,
            window_s=window,
            band_hz=band,
            classes=classes,
            rest=rest,
            logits=logits,
            volts=volts,
            standardise=standardise,
            layout=layout,
            network_output=network_output,
            hop_s=hop,
            false_per_minute=false_per_minute,
            force=force,
            progress=show,
        )
        bci_rt.save_model(model, output)
    print(printable(_describe(model, output, hop)))


def _describe(model: "Model", output: Path, hop_s: float | None) -> str:
    from bci_rt.cli.verdict import describe_decoder

    origin = model.recipe["imported"]
    band = "{:g}-{:g} Hz".format(*origin["band_hz"]) if origin["band_hz"] else "unfiltered"
    unit = f"standardised by {how}" if (how := origin["standardise"]) else f"in {origin['unit']}"
    gives = "logits" if origin["logits"] else "probabilities"
    if origin["n_values"] == 1:
        gives = f"the {'logit' if origin['logits'] else 'probability'} of {model.classes[1]}"
    is_rehearsed = model.responses is not None and REST in model.classes
    lines = [
        f"network     {origin['file']}: {model.window_s:g} s windows at {model.rate_hz:g} Hz",
        f"input       {band}, {unit}, with the axes {origin['layout']}",
        f"output      {origin['output']!r}: {gives}",
        f"classes     {', '.join(model.classes)}",
        f"channels    {len(model.channels)}: {listing(model.channels, 32)}",
        *(
            each
            for each in describe_decoder(model)
            if is_rehearsed or not each.startswith("choices")
        ),
    ]
    if REST not in model.classes:
        lines.append("choices     only offers that tie options to classes. A menu needs `rest`")
    elif not is_rehearsed:
        lines.append("choices     on cautious defaults")
    if hop_s is not None:
        lines.append(f"hop         {hop_s:g} s: give `serve` and `decode` the same --hop")
    return "\n".join([*lines, f"written to  {output}", f"verdict     {_verdict(model)}"])


def _verdict(model: "Model") -> str:
    from bci_rt.cli.verdict import decoder_verdict

    if model.validation is None:
        return "Untested: no recordings were given. Try it before it steers anything."
    # The advice that follows is about recipes.
    grade = decoder_verdict(model).partition(". ")[0]
    if not model.is_validated:
        return f"{grade}. Do not let this model steer anything."
    return f"{grade}. This holds only if the network never saw these recordings."
