"""One run as the engine hands it to a model: gated, resampled and cut into hops.

None of that depends on the model, so it is done once, and then played to any number of pipelines.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from bci_rt.dsp.trailing import Memo
from bci_rt.engine.acquisition import Acquisition
from bci_rt.engine.settings import EngineSettings
from bci_rt.engine.windows import WindowFeed
from bci_rt.messages import Message
from bci_rt.model.pipeline import Committee, Pipeline
from bci_rt.stream.types import FloatArray, IndexArray
from bci_rt.training.runs import Run

_DECOMPOSITIONS_KEPT = 2


class _Recorder:
    """Records what a feed delivers, by acting as both its pipeline and its detector."""

    def __init__(self, window_samples: int) -> None:
        self.stretches: list[list[FloatArray]] = [[]]
        self.hops: list[tuple[float, int, int]] = []
        self.refusals: dict[int, str] = {}
        self._window_samples, self._length = window_samples, 0

    def attach(self, feed: WindowFeed) -> None:
        self._feed, self.due = feed, feed.due

    def reset(self) -> None:
        if self.stretches[-1]:
            self.stretches.append([])
        self._length = 0

    def advance(self, samples: FloatArray) -> FloatArray | None:
        self.stretches[-1].append(samples.copy())
        self._length += len(samples)
        return samples if self._length >= self._window_samples else None

    def step(self, time: float, age_s: float) -> list[Message]:
        if self._feed.advance() is None and self._feed.fault:
            self.refusals[len(self.hops)] = self._feed.fault[0]
        self.hops.append((time, len(self.stretches) - 1, self._length))
        self.due = self._feed.due
        return []


class Tape:
    """For each hop: its time, whether its window `is_full` and clean, and why if it was refused."""

    def __init__(
        self,
        run: Run,
        channels: Sequence[str],
        rate_hz: float,
        window_s: float,
        settings: EngineSettings,
    ) -> None:
        self.name, self.period_s = run.spec.name, 1 / run.spec.rate_hz
        hop_samples = settings.hop_samples(run.spec.rate_hz)
        self.hop_s = hop_samples * self.period_s
        acquisition = Acquisition(run.spec, settings.artefact_uv)
        recorder = _Recorder(window_samples := round(window_s * rate_hz))
        recorder.attach(WindowFeed(acquisition, recorder, channels, rate_hz, hop_samples))
        run.stream(acquisition, recorder)
        self._stretches = [np.concatenate(each) for each in recorder.stretches if each]
        self._places = [(stretch, end) for _, stretch, end in recorder.hops]
        self.times = np.array([time for time, _, _ in recorder.hops])
        self.is_full = np.array([end >= window_samples for _, end in self._places], dtype=bool)
        self.refusals = recorder.refusals
        self._memo = Memo(_DECOMPOSITIONS_KEPT * len(self.times))

    def steps(self, step_samples: int) -> IndexArray:
        """The hops at which a tracker with this step learns."""
        full = np.flatnonzero(self.is_full)
        places = np.array(self._places, np.int64).reshape(-1, 2)[full] // [1, step_samples]
        steps: IndexArray = full[np.diff(places, axis=0, prepend=-1).any(axis=1)]
        return steps

    def play(self, pipeline: Pipeline | Committee, hops: IndexArray) -> Iterator[FloatArray]:
        """The pipeline's output at these hops, which must be in order and have full windows.

        A pipeline with a tracker must be new. It also sees the hops that it would learn from live.
        """
        current, position, wanted = -1, 0, set(hops.tolist())
        pipeline.share(self._memo)
        if pipeline.tracker and wanted:
            steps = self.steps(pipeline.tracker.step_samples)
            hops = np.union1d(hops, steps[steps < hops[-1]])
        for hop in hops.tolist():
            stretch, end = self._places[hop]
            if stretch != current:
                pipeline.reset()
                current, position = stretch, 0
            window = pipeline.advance(self._stretches[stretch][position:end])
            position = end
            if window is not None:
                output = pipeline.evaluate(window)
                if hop in wanted:
                    yield output.copy()
