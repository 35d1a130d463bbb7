"""A chain of operations, built into running stages."""

from itertools import pairwise
from typing import Protocol

import numpy as np

from bci_rt.dsp.stage import Shape, SignalStage, Sliding, Stage, Tracker
from bci_rt.dsp.trailing import Memo, Trailing
from bci_rt.dsp.window import SlidingWindow
from bci_rt.model.model import BRANCH, JOIN, Chain
from bci_rt.plugins import load_plugin
from bci_rt.stream.types import FloatArray

_SHARED_BY_MEMBERS = 16


class Consumer(Protocol):
    def reset(self) -> None:
        """Start afresh, with an empty window."""

    def advance(self, samples: FloatArray) -> FloatArray | None:
        """Take `(n_samples, n_channels)`, and give the window if it is full."""


class Pipeline:
    """Signal stages, then the sliding window, then window stages.

    Operations that do not fit together raise `ValueError` or `TypeError`.
    """

    def __init__(self, operations: Chain, n_channels: int, window_samples: int) -> None:
        self.signal_stages, shape = _signal_stages(operations, n_channels)
        n_signal = len(self.signal_stages)
        self._window = SlidingWindow(shape, window_samples)
        self.window_stages, self.shape = _window_stages(operations[n_signal:], self._window.shape)
        self.tracker = next((e for e in self.window_stages if isinstance(e, Tracker)), None)
        self._sliding = next((e for e in self.window_stages[:1] if isinstance(e, Sliding)), None)
        self._newest: FloatArray | None = None
        self._n_samples, self._last_step = 0, -1

    def share(self, memo: Memo) -> None:
        """Let slow stages keep their results there, for any pipeline that meets the same signal."""
        for stage in self.signal_stages:
            if isinstance(stage, Trailing):
                stage.memo = memo

    def reset(self) -> None:
        for stage in self.signal_stages:
            stage.reset()
        self._window.reset()
        if self._sliding is not None:
            self._sliding.forget()
        self._newest = None
        self._n_samples, self._last_step = 0, -1

    def advance(self, samples: FloatArray) -> FloatArray | None:
        values = samples[None]
        for stage in self.signal_stages:
            values = stage.process(values)
        self._n_samples += len(samples)
        self._newest = self._window.advance(values)
        return self._newest

    def prepare(self) -> None:
        """Do now the slow work that the next samples would otherwise have to wait for."""
        _prepare(self.signal_stages)

    def evaluate(self, window: FloatArray) -> FloatArray:
        """The last stage's output for a window that `advance` gave. A tracker learns from it."""
        output = self.classify(window)
        self.learn()
        return output

    def classify(self, window: FloatArray) -> FloatArray:
        """The first half of `evaluate`, for a caller who has something urgent to do in between."""
        stages = self.window_stages
        if self._sliding is not None and window is self._newest:
            first = self._n_samples - self._window.shape[1]
            window, stages = self._sliding.slide(window, first), stages[1:]
        for stage in stages:
            window = stage.process(window)
        self._output = window
        return window

    def learn(self) -> None:
        if tracker := self.tracker:
            step = self._n_samples // tracker.step_samples
            if step > self._last_step:
                self._last_step = step
                tracker.learn(self._output)


class Committee:
    """Pipelines side by side. The stages after `JOIN` get their outputs, stacked."""

    def __init__(self, operations: Chain, n_channels: int, window_samples: int) -> None:
        _, branches, after = _forked(operations)
        self._members = [Pipeline(branch, n_channels, window_samples) for branch in branches]
        (shape,) = {member.shape for member in self._members}
        self._stages, self.shape = _window_stages(after, (len(branches), *shape))
        self._windows: list[FloatArray] = []
        self.tracker = self._members[0].tracker
        self.share(Memo(_SHARED_BY_MEMBERS))

    def share(self, memo: Memo) -> None:
        for member in self._members:
            member.share(memo)

    def reset(self) -> None:
        for member in self._members:
            member.reset()

    def advance(self, samples: FloatArray) -> FloatArray | None:
        windows = (member.advance(samples) for member in self._members)
        self._windows = [window for window in windows if window is not None]
        return self._windows[0] if self._windows else None

    def prepare(self) -> None:
        for member in self._members:
            member.prepare()

    def evaluate(self, window: FloatArray) -> FloatArray:
        output = self.classify(window)
        self.learn()
        return output

    def classify(self, window: FloatArray) -> FloatArray:
        """For the newest windows; the one that is passed only stands for them."""
        pairs = zip(self._members, self._windows, strict=True)
        values = np.array([member.classify(own) for member, own in pairs])
        return _through(self._stages, values)

    def learn(self) -> None:
        for member in self._members:
            member.learn()


class EpochPipeline:
    """Signal stages for the whole stream, then window stages, which may branch, for each epoch.

    `epoch_shape` is `(n_bands, n_samples, n_channels)`. The signal stages hold the signal back by
    `delay_samples`, beyond what a causal filter does.
    """

    def __init__(self, operations: Chain, n_channels: int, epoch_samples: int) -> None:
        before, branches, after = _forked(operations)
        self.signal_stages, (n_bands, n_outputs) = _signal_stages(before, n_channels)
        self.delay_samples = sum(
            stage.delay_samples for stage in self.signal_stages if isinstance(stage, Trailing)
        )
        self.epoch_shape = (n_bands, epoch_samples, n_outputs)
        self._before, shape = _window_stages(before[len(self.signal_stages) :], self.epoch_shape)
        built = [_window_stages(branch, shape) for branch in branches]
        self._branches = [stages for stages, _ in built]
        if built:
            (branch_shape,) = {shape for _, shape in built}
            shape = (len(built), *branch_shape)
        self._after, self.shape = _window_stages(after, shape)

    def prepare(self) -> None:
        _prepare(self.signal_stages)

    def evaluate(self, values: FloatArray, n_done: int = 0) -> FloatArray:
        """The output for an epoch, or for what the first `n_done` window stages made of it."""
        values = _through(self._before[n_done:], values)
        if self._branches:
            values = np.array([_through(branch, values) for branch in self._branches])
        return _through(self._after, values)


def build_pipeline(operations: Chain, n_channels: int, window_samples: int) -> Pipeline | Committee:
    kind = Committee if operations and operations[0].stage == BRANCH else Pipeline
    return kind(operations, n_channels, window_samples)


def is_slow(operations: Chain) -> bool:
    """Whether a stage says that it takes too long for a server's live loop."""
    names = {operation.stage for operation in operations} - {BRANCH, JOIN}
    return any(getattr(load_plugin("stage", name), "is_slow", False) for name in names)


def _prepare(stages: list[SignalStage]) -> None:
    for stage in stages:
        if isinstance(stage, Trailing):
            stage.prepare()


def _forked(operations: Chain) -> tuple[Chain, list[Chain], Chain]:
    """What comes before the branches, the branches, and what comes after them."""
    stages = [operation.stage for operation in operations]
    if BRANCH not in stages:
        return operations, [], ()
    join = stages.index(JOIN)
    edges = [*(place for place, stage in enumerate(stages[:join]) if stage == BRANCH), join]
    branches = [operations[start + 1 : stop] for start, stop in pairwise(edges)]
    return operations[: edges[0]], branches, operations[join + 1 :]


def _through(stages: list[Stage], values: FloatArray) -> FloatArray:
    for stage in stages:
        values = stage.process(values)
    return values


def _signal_stages(operations: Chain, n_channels: int) -> tuple[list[SignalStage], Shape]:
    classes = [load_plugin("stage", operation.stage) for operation in operations]
    n_signal = sum(hasattr(stage_class, "reset") for stage_class in classes)
    stages: list[SignalStage] = []
    shape: Shape = (1, n_channels)
    for stage_class, operation in zip(classes, operations[:n_signal], strict=False):
        if not hasattr(stage_class, "reset"):
            raise ValueError("a filter comes after the features")
        stages.append(stage_class(shape, **operation.arrays))
        shape = stages[-1].shape
    return stages, shape


def _window_stages(operations: Chain, shape: Shape) -> tuple[list[Stage], Shape]:
    stages: list[Stage] = []
    for operation in operations:
        stages.append(load_plugin("stage", operation.stage)(shape, **operation.arrays))
        shape = stages[-1].shape
    return stages, shape
