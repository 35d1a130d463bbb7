"""From recordings and classes to usable epochs, with all that is left out named."""

import logging
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bci_rt.engine.epochs import Refusal
from bci_rt.engine.settings import EngineSettings
from bci_rt.errors import UserError, listing
from bci_rt.model.model import Chain, Operation
from bci_rt.model.recipe import EventSettings, Recipe
from bci_rt.stream.channels import normalise_name
from bci_rt.stream.labels import REST
from bci_rt.stream.recording import Recording
from bci_rt.stream.types import BoolArray
from bci_rt.training.events.folds import apart_from
from bci_rt.training.examples.epochs import Epochs, EpochStore
from bci_rt.training.runs import choose_channels, good_channels, load_runs, shared_channels
from bci_rt.training.trials import ClassesLike, Trial, parse_classes, resolve_classes

logger = logging.getLogger(__name__)

LEAST_EVENTS = 5
_USUAL_CLASSES = {"errp": "error,correct", "p300": "target,nontarget"}
# A blink at the scalp is about this large. A noisy cap gets more room, by its typical epoch.
_LEAST_REJECTED_UV, _TIMES_TYPICAL = 100.0, 4.0


@dataclass(frozen=True)
class EventClasses:
    """Each class's event labels, and the `wanted` ones that the user named to find them."""

    labels: Mapping[str, Sequence[str]]
    wanted: tuple[str, ...]


@dataclass(frozen=True)
class EventMaterial:
    """`reference` begins every chain. Of the `epochs`, only those that are `own` are held out."""

    classes: EventClasses
    reference: Chain
    epochs: Epochs
    own: BoolArray


def resolve_event_classes(
    classes: ClassesLike, settings: EventSettings, recordings: Sequence[Recording]
) -> EventClasses:
    usual = _USUAL_CLASSES[settings.event]
    classes = usual if classes is None else classes
    names = list(dict.fromkeys(name for name, _ in parse_classes(classes)))
    if len(names) != 2 or REST in names:
        raise UserError(
            f"the classes are {listing(names)}, but this recipe needs two: the one to detect, then "
            f"the other, as in --classes {usual}. Repeat a name to give it several labels."
        )
    labels = resolve_classes(classes, None, recordings)
    if names[0].casefold().replace("-", "") == usual.split(",")[1]:
        logger.warning(
            "the first class is the one that is detected, and here that is '%s'. You may have "
            "meant --classes %s.",
            names[0],
            ",".join(reversed(names)),
        )
    return EventClasses(labels, tuple(dict.fromkeys(label for _, label in parse_classes(classes))))


def find_events(
    recordings: Sequence[Recording], classes: EventClasses, settings: EventSettings
) -> list[Trial]:
    """By run, and then by time."""
    class_of = {label: n for n, labels in enumerate(classes.labels.values()) for label in labels}
    start_s, stop_s = settings.start_s, settings.start_s + settings.window_s
    found = (
        Trial(run, class_of[event.label], event.time + start_s, event.time + stop_s, event.time)
        for run, recording in enumerate(recordings)
        for event in sorted(recording.events, key=lambda event: event.time)
        if event.label in class_of
    )
    return list(dict.fromkeys(found))


def gather_events(
    recordings: Sequence[Recording],
    prior: Sequence[Recording],
    classes: EventClasses,
    recipe: Recipe,
    settings: EventSettings,
    *,
    n_trials: int | None = None,
    held_out: Collection[Trial] = (),
) -> EventMaterial:
    """Only the first `n_trials` events are used, and none that overlaps one that is `held_out`."""
    everything = [*recordings, *prior]
    offered = shared_channels(choose_channels(recordings[0].spec, settings), everything[1:])
    is_averaged = settings.average_from is not None and len(offered) >= settings.average_from
    runs = load_runs(everything, offered if is_averaged else _preferred(offered, settings))
    channels = good_channels(runs, settings.window_s, EngineSettings())
    trials = find_events(everything, classes, settings)
    rate_hz = settings.rate_hz or recordings[0].spec.rate_hz
    store = EpochStore(runs, trials, channels, rate_hz, settings)
    own = np.array([trial.run < len(recordings) for trial in trials], dtype=bool)
    given = apart_from(trials, np.array([trial in held_out for trial in trials], dtype=bool))
    if n_trials is not None:
        given &= ~own | (np.cumsum(given) <= n_trials)
    reference = _average_reference(channels, settings) if is_averaged else ()
    filters = recipe.fit(Epochs(store, given), reference, stop=recipe.n_fixed_steps)
    peaks_uv = store.peaks_uv(filters)
    usable = given & (peaks_uv <= reject_limit_uv(peaks_uv[given], settings))
    reasons = Counter(
        cut.reason if isinstance(cut, Refusal) else "artefact"
        for cut, is_lost in zip(store.cuts(filters), given & ~usable, strict=True)
        if is_lost
    )
    material = EventMaterial(classes, reference, Epochs(store, usable), own)
    _check(material, given, reasons)
    return material


def reject_limit_uv(peaks_uv: np.ndarray, settings: EventSettings) -> float:
    whole = peaks_uv[np.isfinite(peaks_uv)]
    typical_uv = float(np.median(whole)) if len(whole) else 0.0
    return settings.reject_uv or max(_LEAST_REJECTED_UV, _TIMES_TYPICAL * typical_uv)


def _preferred(channels: Sequence[str], settings: EventSettings) -> list[str]:
    wanted = {normalise_name(name).casefold() for name in settings.prefer}
    found = [name for name in channels if normalise_name(name).casefold() in wanted]
    return found if len(found) >= settings.least_preferred else list(channels)


def _average_reference(channels: Sequence[str], settings: EventSettings) -> Chain:
    rows = [channels.index(name) for name in _preferred(channels, settings)]
    filters = (np.eye(len(channels)) - 1 / len(channels))[rows]
    return (Operation("projection", {"filters": filters[np.newaxis]}),)


def _check(material: EventMaterial, given: BoolArray, reasons: Counter[str]) -> None:
    why = listing(f"{reason} {count}×" for reason, count in reasons.most_common())
    labels = material.epochs.store.labels
    for label, name in enumerate(material.classes.labels):
        n_usable = int(material.epochs.counts[label])
        if n_usable < LEAST_EVENTS:
            raise UserError(
                f"the class '{name}' has {n_usable} usable events of "
                f"{np.sum(labels[given] == label)}, and training needs at least {LEAST_EVENTS}. "
                + (f"Epochs were refused for: {why}. " if reasons else "")
                + "Record more, or give a --prior."
            )
    if reasons:
        logger.warning("%d of %d epochs are left out: %s.", reasons.total(), given.sum(), why)
