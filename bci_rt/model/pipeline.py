"""A chain of operations, built into running stages."""

from bci_rt.dsp.stage import Shape, SignalStage, Stage
from bci_rt.dsp.window import SlidingWindow
from bci_rt.model.model import Chain
from bci_rt.plugins import load_plugin
from bci_rt.stream.types import FloatArray


class Pipeline:
    """Signal stages, then the sliding window, then window stages.

    Operations that do not fit together raise `ValueError` or `TypeError`.
    """

    def __init__(self, operations: Chain, n_channels: int, window_samples: int) -> None:
        self.signal_stages: list[SignalStage] = []
        self.window_stages: list[Stage] = []
        classes = [load_plugin("stage", operation.stage) for operation in operations]
        n_signal = sum(hasattr(stage_class, "reset") for stage_class in classes)
        shape: Shape = (1, n_channels)
        for stage_class, operation in zip(classes, operations[:n_signal], strict=False):
            if not hasattr(stage_class, "reset"):
                raise ValueError("a filter comes after the features")
            self.signal_stages.append(stage_class(shape, **operation.arrays))
            shape = self.signal_stages[-1].shape
        self._window = SlidingWindow(shape, window_samples)
        shape = self._window.shape
        for stage_class, operation in zip(classes[n_signal:], operations[n_signal:], strict=True):
            self.window_stages.append(stage_class(shape, **operation.arrays))
            shape = self.window_stages[-1].shape
        self.shape = shape

    def reset(self) -> None:
        """Start afresh, with an empty window."""
        for stage in self.signal_stages:
            stage.reset()
        self._window.reset()

    def advance(self, samples: FloatArray) -> FloatArray | None:
        """Take `(n_samples, n_channels)`, and give the filtered window if it is full."""
        values = samples[None]
        for stage in self.signal_stages:
            values = stage.process(values)
        return self._window.advance(values)

    def evaluate(self, window: FloatArray) -> FloatArray:
        """The last stage's output for a window that `advance` gave."""
        for stage in self.window_stages:
            window = stage.process(window)
        return window
