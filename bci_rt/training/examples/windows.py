"""Examples as sliding windows, several to a trial."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from bci_rt.dsp.stage import Tracker
from bci_rt.engine.settings import EngineSettings
from bci_rt.model.model import Chain
from bci_rt.model.pipeline import Committee, Pipeline, build_pipeline
from bci_rt.stream.types import BoolArray, FloatArray, IndexArray
from bci_rt.training.examples.cache import ChainCache
from bci_rt.training.examples.dataset import Dataset, Subset
from bci_rt.training.examples.tape import Tape
from bci_rt.training.runs import Run
from bci_rt.training.trials import IGNORED, Trial

# Windows that are closer together than this add work but almost no information.
_STRIDE_S = 0.25
# A Riemannian mean takes many passes over its windows, and more than this many hardly change it.
_BACKGROUND_WINDOWS = 120


class Windows(Dataset):
    """The clean windows that lie wholly inside a trial.

    The signal of the `held_out` trials is not used even where no label is needed.
    """

    are_epochs = False

    def __init__(
        self,
        runs: Sequence[Run],
        trials: Sequence[Trial],
        classes: Sequence[str],
        channels: Sequence[str],
        rate_hz: float,
        window_s: float,
        held_out: Collection[Trial] = (),
    ) -> None:
        super().__init__(runs, trials, classes, channels, rate_hz, window_s)
        self._open = np.flatnonzero([trial not in held_out for trial in trials])
        self.tapes = [Tape(run, channels, rate_hz, window_s, EngineSettings()) for run in runs]
        self._on_the_way = ChainCache[list[dict[int, FloatArray]]]()
        self._tracked = ChainCache[dict[int, FloatArray]]()
        found = [each for run in range(len(runs)) for each in self._find_windows(run)]
        self._run_of, self._hop_of, self.trial_of = np.array(found, np.int64).reshape(-1, 3).T
        self.after_cue_s = np.array([self.tapes[r].times[h] - trials[t].cue for r, h, t in found])

    @classmethod
    def behind(cls, data: Subset) -> "Windows":
        """The dataset of a subset of windows, for work that needs its whole runs."""
        if not isinstance(data.dataset, cls):
            raise TypeError("expected sliding windows, but got epochs")
        return data.dataset

    def pipeline(self, chain: Chain) -> Pipeline | Committee:
        return build_pipeline(chain, len(self.channels), self.window_samples)

    def output_shape(self, chain: Chain) -> tuple[int, ...]:
        return self.pipeline(chain).shape

    def outputs(self, chain: Chain, chosen: BoolArray) -> Iterator[FloatArray]:
        pipeline = self.pipeline(chain)
        for run, tape in enumerate(self.tapes):
            pipeline = self.pipeline(chain) if pipeline.tracker else pipeline
            yield from tape.play(pipeline, self._hop_of[chosen & (self._run_of == run)])

    def transform(self, chain: Chain, chosen: BoolArray) -> FloatArray:
        pipeline = self.pipeline(chain)
        if not chosen.any():
            return np.empty((0, *pipeline.shape))
        if isinstance(pipeline, Committee):
            return np.array(list(self.outputs(chain, chosen)))
        # Covariances depend on no label, so all folds can share one pass over the signal.
        first = chain[: len(pipeline.signal_stages) + 1]
        if pipeline.tracker:
            return self._transform_tracked(chain, first, pipeline.tracker, chosen)
        every = np.ones(len(chosen), dtype=bool)
        values = self.cache.get(first, lambda: np.array(list(self.outputs(first, every))))[chosen]
        for stage in pipeline.window_stages[1:]:
            values = np.array([stage.process(each) for each in values])
        return values

    def background(self, chain: Chain, trials: IndexArray) -> FloatArray:
        """The pauses are included. With no trials, all the signal that is not held out is used."""
        usable = [
            tape.is_full & self.hops_of(run, trials) if len(trials) else self.open_hops(run)
            for run, tape in enumerate(self.tapes)
        ]
        stride = max(1, -(-sum(map(np.count_nonzero, usable)) // _BACKGROUND_WINDOWS))
        pipeline = self.pipeline(chain)
        return np.array(
            [
                each
                for tape, mask in zip(self.tapes, usable, strict=True)
                for each in tape.play(pipeline, np.flatnonzero(mask)[::stride])
            ]
        )

    def trial_means(self, chain: Chain, trials: IndexArray) -> FloatArray:
        def compute() -> FloatArray:
            counts = np.bincount(self.trial_of, minlength=len(self.trials))
            means = np.zeros((len(counts), *self.pipeline(chain).shape))
            every = np.ones(len(self.labels), dtype=bool)
            for trial, output in zip(self.trial_of, self.outputs(chain, every), strict=True):
                means[trial] += output / counts[trial]
            return means

        return self.cache.get(chain, compute, b"trials")[trials]

    def apart_from(self, held_out: BoolArray) -> BoolArray:
        # These trials never overlap.
        return ~held_out

    def hops_of(self, run: int, trials: IndexArray) -> BoolArray:
        """The hops from each of these trials' cues to the next cue, or all if the run has none.

        A window that reaches into any other trial is left out.
        """
        times = self.tapes[run].times
        numbers = [number for number, trial in enumerate(self.trials) if trial.run == run]
        if not numbers:
            return np.ones(len(times), dtype=bool)
        is_given = np.isin(numbers, trials)
        cues = np.array([self.trials[number].cue for number in numbers])
        owned: BoolArray = is_given[np.maximum(cues.searchsorted(times, "right") - 1, 0)]
        for number in np.array(numbers)[~is_given]:
            trial = self.trials[number]
            if trial.label != IGNORED:
                start, stop = times.searchsorted([trial.start, trial.stop + self.window_s])
                owned[start:stop] = False
        return owned

    def open_hops(self, run: int) -> BoolArray:
        """The hops of a run that have a clean window and lie outside the `held_out` trials."""
        hops: BoolArray = self.tapes[run].is_full & self.hops_of(run, self._open)
        return hops

    def _transform_tracked(
        self, chain: Chain, first: Chain, tracker: Tracker, chosen: BoolArray
    ) -> FloatArray:
        """Each run starts a new tracker, which learns at the same hops as it would live."""
        steps = [tape.steps(tracker.step_samples) for tape in self.tapes]

        def covariances() -> Iterator[dict[int, FloatArray]]:
            for run, tape in enumerate(self.tapes):
                hops = np.union1d(steps[run], self._hop_of[self._run_of == run])
                yield dict(zip(hops.tolist(), tape.play(self.pipeline(first), hops), strict=True))

        key = b"%d" % tracker.step_samples
        inputs = self._on_the_way.get(first, lambda: [*covariances()], key)
        by_run, parts = self._tracked.get(chain, dict), []
        for run in np.unique(self._run_of[chosen]).tolist():
            if run not in by_run:
                hops = self._hop_of[self._run_of == run]
                pipeline = Pipeline(chain, len(self.channels), self.window_samples)
                by_run[run] = _follow(pipeline, inputs[run], set(steps[run].tolist()), hops)
            parts.append(by_run[run][chosen[self._run_of == run]])
        return np.concatenate(parts)

    def _find_windows(self, run: int) -> Iterator[tuple[int, int, int]]:
        tape, last_time = self.tapes[run], -np.inf
        for number, trial in enumerate(self.trials):
            if trial.run != run or trial.label == IGNORED:
                continue
            earliest = trial.start + self.window_s - 1.5 * tape.period_s
            for hop in range(*tape.times.searchsorted([earliest, trial.stop])):
                if hop in tape.refusals:
                    self.refusals[number] = tape.refusals[hop]
                elif (
                    tape.is_full[hop]
                    and tape.times[hop] - last_time > _STRIDE_S - tape.period_s / 2
                ):
                    last_time = tape.times[hop]
                    yield run, hop, number


def _follow(
    pipeline: Pipeline, inputs: dict[int, FloatArray], steps: Collection[int], hops: IndexArray
) -> FloatArray:
    """The outputs at `hops`, given what the first window stage made of each hop."""
    outputs = {}
    for hop, values in inputs.items():
        for stage in pipeline.window_stages[1:]:
            values = stage.process(values)
        if pipeline.tracker and hop in steps:
            pipeline.tracker.learn(values)
        outputs[hop] = values
    return np.array([outputs[hop] for hop in hops.tolist()])
