"""From recordings to the examples to train on. Whatever is left out is named in a warning."""

import logging
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bci_rt.engine.settings import EngineSettings
from bci_rt.errors import UserError, listing
from bci_rt.model.model import Chain
from bci_rt.model.recipe import EventSettings, RecipeSettings
from bci_rt.stream.labels import REST
from bci_rt.stream.recording import Recording
from bci_rt.training.examples.dataset import Dataset, Subset
from bci_rt.training.examples.epochs import Epochs, channels_to_load, reference_for
from bci_rt.training.examples.windows import Windows
from bci_rt.training.folds import needs_of
from bci_rt.training.runs import choose_channels, good_channels, load_runs, shared_channels
from bci_rt.training.trials import IGNORED, Labels, Trial, find_trials

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Material:
    """`own` holds the examples of the user's `n_runs` runs, from the trials that were `allowed`.

    Windows of a prior must be re-centred, so `prior` has one subset for each recording. Epochs need
    no re-centring, so those of a prior are further runs of `own`.
    """

    own: Subset
    labels: Labels
    n_runs: int = 0
    allowed: Sequence[int] = ()
    prior: Sequence[Subset] = ()
    reference: Chain = ()
    """The re-referencing that every chain begins with."""
    population: Mapping[str, Any] | None = None
    """How a population was used, or why it was not."""

    @property
    def classes(self) -> tuple[str, ...]:
        return self.own.dataset.classes

    @property
    def channels(self) -> tuple[str, ...]:
        return self.own.dataset.channels

    @property
    def usable_prior(self) -> list[Subset]:
        return [each for each in self.prior if each.chosen.any()]

    @property
    def prior_names(self) -> list[str]:
        dataset = self.own.dataset
        pooled = [dataset.run_names[n] for n in np.unique(dataset.trial_runs) if n >= self.n_runs]
        return pooled + [each.dataset.run_names[0] for each in self.usable_prior]

    def to_validate(self) -> tuple[Subset, str] | None:
        """The examples to hold out in turn, with a remark on them. None if they are too few."""
        users = self.own.of_trials(np.flatnonzero(self.own.dataset.trial_runs < self.n_runs))
        for data, remark in ((users, ""), (self.own, ", mostly of the prior")):
            if data.counts.min() >= needs_of(data).to_validate:
                return data, remark
        return None


def gather(
    recordings: Sequence[Recording],
    prior: Sequence[Recording],
    labels: Labels,
    settings: RecipeSettings,
    *,
    n_trials: int | None = None,
    held_out: Collection[Trial] = (),
) -> Material:
    """Cut the examples of the first `n_trials` cued trials, leaving out those `held_out`."""
    everything, classes = [*recordings, *prior], tuple(labels)
    for_events = settings if isinstance(settings, EventSettings) else None
    offered = choose_channels(recordings[0].spec, settings)
    offered = shared_channels(offered, everything[1:] if for_events else prior)
    runs = load_runs(everything, channels_to_load(offered, for_events) if for_events else offered)
    channels = good_channels(runs, settings.window_s, EngineSettings())
    rate_hz = settings.rate_hz or recordings[0].spec.rate_hz

    def cut(first: int, stop: int, hidden: Collection[Trial] = ()) -> Subset:
        some = runs[first:stop]
        trials = [
            trial
            for run, recording in enumerate(everything[first:stop])
            for trial in find_trials(run, recording, labels, settings)
        ]
        if for_events:
            return Subset.of(Epochs(some, trials, classes, channels, rate_hz, for_events))
        window_s = settings.window_s
        return Subset.of(Windows(some, trials, classes, channels, rate_hz, window_s, hidden))

    n_together = len(everything) if for_events else len(recordings)
    own = cut(0, n_together, held_out)
    allowed = _allowed(own.dataset, len(recordings), n_trials, held_out)
    return Material(
        own=own.of_trials(np.array(allowed, dtype=np.int64)),
        labels=labels,
        n_runs=len(recordings),
        allowed=allowed,
        prior=[cut(run, run + 1) for run in range(n_together, len(everything))],
        reference=reference_for(offered, channels, for_events) if for_events else (),
    )


def _allowed(
    dataset: Dataset, n_runs: int, most_cued: int | None, held_out: Collection[Trial]
) -> list[int]:
    is_held_out = np.array([trial in held_out for trial in dataset.trials], dtype=bool)
    allowed, n_cued = [], 0
    for number in np.flatnonzero(dataset.apart_from(is_held_out)).tolist():
        trial = dataset.trials[number]
        if trial.label != IGNORED and (n_cued != most_cued or trial.run >= n_runs):
            allowed.append(number)
            n_cued += trial.run < n_runs and dataset.classes[trial.label] != REST
    return allowed


def checked(material: Material, may_be_few: bool = False) -> Material:
    """Refuse material with too few trials, and warn about the trials that were lost.

    If the trials `may_be_few` and a population stands in for them, none are needed.
    """
    own, dataset = material.own, material.own.dataset
    too_short = f"too short for a window of {dataset.window_s:g} s"
    lost = {
        number: dataset.refusals.get(number, too_short)
        for number in sorted(set(material.allowed) - set(own.trials.tolist()))
    }
    counts = np.sum([each.counts for each in (own, *material.prior)], axis=0)
    scarce = np.flatnonzero(counts < needs_of(own).to_validate).tolist()
    if scarce and not (may_be_few and own.expected is not None):
        reasons = [why for n, why in lost.items() if dataset.trial_labels[n] == scarce[0]]
        raise UserError(_too_few(material, scarce[0], reasons, too_short in reasons))
    rejected = {n: "marked as rejected" for n, t in enumerate(dataset.trials) if t.is_rejected}
    n_given = len(material.allowed) + len(rejected)
    if lost and dataset.are_epochs:
        why = _tally(lost.values())
        logger.warning("%d of %d epochs are left out: %s.", len(lost), n_given, why)
    elif lost := dict(sorted((lost | rejected).items())):
        named = (
            f"{dataset.run_names[dataset.trial_runs[n]]} at {dataset.trials[n].cue:.1f} s ({why})"
            for n, why in lost.items()
        )
        logger.warning("%d of %d trials are left out: %s.", len(lost), n_given, listing(named))
    return material


def _too_few(material: Material, label: int, reasons: Sequence[str], are_short: bool) -> str:
    name, needs = material.classes[label], needs_of(material.own)
    if material.prior:
        return f"the prior has too few usable trials of the class '{name}'. Add files."
    n_usable = int(material.own.counts[label])
    text = (
        f"the class '{name}' has {n_usable} usable {needs.unit} of {n_usable + len(reasons)}, and "
        f"training needs at least {needs.to_validate}."
    )
    if reasons:
        text += f" The others were left out: {_tally(reasons)}{' (see --window)' * are_short}."
    text += f" Record more {needs.unit}, or "
    if material.own.expected is not None:
        return text + "use --force for an untested model that relies on the population."
    if material.population:
        why = material.population["unused"]
        return text + f"give a --prior. The population does not serve: {why}."
    return text + "give a --prior."


def _tally(reasons: Iterable[str]) -> str:
    return listing(f"{reason} {count}×" for reason, count in Counter(reasons).most_common())
