"""The score and the thresholds of a model that is already fitted. Its probabilities stay."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bci_rt.dsp.kernel import single_threaded
from bci_rt.errors import UserError
from bci_rt.importing.classes import Classes
from bci_rt.importing.signal import Signal
from bci_rt.importing.windows import labelled_windows
from bci_rt.model.model import SIGNIFICANCE, Chain, Model, Score
from bci_rt.stream.labels import REST
from bci_rt.stream.recording import RecordingLike, open_recordings
from bci_rt.training.decoder.accuracy import score_trials
from bci_rt.training.decoder.finish import with_control
from bci_rt.training.examples.dataset import Subset
from bci_rt.training.options import check_limits
from bci_rt.training.trials import resolve_classes
from bci_rt.training.validation import HeldOut

logger = logging.getLogger(__name__)

# Networks are often certain and wrong, which no threshold catches. With this memory, even certainty
# has to last for 2.3 s.
CAUTIOUS_THRESHOLD, CAUTIOUS_EVIDENCE_S = 0.9, 1.0
_FALSE_PER_MINUTE = 1.0


def untested_model(
    kind: str, origin: Mapping[str, Any], signal: Signal, classes: Sequence[str], chain: Chain
) -> Model:
    """`origin` is a record of what was imported, and how."""
    band_hz = signal.band_hz and list(signal.band_hz)
    return Model(
        classes=tuple(classes),
        channels=signal.channels,
        rate_hz=signal.rate_hz,
        window_s=signal.window_s,
        operations=chain,
        thresholds={name: CAUTIOUS_THRESHOLD for name in classes if name != REST},
        recipe={"name": kind, "imported": {**origin, "band_hz": band_hz}, "false_per_minute": None},
        evidence_s=CAUTIOUS_EVIDENCE_S,
    )


def validated(
    model: Model,
    signal: Signal,
    files: RecordingLike | Sequence[RecordingLike],
    classes: Classes,
    false_per_minute: float | None,
    force: bool,
    progress: Callable[[str], None],
) -> Model:
    """The model with what the recordings show of it, or as it is if there are none."""
    check_limits(false_per_minute, None)
    if isinstance(files, Sequence) and not files:
        if false_per_minute is not None:
            raise UserError("--false-per-minute needs recordings to set the thresholds from.")
        _warn_untested(model)
        return model
    progress("reading")
    recordings = open_recordings(files)
    wanted = [f"{name}={label}" for name, label in classes.labelled(model.classes)]
    labels = resolve_classes(wanted, None, recordings)
    data = labelled_windows(recordings, labels, signal)
    logger.warning(
        "the score and the thresholds hold only if the model was not trained or tuned on these "
        "recordings. That cannot be checked here."
    )
    with single_threaded():
        progress("validating")
        held_out = [_answered(data, model.operations)]
        method = f"{len(recordings)} recording{'s' * (len(recordings) > 1)} given at import"
        validation = score_trials(held_out, method)
        _refuse_chance(validation.cued, force)
        progress("setting the thresholds")
        # A limit that is given holds even if it leaves a model without `rest` nearly mute.
        model = with_control(model, held_out, false_per_minute or _FALSE_PER_MINUTE)
    model = replace(model, validation=validation)
    if model.is_validated:
        return model
    raised = {name: max(level, CAUTIOUS_THRESHOLD) for name, level in model.thresholds.items()}
    return replace(model, thresholds=raised, evidence_s=CAUTIOUS_EVIDENCE_S)


def _warn_untested(model: Model) -> None:
    logger.warning(
        "this model is untested, so a command needs the cautious threshold of %g. Give labelled "
        "recordings that it was not trained on, to score it and to set its thresholds.",
        CAUTIOUS_THRESHOLD,
    )
    if REST not in model.classes:
        logger.warning(
            "this model has no class `rest`, so it may give commands while the person rests. Use "
            "it for choices, or give recordings with pauses."
        )


def _answered(data: Subset, chain: Chain) -> HeldOut:
    """The windows for which the model has an answer, as live the others would be refused."""
    probabilities = np.array(list(data.dataset.outputs(chain, data.chosen)))
    is_answered = np.isfinite(probabilities).all(axis=1)
    if len(set(data.labels[is_answered].tolist())) < probabilities.shape[1]:
        raise UserError(
            f"the model gave no probabilities for {1 - is_answered.mean():.0%} of the windows, and "
            "so cannot be scored. Check --logits, --volts and --standardise."
        )
    if not is_answered.all():
        logger.warning(
            "the model gave no probabilities for %d of %d windows. They are not scored.",
            np.count_nonzero(~is_answered),
            len(is_answered),
        )
    return HeldOut(data.where(is_answered), chain, probabilities[is_answered])


def _refuse_chance(score: Score, force: bool) -> None:
    if score.p_value <= SIGNIFICANCE:
        return
    finding = (
        f"the accuracy, {score.accuracy:.0%} of {score.n_trials} trials, is not clearly above the "
        f"chance level of {score.chance:.0%} (p = {score.p_value:.2g})"
    )
    if not force:
        raise UserError(
            f"{finding}, so no model was made.\nCheck that the order of --classes and --channels, "
            "the band and the unit are as in the model's training. Give more recordings, or use "
            "--force to get the model anyway."
        )
    logger.warning("%s. Do not let this model steer anything.", finding)
