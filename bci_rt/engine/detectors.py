"""Detectors that need no model: how they are opened, and how a slow one gets its windows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from bci_rt.engine.acquisition import Acquisition, Detector
from bci_rt.engine.settings import EngineSettings
from bci_rt.engine.windows import WindowFeed
from bci_rt.errors import UserError
from bci_rt.messages import Message
from bci_rt.model.model import Chain
from bci_rt.model.pipeline import Pipeline
from bci_rt.plugins import load_plugin
from bci_rt.settings import query_options
from bci_rt.stream.types import FloatArray

Job = Callable[[], Sequence[Message]]
# It is given a detector's name and work. It may do the work later, or drop it for newer work.
Offload = Callable[[str, Job], Sequence[Message]]


def at_once(name: str, job: Job) -> Sequence[Message]:
    return job()


class ModelFree(Detector, Protocol):
    """`kind` is that of its messages, and `window_s` how much signal the first one takes."""

    kind: str
    channels: Sequence[str]
    window_s: float

    def finish(self) -> Sequence[Message]: ...


@dataclass(frozen=True)
class Context:
    """What `open_detector(options, context)` is given."""

    name: str
    acquisition: Acquisition
    settings: EngineSettings
    offload: Offload


def open_detectors(
    settings: EngineSettings, acquisition: Acquisition, offload: Offload
) -> dict[str, ModelFree]:
    detectors: dict[str, ModelFree] = {}
    for text in settings.detector:
        given, _, query = text.partition("?")
        if (name := given.strip().casefold()) in detectors:
            raise UserError(f"the detector '{name}' is given twice, but a rig runs one of each.")
        options = query_options(query, f"detector '{name}'")
        context = Context(name, acquisition, settings, offload)
        detectors[name] = load_plugin("detector", name)(options, context)
    return detectors


@dataclass(frozen=True)
class Window:
    """`samples` are `(n_bands, n_samples, n_channels)`, or None for bad or stale signal.

    `n_breaks` counts such windows so far, so that a break shows even if they were skipped.
    """

    samples: FloatArray | None
    time: float
    sample: int
    n_breaks: int


class Analysis(Protocol):
    """It is given the windows in order, one at a time, though perhaps not all of them."""

    kind: str
    channels: Sequence[str]
    rate_hz: float
    window_s: float
    hop_s: float
    filters: Chain

    def analyse(self, window: Window) -> Sequence[Message]: ...

    def finish(self) -> Sequence[Message]: ...


class SlowDetector:
    """Filters on the hot path, which is cheap, and offloads the analysis of each window."""

    def __init__(self, analysis: Analysis, context: Context) -> None:
        self.analysis, self._context = analysis, context
        self.kind, self.channels = analysis.kind, analysis.channels
        self.window_s = analysis.window_s
        n_samples = round(analysis.window_s * analysis.rate_hz)
        self._feed = WindowFeed(
            context.acquisition,
            Pipeline(analysis.filters, len(self.channels), n_samples),
            self.channels,
            analysis.rate_hz,
            max(1, round(analysis.hop_s * context.acquisition.stream.rate_hz)),
        )
        self._n_breaks = 0

    @property
    def due(self) -> int:
        return self._feed.due

    def step(self, time: float, age_s: float) -> Sequence[Message]:
        sample, samples = self.due, self._feed.advance()
        if samples is None or age_s > self._context.settings.max_age_s:
            self._n_breaks += 1
            window = Window(None, time, sample, self._n_breaks)
        else:
            window = Window(samples.copy(), time, sample, self._n_breaks)
        return self._context.offload(self._context.name, partial(self.analysis.analyse, window))

    def finish(self) -> Sequence[Message]:
        return self.analysis.finish()
