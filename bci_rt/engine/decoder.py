"""The sliding-window detector: a decision every hop, and commands."""

import math
from collections import deque
from collections.abc import Callable

from bci_rt.engine.acquisition import Acquisition
from bci_rt.engine.evidence import Evidence
from bci_rt.engine.settings import EngineSettings
from bci_rt.engine.windows import WindowFeed
from bci_rt.messages import OK, STALE, Command, Decision, Message
from bci_rt.model.model import Model
from bci_rt.model.pipeline import build_pipeline

# It is given a decision's time, and its probabilities in the order of the classes.
Announce = Callable[[float, list[float]], None]


def to_nobody(time: float, probabilities: list[float]) -> None:
    pass


class WindowDecoder:
    """It adds to `commands`, and numbers its own on from the last one there.

    `note` is given each decision, and `announce` its probabilities as soon as they are known.
    While it `is_skipping`, it filters the signal but gives no decisions on good windows.
    """

    def __init__(
        self,
        acquisition: Acquisition,
        model: Model,
        settings: EngineSettings,
        commands: deque[Command],
        note: Callable[[Decision], None] = lambda decision: None,
    ) -> None:
        self._commands, self._note = commands, note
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
        self.announce: Announce = to_nobody
        self.is_skipping, self.n_skipped = False, 0
        self._undecided = dict.fromkeys(model.classes, 1 / len(model.classes))
        self._values: list[float] | None = None
        self._fault: tuple[str, tuple[str, ...]] | None = None

    def prepare(self) -> None:
        self._pipeline.prepare()

    def drift_db(self) -> float | None:
        tracker = self._pipeline.tracker
        return None if tracker is None else tracker.drift_db()

    def begin(self, time: float, age_s: float) -> None:
        """Classify the window that is due, and announce it."""
        window = self._feed.advance()
        self._values, self._fault = None, None
        if window is None:
            self._fault = self._feed.fault if self.due >= self._first_window_end else None
        elif self.is_skipping:
            self.n_skipped += 1
        elif age_s > self._max_age_s:
            # Not classifying a backlog is also the quickest way out of it.
            self._fault = STALE, ()
        else:
            self._values = self._pipeline.classify(window).tolist()
            if math.isnan(sum(self._values)):
                # Channels that all carry the same signal leave nothing after re-referencing.
                self._fault = "flat", ()
            else:
                self.announce(time, self._values)
        if self._fault is not None:
            self.announce(time, list(self._undecided.values()))

    def step(self, time: float, age_s: float) -> list[Message]:
        if self.due == self._feed.due:
            self.begin(time, age_s)
        sample, self.due = self.due, self._feed.due
        if self._values is not None:
            self._pipeline.learn()
        if self._fault is not None:
            evidence = self._evidence.decay()
            self._note(
                refusal := Decision(time, sample, {**self._undecided}, evidence, *self._fault)
            )
            return [refusal]
        if self._values is None:
            return []
        probabilities = dict(zip(self._classes, self._values, strict=True))
        decision = Decision(time, sample, probabilities, self._evidence.add(probabilities), OK, ())
        self._note(decision)
        if (command := self._evidence.command(time)) is None:
            return [decision]
        self._commands.append(command)
        return [decision, command]
