"""`import`: an ONNX network becomes a model."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from bci_rt.engine.settings import EngineSettings
from bci_rt.errors import UserError, listing
from bci_rt.importing.classes import Classes
from bci_rt.importing.layout import find_layout
from bci_rt.importing.signal import BandLike, Signal, operation
from bci_rt.importing.trial_run import TrialRun, check_output, check_speed, try_network
from bci_rt.importing.validation import untested_model, validated
from bci_rt.model.file import MAX_UNPACKED_BYTES
from bci_rt.model.model import Chain, Model, Operation
from bci_rt.model.network import FLOAT_TYPES, Network, open_session, runtime
from bci_rt.stream.recording import RecordingLike
from bci_rt.training.trials import ClassesLike

# The rest of a model file must fit too.
_MOST_BYTES = MAX_UNPACKED_BYTES - (6 << 20)


def import_onnx(
    network: str | PathLike[str],
    files: RecordingLike | Sequence[RecordingLike] = (),
    *,
    channels: str | Sequence[str],
    rate_hz: float,
    window_s: float,
    band_hz: BandLike,
    classes: ClassesLike,
    rest: str | None = None,
    logits: bool = False,
    volts: bool = False,
    standardise: str | None = None,
    layout: str | None = None,
    network_output: str | None = None,
    hop_s: float | None = None,
    false_per_minute: float | None = None,
    force: bool = False,
    progress: Callable[[str], None] = lambda stage: None,
) -> Model:
    """A model that holds the network, and publishes its probabilities unchanged.

    The network is given `(1, channels, samples)` in microvolts, after a causal fourth-order
    Butterworth band-pass of `band_hz`, or unfiltered if that is None. `volts`, `standardise`
    (`"channel"` or `"window"`) and `layout` (as in `"1,samples,channels"`) change that. `classes`
    are in the order of its output, which may be `logits`. It must be quicker than `hop_s`.

    `files` are labelled recordings that the network was not trained on. With them the model is
    scored, and its thresholds are set for `false_per_minute` commands at rest. A score at chance
    then raises `UserError`, unless `force` is set. Without them the model is untested.
    """
    signal = Signal.parse(channels, rate_hz, window_s, band_hz)
    named = Classes.parse(classes, rest)
    settings = EngineSettings.parse({} if hop_s is None else {"hop_s": hop_s}, "--hop")
    standardise = standardise and standardise.strip().casefold()
    filters, scaling = signal.filters(), _scaling(signal, volts, standardise)
    progress("trying the network")
    runtime()
    content = _read(path := Path(network))
    try:
        session = open_session(content)
        declared = [
            n if isinstance(n, int) and n > 0 else None for n in session.get_inputs()[0].shape
        ]
        found, probes = find_layout(declared, signal, layout), signal.probes(scaling)

        def stage(output: int, n_classes: int, is_slow: bool = False) -> Operation:
            numbers = operation(
                "slow_network" if is_slow else "network",
                feed=found.shape,
                channels_first=found.has_channels_first,
                output=output,
                logits=logits,
                n_classes=n_classes,
            )
            stored: Any = np.frombuffer(content, np.uint8)
            return replace(numbers, arrays={"network": stored, **numbers.arrays})

        numbers = _float_outputs(session, network_output)
        runs = {
            name: try_network(Network(probes[0].shape, **stage(n, 2).arrays), probes, str(signal))
            for name, n in numbers.items()
        }
        chosen = _choose_output(runs, named, logits)
        run = runs[chosen]
        names = named.for_outputs(run.n_values)
        check_output(run, logits)
        check_speed(run, settings.hop_samples(signal.rate_hz) / signal.rate_hz)
    except UserError as error:
        raise UserError(f"cannot import {path}: {error}") from error
    origin = {
        "file": path.name,
        "sha256": hashlib.sha256(content).hexdigest(),
        "unit": "V" if volts else "µV",
        "standardise": standardise,
        "layout": str(found),
        "output": chosen,
        "n_values": run.n_values,
        "logits": bool(logits),
    }
    chain = (*filters, *scaling, stage(numbers[chosen], len(names), run.is_slow))
    model = untested_model("onnx", origin, signal, names, chain)
    return validated(model, signal, files, named, false_per_minute, force, progress)


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise UserError(f"cannot read the network {path}: {error.strerror}.") from error
    if len(content) > _MOST_BYTES:
        raise UserError(f"{path} is over {_MOST_BYTES >> 20} MB, the limit for a network.")
    return content


def _scaling(signal: Signal, volts: bool, standardise: str | None) -> Chain:
    if standardise is None:
        return (signal.in_volts(),) if volts else ()
    if standardise not in ("channel", "window"):
        raise UserError(
            f"--standardise is {standardise!r}, but it must be channel (each channel of a window "
            "by itself) or window (all its channels together)."
        )
    return (operation("z_score", by_channel=standardise == "channel"),)


def _float_outputs(session: Any, wanted: str | None) -> dict[str, int]:
    """The number of each output that might hold the answer, by its name."""
    outputs = session.get_outputs()
    numbers = {
        each.name: number
        for number, each in enumerate(outputs)
        if each.type in FLOAT_TYPES and wanted in (None, each.name)
    }
    if not numbers:
        called = "" if wanted is None else f" called {wanted!r}"
        found = listing(f"{each.name!r}, a {each.type}" for each in outputs)
        raise UserError(
            f"the network has no output{called} that is a tensor of floats. It has: {found}. "
            "A model needs the probabilities or the logits of the classes."
        )
    return numbers


def _choose_output(runs: dict[str, TrialRun], classes: Classes, are_logits: bool) -> str:
    """Of several outputs, the only one that has a value for each class, and of the right kind."""
    fitting = [name for name, run in runs.items() if classes.fit_outputs(run.n_values)]
    of_kind = [name for name in fitting if runs[name].gives_probabilities != are_logits]
    for candidates in (list(runs), fitting, of_kind):
        if len(candidates) == 1:
            return candidates[0]
    found = listing(f"{name!r} with {run.n_values} values" for name, run in runs.items())
    raise UserError(
        f"the network has several outputs: {found}. Name the one for the classes "
        f"{listing(classes.names)} with --network-output."
    )
