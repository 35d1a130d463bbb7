"""The labelled epochs of some runs, cut by the engine's own streaming code."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bci_rt.engine.acquisition import Acquisition
from bci_rt.engine.epochs import EpochFeed, Refusal
from bci_rt.engine.settings import EngineSettings
from bci_rt.model.model import BRANCH, Chain
from bci_rt.model.pipeline import EpochPipeline
from bci_rt.model.recipe import EventSettings
from bci_rt.stream.types import Block, BoolArray, FloatArray, IndexArray
from bci_rt.training.examples.cache import ChainCache
from bci_rt.training.runs import Run
from bci_rt.training.trials import Trial, cue_times

Cut = FloatArray | Refusal


class EpochStore:
    """One epoch for each of the `trials`, unless the engine refuses it."""

    def __init__(
        self,
        runs: Sequence[Run],
        trials: Sequence[Trial],
        channels: Sequence[str],
        rate_hz: float,
        settings: EventSettings,
    ) -> None:
        self.runs, self.trials, self.channels, self.rate_hz = runs, trials, channels, rate_hz
        self.labels = np.array([trial.label for trial in trials], dtype=np.int64)
        self._settings = settings
        self._cuts, self._firsts = ChainCache[list[Cut]](), ChainCache[FloatArray]()

    def pipeline(self, chain: Chain) -> EpochPipeline:
        n_samples = round(self._settings.window_s * self.rate_hz)
        return EpochPipeline(chain, len(self.channels), n_samples)

    def cuts(self, chain: Chain) -> list[Cut]:
        """The epochs after the chain's filters, as views of the filtered runs."""
        filters = chain[: len(self.pipeline(chain).signal_stages)]
        return self._cuts.get(
            filters,
            lambda: [cut for run in range(len(self.runs)) for cut in self._cut(run, filters)],
        )

    def peaks_uv(self, chain: Chain) -> FloatArray:
        """NaN for a refused epoch."""
        cuts = self.cuts(chain)
        return np.array([np.nan if isinstance(c, Refusal) else np.abs(c).max() for c in cuts])

    def transform(self, chain: Chain, chosen: BoolArray) -> FloatArray:
        pipeline = self.pipeline(chain)
        n_filters = len(pipeline.signal_stages)
        if len(chain) == n_filters or chain[n_filters].stage == BRANCH:
            cuts = (cut for cut, taken in zip(self.cuts(chain), chosen, strict=True) if taken)
            return np.array([pipeline.evaluate(np.asarray(cut)) for cut in cuts])
        # The first stage shortens the epoch and depends on no label, so all folds share it.
        first = chain[: n_filters + 1]
        values = self._firsts.get(first, lambda: self._shortened(first))[chosen]
        if len(chain) == len(first):
            return values
        return np.array([pipeline.evaluate(each, n_done=1) for each in values])

    def _shortened(self, chain: Chain) -> FloatArray:
        pipeline = self.pipeline(chain)
        values = np.full((len(self.trials), *pipeline.shape), np.nan)
        for place, cut in enumerate(self.cuts(chain)):
            if not isinstance(cut, Refusal):
                values[place] = pipeline.evaluate(cut)
        return values

    def _cut(self, number: int, filters: Chain) -> list[Cut]:
        run = self.runs[number]
        n_samples = sum(len(piece.times) for piece in run.pieces if isinstance(piece, Block))
        acquisition = Acquisition(run.spec, EngineSettings().artefact_uv)
        feed = EpochFeed(
            acquisition,
            self.pipeline(filters),
            self.channels,
            self.rate_hz,
            self._settings.start_s,
            history_s=n_samples / run.spec.rate_hz,
        )
        acquisition.followers.append(feed.follow)
        run.stream(acquisition)

        def cut_at(time: float) -> Cut:
            span = feed.locate(time) if time <= feed.newest_time else Refusal("ended")
            if isinstance(span, Refusal):
                return span
            return feed.cut(span) if span.end <= feed.count else Refusal("ended")

        return [cut_at(trial.cue) for trial in self.trials if trial.run == number]


@dataclass(frozen=True)
class Epochs:
    """The epochs that a recipe may see."""

    store: EpochStore
    chosen: BoolArray
    has_prior, are_epochs = False, True

    @property
    def rate_hz(self) -> float:
        return self.store.rate_hz

    @property
    def channels(self) -> Sequence[str]:
        return self.store.channels

    @property
    def cues_s(self) -> FloatArray:
        return cue_times(self.store.trials)[self.chosen]

    @property
    def labels(self) -> IndexArray:
        return self.store.labels[self.chosen]

    @property
    def counts(self) -> IndexArray:
        return np.bincount(self.labels, minlength=2)

    def where(self, mask: BoolArray) -> "Epochs":
        return replace(self, chosen=self.chosen & mask)

    def output_shape(self, chain: Chain) -> tuple[int, ...]:
        return self.store.pipeline(chain).shape

    def transform(self, chain: Chain) -> FloatArray:
        return self.store.transform(chain, self.chosen)

    def trial_means(self, chain: Chain) -> tuple[FloatArray, IndexArray]:
        return self.transform(chain), self.labels

    def examples(self, chain: Chain, most: int) -> FloatArray:
        return self.transform(chain)[:: -(-len(self.labels) // most)]
