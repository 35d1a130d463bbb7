"""Labelled examples, and the view of them that a recipe is fitted to.

An example is a sliding window or an epoch. `Windows` and `Epochs` cut them with the engine's own
streaming code, and the rest of training treats both alike.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from bci_rt.model.model import Chain
from bci_rt.stream.labels import REST
from bci_rt.stream.types import BoolArray, FloatArray, IndexArray
from bci_rt.training.examples.cache import ChainCache
from bci_rt.training.runs import Run
from bci_rt.training.trials import Trial, cue_times


class Dataset(ABC):
    """All the examples of some runs. In its methods, `chosen` is a mask over the examples."""

    are_epochs: ClassVar[bool]
    trial_of: IndexArray
    """Each example's index in `trials`."""
    after_cue_s: FloatArray
    """How long after its cue each example ends."""

    def __init__(
        self,
        runs: Sequence[Run],
        trials: Sequence[Trial],
        classes: Sequence[str],
        channels: Sequence[str],
        rate_hz: float,
        window_s: float,
    ) -> None:
        self.run_names = [run.spec.name for run in runs]
        self.trials, self.classes, self.channels = trials, tuple(classes), tuple(channels)
        self.rate_hz, self.window_s = rate_hz, window_s
        self.window_samples = round(window_s * rate_hz)
        self.trial_labels = np.array([trial.label for trial in trials], dtype=np.int64)
        self.trial_runs = np.array([trial.run for trial in trials], dtype=np.int64)
        self.refusals: dict[int, str] = {}
        """Why a trial lost examples, by its index."""
        self.cache = ChainCache[FloatArray]()

    @cached_property
    def labels(self) -> IndexArray:
        return self.trial_labels[self.trial_of]

    @abstractmethod
    def output_shape(self, chain: Chain) -> tuple[int, ...]:
        """The shape of one example after `chain`."""

    @abstractmethod
    def outputs(self, chain: Chain, chosen: BoolArray) -> Iterator[FloatArray]:
        """The output of `chain` for one chosen example after another."""

    @abstractmethod
    def transform(self, chain: Chain, chosen: BoolArray) -> FloatArray:
        """The same outputs, stacked. Work that all folds have in common is done only once."""

    @abstractmethod
    def trial_means(self, chain: Chain, trials: IndexArray) -> FloatArray:
        """The mean output in each of these trials."""

    @abstractmethod
    def background(self, chain: Chain, trials: IndexArray) -> FloatArray:
        """Outputs from all over these trials, picked without looking at their labels."""

    @abstractmethod
    def apart_from(self, held_out: BoolArray) -> BoolArray:
        """Which trials share no sample with those that are `held_out`."""


@dataclass(frozen=True)
class Subset:
    """The examples that a recipe may see. This is the `TrainingData` of its steps.

    With `pair`, those two classes are numbered 0 and 1. The two classes of `swapped` change places
    before that. `expected` holds each class's mean features in a population.
    """

    dataset: Dataset
    chosen: BoolArray
    pair: tuple[int, int] | None = None
    swapped: tuple[int, int] = (0, 0)
    expected: FloatArray | None = None
    has_prior = False

    @classmethod
    def of(cls, dataset: Dataset) -> "Subset":
        return cls(dataset, np.ones(len(dataset.trial_of), dtype=bool))

    @property
    def are_epochs(self) -> bool:
        return self.dataset.are_epochs

    @property
    def rate_hz(self) -> float:
        return self.dataset.rate_hz

    @property
    def channels(self) -> Sequence[str]:
        return self.dataset.channels

    @property
    def classes(self) -> tuple[str, ...]:
        names = self.dataset.classes
        return names if self.pair is None else tuple(names[label] for label in self.pair)

    @property
    def rest(self) -> int | None:
        return self.classes.index(REST) if REST in self.classes else None

    @property
    def cues_s(self) -> FloatArray:
        return cue_times(self.dataset.trials)[self.dataset.trial_of[self.chosen]]

    @property
    def labels(self) -> IndexArray:
        labels = self._all_labels()[self.chosen]
        return labels if self.pair is None else (labels == self.pair[1]).astype(np.int64)

    @property
    def trials(self) -> IndexArray:
        """The trials that have an example here, as indices into the dataset's."""
        return np.unique(self.dataset.trial_of[self.chosen])

    @property
    def trial_labels(self) -> IndexArray:
        return self.labels[np.unique(self.dataset.trial_of[self.chosen], return_index=True)[1]]

    @property
    def counts(self) -> IndexArray:
        """The number of trials of each class."""
        return np.bincount(self.trial_labels, minlength=len(self.classes))

    def where(self, mask: BoolArray) -> "Subset":
        return replace(self, chosen=self.chosen & mask)

    def of_trials(self, trials: IndexArray) -> "Subset":
        return self.where(np.isin(self.dataset.trial_of, trials))

    def without(self, trials: IndexArray) -> "Subset":
        """What may be trained on while these trials are held out."""
        held_out = np.isin(np.arange(len(self.dataset.trials)), trials)
        return self.where(self.dataset.apart_from(held_out)[self.dataset.trial_of])

    def of_pair(self, pair: tuple[int, int]) -> "Subset":
        expected = None if self.expected is None else self.expected[list(pair)]
        return replace(self.where(np.isin(self._all_labels(), pair)), pair=pair, expected=expected)

    def output_shape(self, chain: Chain) -> tuple[int, ...]:
        return self.dataset.output_shape(chain)

    def transform(self, chain: Chain) -> FloatArray:
        return self.dataset.transform(chain, self.chosen)

    def trial_means(self, chain: Chain) -> tuple[FloatArray, IndexArray]:
        return self.dataset.trial_means(chain, self.trials), self.trial_labels

    def background(self, chain: Chain) -> FloatArray:
        return self.dataset.background(chain, self.trials)

    def examples(self, chain: Chain, most: int) -> FloatArray:
        places = np.flatnonzero(self.chosen)
        few = np.zeros_like(self.chosen)
        few[places[:: -(-len(places) // most)]] = True
        return np.array(list(self.dataset.outputs(chain, few)))

    def _all_labels(self) -> IndexArray:
        labels = self.dataset.labels
        return np.where(np.isin(labels, self.swapped), sum(self.swapped) - labels, labels)
