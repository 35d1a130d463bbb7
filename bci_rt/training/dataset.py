"""The labelled windows of some runs, produced by the engine's own streaming code."""

import hashlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bci_rt.engine.acquisition import Acquisition
from bci_rt.engine.settings import EngineSettings
from bci_rt.engine.windows import WindowFeed
from bci_rt.messages import Message
from bci_rt.model.model import Chain
from bci_rt.model.pipeline import Pipeline
from bci_rt.stream.types import BoolArray, FloatArray, IndexArray
from bci_rt.training.runs import Run
from bci_rt.training.trials import Trial

# Windows that overlap more than this add work and next to no information.
_STRIDE_S = 0.25
_CACHED_CHAINS = 2

_Visitor = Callable[[int, float, FloatArray | None, WindowFeed], None]


class _Tap:
    """A detector that hands each hop's sample count, time and window to a function."""

    def __init__(self, feed: WindowFeed, visit: _Visitor) -> None:
        self._feed, self._visit = feed, visit
        self.due = feed.due

    def step(self, time: float, age_s: float) -> list[Message]:
        self._visit(self.due, time, self._feed.advance(), self._feed)
        self.due = self._feed.due
        return []


class Dataset:
    """Clean windows that lie wholly inside a trial.

    `trial_of` gives each window's index in `trials`, and `refusals` counts, by reason, the windows
    that the quality gate kept out.
    """

    def __init__(
        self,
        runs: Sequence[Run],
        trials: Sequence[Trial],
        channels: Sequence[str],
        rate_hz: float,
        window_s: float,
        settings: EngineSettings,
    ) -> None:
        self.trials, self.rate_hz = trials, rate_hz
        self.refusals: Counter[str] = Counter()
        self._runs, self._channels = runs, channels
        self._window_s, self._settings = window_s, settings
        self._cache: dict[bytes, FloatArray] = {}
        self._trial_by_end = [self._find_windows(index) for index in range(len(runs))]
        self.trial_of = np.array(
            [trial for by_end in self._trial_by_end for trial in by_end.values()], dtype=np.int64
        )
        self.labels = np.array([trial.label for trial in trials], dtype=np.int64)[self.trial_of]

    def pipeline(self, chain: Chain) -> Pipeline:
        return Pipeline(chain, len(self._channels), round(self._window_s * self.rate_hz))

    def transform(self, chain: Chain, chosen: BoolArray) -> FloatArray:
        """The output of `chain` for the chosen windows."""
        pipeline = self.pipeline(chain)
        values = self._stream_cached(chain[: len(pipeline.signal_stages) + 1])[chosen]
        for stage in pipeline.window_stages[1:]:
            values = np.array([stage.process(each) for each in values])
        return values

    def _stream_cached(self, chain: Chain) -> FloatArray:
        """Covariances depend on no label, so all folds can share one pass over the signal."""
        digest = hashlib.sha256()
        for operation in chain:
            digest.update(operation.stage.encode())
            for array in operation.arrays.values():
                digest.update(repr(array.shape).encode() + array.tobytes())
        values = self._cache.pop(digest.digest(), None)
        if values is None:
            values = np.array(
                [each for index in range(len(self._runs)) for each in self._outputs(index, chain)]
            )
        self._cache[digest.digest()] = values
        if len(self._cache) > _CACHED_CHAINS:
            del self._cache[next(iter(self._cache))]
        return values

    def _outputs(self, index: int, chain: Chain) -> list[FloatArray]:
        pipeline = self.pipeline(chain)
        outputs = []

        def visit(end: int, time: float, window: FloatArray | None, feed: WindowFeed) -> None:
            if window is not None and end in self._trial_by_end[index]:
                outputs.append(pipeline.evaluate(window).copy())

        self._stream(index, pipeline, visit)
        return outputs

    def _find_windows(self, index: int) -> dict[int, int]:
        """The trial of each chosen window of one run, by the sample count at its end."""
        numbers = [number for number, trial in enumerate(self.trials) if trial.run == index]
        period_s = 1 / self._runs[index].spec.rate_hz
        earliest = np.array([self.trials[n].start for n in numbers]) + self._window_s - period_s
        trial_by_end: dict[int, int] = {}
        last_time = -np.inf

        def visit(end: int, time: float, window: FloatArray | None, feed: WindowFeed) -> None:
            nonlocal last_time
            place = int(earliest.searchsorted(time + period_s / 2)) - 1
            if place < 0 or time >= self.trials[numbers[place]].stop:
                return
            if window is None:
                self.refusals.update(feed.fault[:1] if feed.fault else ())
            elif time - last_time > _STRIDE_S - period_s / 2:
                trial_by_end[end], last_time = numbers[place], time

        self._stream(index, self.pipeline(()), visit)
        return trial_by_end

    def _stream(self, index: int, pipeline: Pipeline, visit: _Visitor) -> None:
        run = self._runs[index]
        acquisition = Acquisition(run.spec, self._settings.artefact_uv)
        hop_samples = self._settings.hop_samples(run.spec.rate_hz)
        feed = WindowFeed(acquisition, pipeline, self._channels, self.rate_hz, hop_samples)
        run.stream(acquisition, _Tap(feed, visit))


@dataclass(frozen=True)
class Subset:
    """The windows that a recipe may see: it is given no way to reach the others."""

    _dataset: Dataset
    _chosen: BoolArray

    @property
    def rate_hz(self) -> float:
        return self._dataset.rate_hz

    @property
    def labels(self) -> IndexArray:
        return self._dataset.labels[self._chosen]

    def output_shape(self, chain: Chain) -> tuple[int, ...]:
        return self._dataset.pipeline(chain).shape

    def transform(self, chain: Chain) -> FloatArray:
        return self._dataset.transform(chain, self._chosen)
