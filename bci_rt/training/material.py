"""From recordings to the windows of the user and of the prior, with all that is left out named."""

import logging
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bci_rt.engine.settings import EngineSettings
from bci_rt.errors import UserError, listing
from bci_rt.model.recipe import RecipeSettings
from bci_rt.stream.labels import REST
from bci_rt.stream.recording import Recording
from bci_rt.training.examples.dataset import Dataset, Subset
from bci_rt.training.folds import LEAST_TRIALS, trial_labels
from bci_rt.training.runs import choose_channels, good_channels, load_runs, shared_channels
from bci_rt.training.trials import IGNORED, Trial, find_trials

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Material:
    classes: tuple[str, ...]
    channels: tuple[str, ...]
    own: Subset
    prior: list[Subset]
    labels: Mapping[str, Sequence[str]]
    population: Mapping[str, Any] | None = None
    """How a population was used, or why it was not."""

    @property
    def can_validate(self) -> bool:
        counts = np.bincount(trial_labels(self.own), minlength=len(self.classes))
        return bool(counts.min() >= LEAST_TRIALS)


def gather(
    recordings: Sequence[Recording],
    prior: Sequence[Recording],
    labels: Mapping[str, Sequence[str]],
    settings: RecipeSettings,
    *,
    n_trials: int | None = None,
    held_out: Collection[Trial] = (),
    inform: Callable[[Material], Material] = lambda material: material,
    may_be_few: bool = False,
) -> Material:
    """Only the first `n_trials` cued trials are used, and none of those `held_out`.

    `inform` may add a population. If it does, and the trials `may_be_few`, none are needed.
    """
    classes, engine_settings = tuple(labels), EngineSettings()
    wanted = shared_channels(choose_channels(recordings[0].spec, settings), prior)
    runs = load_runs([*recordings, *prior], wanted)
    channels = tuple(good_channels(runs, settings.window_s, engine_settings))
    rate_hz = settings.rate_hz or recordings[0].spec.rate_hz

    rest = classes.index(REST) if REST in classes else None

    def windows(
        places: Sequence[int], sources: Sequence[Recording], hidden: Collection[Trial] = ()
    ) -> Subset:
        trials = [
            trial
            for run, recording in enumerate(sources)
            for trial in find_trials(run, recording, labels, settings)
        ]
        some = [runs[place] for place in places]
        dataset = Dataset(
            some, trials, channels, rate_hz, settings.window_s, engine_settings, hidden
        )
        return Subset(dataset, np.ones(len(dataset.labels), dtype=bool), rest=rest)

    own = windows(range(len(recordings)), recordings, held_out)
    allowed = _allowed(own.dataset.trials, classes, n_trials, held_out)
    own = own.of_trials(np.array(allowed, dtype=np.int64))
    others = [windows([len(recordings) + n], [each]) for n, each in enumerate(prior)]
    others = [each for each in others if each.chosen.any()]
    material = inform(Material(classes, channels, own, others, labels))
    _check(material, allowed, bool(prior), may_be_few)
    return material


def _allowed(
    trials: Sequence[Trial], classes: Sequence[str], n_cued: int | None, held_out: Collection[Trial]
) -> list[int]:
    allowed, n_seen = [], 0
    for number, trial in enumerate(trials):
        if n_seen == n_cued:
            break
        if trial.label != IGNORED and trial not in held_out:
            allowed.append(number)
            n_seen += classes[trial.label] != REST
    return allowed


def _check(material: Material, allowed: Sequence[int], has_prior: bool, may_be_few: bool) -> None:
    dataset, classes = material.own.dataset, material.classes
    too_short = f"too short for a window of {dataset.window_s:g} s"
    reasons = {number: dataset.refusals.get(number, too_short) for number in allowed}
    reasons = {n: why for n, why in reasons.items() if n not in set(material.own.trials.tolist())}
    usable = Counter(trial_labels(material.own).tolist())
    for each in material.prior:
        usable.update(trial_labels(each).tolist())
    given = Counter(dataset.trials[number].label for number in allowed)
    is_informed = material.own.expected is not None
    for label, name in enumerate(classes):
        if usable[label] >= LEAST_TRIALS or (may_be_few and is_informed):
            continue
        if has_prior:
            raise UserError(
                f"the prior has too few usable trials of the class '{name}'. Add files."
            )
        cause = f"{too_short} (see --window)"
        if refusals := sorted(set(dataset.refusals.values())):
            cause += f", or refused for bad signal ({listing(refusals)})"
        rest = f" The others are {cause}." if usable[label] < given[label] else ""
        way_out = "or give a --prior"
        if is_informed:
            way_out = "or use --force for an untested model that leans on the population"
        elif material.population:
            way_out += f". The population does not serve: {material.population['unused']}"
        raise UserError(
            f"the class '{name}' has {usable[label]} usable trials of {given[label]}, and "
            f"training needs at least {LEAST_TRIALS}.{rest} Record more trials, {way_out}."
        )
    rejected = {
        n: "marked as rejected" for n, each in enumerate(dataset.trials) if each.is_rejected
    }
    if left_out := dict(sorted((reasons | rejected).items())):
        named = (
            f"{dataset.tapes[dataset.trials[n].run].name} at {dataset.trials[n].cue:.1f} s ({why})"
            for n, why in left_out.items()
        )
        n_given = len(allowed) + len(rejected)
        logger.warning("%d of %d trials are left out: %s.", len(left_out), n_given, listing(named))
