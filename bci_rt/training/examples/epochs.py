"""Examples as epochs, one to an event."""

from collections.abc import Iterator, Sequence

import numpy as np

from bci_rt.engine.acquisition import Acquisition
from bci_rt.engine.epochs import EpochFeed, Refusal
from bci_rt.engine.settings import EngineSettings
from bci_rt.model.model import BRANCH, Chain, Operation
from bci_rt.model.pipeline import EpochPipeline
from bci_rt.model.recipe import EventSettings
from bci_rt.stream.channels import normalise_name
from bci_rt.stream.types import Block, BoolArray, FloatArray, IndexArray
from bci_rt.training.examples.cache import ChainCache
from bci_rt.training.examples.dataset import Dataset
from bci_rt.training.folds import apart_from
from bci_rt.training.runs import Run
from bci_rt.training.trials import Trial

Cut = FloatArray | Refusal

# A blink is about this large at the scalp. On a noisy cap, the limit follows the typical epoch.
_LEAST_REJECTED_UV, _TIMES_TYPICAL = 100.0, 4.0


class Epochs(Dataset):
    """One epoch for each trial. Only those that `screen` accepts are sure to have a signal."""

    are_epochs = True

    def __init__(
        self,
        runs: Sequence[Run],
        trials: Sequence[Trial],
        classes: Sequence[str],
        channels: Sequence[str],
        rate_hz: float,
        settings: EventSettings,
    ) -> None:
        super().__init__(runs, trials, classes, channels, rate_hz, settings.window_s)
        self.settings, self._runs = settings, runs
        self.trial_of = np.arange(len(trials))
        self.after_cue_s = np.full(len(trials), settings.start_s + settings.window_s)
        self._cuts = ChainCache[list[Cut]]()

    def pipeline(self, chain: Chain) -> EpochPipeline:
        return EpochPipeline(chain, len(self.channels), self.window_samples)

    def output_shape(self, chain: Chain) -> tuple[int, ...]:
        return self.pipeline(chain).shape

    def outputs(self, chain: Chain, chosen: BoolArray) -> Iterator[FloatArray]:
        return iter(self.transform(chain, chosen))

    def transform(self, chain: Chain, chosen: BoolArray) -> FloatArray:
        pipeline = self.pipeline(chain)
        n_filters = len(pipeline.signal_stages)
        if len(chain) == n_filters or chain[n_filters].stage == BRANCH:
            cuts = (cut for cut, taken in zip(self._filtered(chain), chosen, strict=True) if taken)
            return np.array([pipeline.evaluate(np.asarray(cut)) for cut in cuts])
        # The first stage shortens the epoch and depends on no label, so all folds share it.
        first = chain[: n_filters + 1]
        values = self.cache.get(first, lambda: self._shortened(first))[chosen]
        if len(chain) == len(first):
            return values
        return np.array([pipeline.evaluate(each, n_done=1) for each in values])

    def trial_means(self, chain: Chain, trials: IndexArray) -> FloatArray:
        return self.transform(chain, np.isin(self.trial_of, trials))

    def background(self, chain: Chain, trials: IndexArray) -> FloatArray:
        return self.trial_means(chain, trials)

    def apart_from(self, held_out: BoolArray) -> BoolArray:
        return apart_from(self.trials, held_out)

    def screen(self, filters: Chain, chosen: BoolArray) -> BoolArray:
        """Which of the chosen epochs are whole and free of artefacts. `refusals` names the rest."""
        usable = chosen & (self._peaks_uv(filters) <= self.reject_limit_uv(filters, chosen))
        for number, cut in enumerate(self._filtered(filters)):
            if chosen[number] and not usable[number]:
                self.refusals[number] = cut.reason if isinstance(cut, Refusal) else "artefact"
        return usable

    def reject_limit_uv(self, chain: Chain, chosen: BoolArray) -> float:
        """The amplitude, after the chain's filters, above which an epoch has an artefact."""
        peaks_uv = self._peaks_uv(chain)[chosen]
        whole = peaks_uv[np.isfinite(peaks_uv)]
        typical_uv = float(np.median(whole)) if len(whole) else 0.0
        return self.settings.reject_uv or max(_LEAST_REJECTED_UV, _TIMES_TYPICAL * typical_uv)

    def _peaks_uv(self, chain: Chain) -> FloatArray:
        cuts = self._filtered(chain)
        return np.array([np.nan if isinstance(c, Refusal) else np.abs(c).max() for c in cuts])

    def _filtered(self, chain: Chain) -> list[Cut]:
        """The epochs after the chain's filters, as views of the filtered runs."""
        filters = chain[: len(self.pipeline(chain).signal_stages)]
        return self._cuts.get(
            filters,
            lambda: [cut for run in range(len(self._runs)) for cut in self._cut(run, filters)],
        )

    def _shortened(self, chain: Chain) -> FloatArray:
        pipeline = self.pipeline(chain)
        values = np.full((len(self.trials), *pipeline.shape), np.nan)
        for place, cut in enumerate(self._filtered(chain)):
            if not isinstance(cut, Refusal):
                values[place] = pipeline.evaluate(cut)
        return values

    def _cut(self, number: int, filters: Chain) -> list[Cut]:
        run = self._runs[number]
        n_samples = sum(len(piece.times) for piece in run.pieces if isinstance(piece, Block))
        acquisition = Acquisition(run.spec, EngineSettings().artefact_uv)
        feed = EpochFeed(
            acquisition,
            self.pipeline(filters),
            self.channels,
            self.rate_hz,
            self.settings.start_s,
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


def channels_to_load(offered: Sequence[str], settings: EventSettings) -> list[str]:
    """An average reference needs all the channels. Otherwise the preferred ones are enough."""
    return list(offered) if _is_averaged(offered, settings) else _preferred(offered, settings)


def reference_for(offered: Sequence[str], good: Sequence[str], settings: EventSettings) -> Chain:
    """The preferred channels minus the average of all good ones, if the recipe asks for that."""
    if not _is_averaged(offered, settings):
        return ()
    rows = [good.index(name) for name in _preferred(good, settings)]
    filters = (np.eye(len(good)) - 1 / len(good))[rows]
    return (Operation("projection", {"filters": filters[np.newaxis]}),)


def _is_averaged(offered: Sequence[str], settings: EventSettings) -> bool:
    return settings.average_from is not None and len(offered) >= settings.average_from


def _preferred(channels: Sequence[str], settings: EventSettings) -> list[str]:
    wanted = {normalise_name(name).casefold() for name in settings.prefer}
    found = [name for name in channels if normalise_name(name).casefold() in wanted]
    return found if len(found) >= settings.least_preferred else list(channels)
