"""The sliding-window detector: a decision every hop, and commands."""

import math
from collections import deque

from bci_rt.engine.acquisition import Acquisition
from bci_rt.engine.evidence import Evidence
from bci_rt.engine.settings import EngineSettings
from bci_rt.engine.windows import WindowFeed
from bci_rt.messages import OK, STALE, Command, Decision, Message
from bci_rt.model.model import Model
from bci_rt.model.pipeline import build_pipeline


class WindowDecoder:
    """It adds to `commands`, and numbers its own on from the last one there."""

    def __init__(
        self,
        acquisition: Acquisition,
        model: Model,
        settings: EngineSettings,
        commands: deque[Command],
    ) -> None:
        self._commands = commands
        rate_hz = acquisition.stream.rate_hz
        hop_samples = settings.hop_samples(rate_hz)
        self._pipeline = build_pipeline(model.operations, len(model.channels), model.window_samples)
        self._feed = WindowFeed(
            acquisition, self._pipeline, model.channels, model.rate_hz, hop_samples
        )
        self._evidence = Evidence(
            model.classes,
            model.thresholds,
            hop_samples / rate_hz,
            settings.with_evidence(model.evidence_s),
            commands[-1].id if commands else 0,
        )
        self.thresholds = self._evidence.thresholds
        self._classes = model.classes
        self._first_window_end = round(model.window_s * rate_hz)
        self._max_age_s = settings.max_age_s
        self.due = self._feed.due

    def drift_db(self) -> float | None:
        tracker = self._pipeline.tracker
        return None if tracker is None else tracker.drift_db()

    def step(self, time: float, age_s: float) -> list[Message]:
        sample = self.due
        window = self._feed.advance()
        self.due = self._feed.due
        if window is None:
            if self._feed.fault is None or sample < self._first_window_end:
                return []
            return [self._refusal(time, sample, *self._feed.fault)]
        if age_s > self._max_age_s:
            # Not classifying a backlog is also the quickest way out of it.
            return [self._refusal(time, sample, STALE, ())]
        values = self._pipeline.evaluate(window).tolist()
        if math.isnan(sum(values)):
            # Channels that all carry one and the same signal leave nothing after re-referencing.
            return [self._refusal(time, sample, "flat", ())]
        probabilities = dict(zip(self._classes, values, strict=True))
        decision = Decision(time, sample, probabilities, self._evidence.add(probabilities), OK, ())
        if (command := self._evidence.command(time)) is None:
            return [decision]
        self._commands.append(command)
        return [decision, command]

    def _refusal(
        self, time: float, sample: int, reason: str, channels: tuple[str, ...]
    ) -> Decision:
        undecided = dict.fromkeys(self._classes, 1 / len(self._classes))
        return Decision(time, sample, undecided, self._evidence.decay(), reason, channels)
