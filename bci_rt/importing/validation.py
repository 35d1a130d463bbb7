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
from bci_rt.model.model import SIGNIFICANCE, Chain, Model, Score, Validation
from bci_rt.stream.labels import REST
from bci_rt.stream.recording import RecordingLike, open_recordings
from bci_rt.training.calibration import rehearse
from bci_rt.training.commands import choose_commands
from bci_rt.training.dataset import Subset
from bci_rt.training.responses import measure_responses
from bci_rt.training.train import check_limits
from bci_rt.training.trials import resolve_classes
from bci_rt.training.validation import HeldOut, _score, choices, trial_probabilities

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
        means, truth = trial_probabilities(held_out)
        scores = [_score(means, truth, among) for among in choices(model.classes)]
        method = f"{len(recordings)} recording{'s' * (len(recordings) > 1)} given at import"
        model = replace(model, validation=Validation(method, *scores))
        _refuse_chance(scores[0], force)
        progress("setting the thresholds")
        model = _with_thresholds(model, data, false_per_minute or _FALSE_PER_MINUTE)
        return replace(model, responses=measure_responses(held_out, 1.0, model.classes))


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


def _with_thresholds(model: Model, data: Subset, false_per_minute: float) -> Model:
    """The limit on false commands holds even if a model without `rest` is left nearly mute."""
    dataset = data.dataset
    rehearsals = [
        rehearse(dataset, run, dataset.open_hops(run), model.operations, model.classes)
        for run in range(len(dataset.tapes))
    ]
    commands = choose_commands(rehearsals, model.classes, false_per_minute, insist=True)
    if commands is None:
        return model
    least = 0.0 if model.is_validated else CAUTIOUS_THRESHOLD
    return replace(
        model,
        thresholds={name: max(least, level) for name, level in commands.thresholds.items()},
        evidence_s=commands.evidence_s,
        recipe={**model.recipe, "false_per_minute": false_per_minute if commands.is_safe else None},
    )
