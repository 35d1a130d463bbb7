"""The event-locked detector: one answer for each marker, whenever the marker comes."""

import heapq
import math
import sys
from collections import deque
from functools import lru_cache
from itertools import count

import numpy as np

from bci_rt.engine.acquisition import Acquisition
from bci_rt.engine.epochs import GAP, EpochFeed, Refusal, Span
from bci_rt.messages import OK, P300, Command, ErrP, Message
from bci_rt.model.model import MARKER_OF, EventLock, Model
from bci_rt.model.pipeline import EpochPipeline
from bci_rt.stream.labels import command_of, label_matches
from bci_rt.stream.types import FloatArray, Marker

_NEVER = sys.maxsize
_LATEST_S = 20.0
_MOST_WAITING = 16_384
_EARLIEST_S = 60.0
# Feedback that names no command is taken to show the last one, if that is no older than this.
_COMMAND_AGE_S = 2.0


class EventDecoder:
    """A marker waits first for its sample, then for the end of its epoch.

    `commands` are the engine's latest.
    """

    def __init__(
        self, acquisition: Acquisition, model: Model, lock: EventLock, commands: deque[Command]
    ) -> None:
        self._pipeline = EpochPipeline(model.operations, len(model.channels), model.window_samples)
        self._feed = EpochFeed(
            acquisition, self._pipeline, model.channels, model.rate_hz, lock.start_s, _LATEST_S
        )
        self._lock, self._threshold = lock, model.thresholds[model.classes[0]]
        self._message = ErrP if lock.kind == ErrP.kind else P300
        self._arrivals = count()
        self._unplaced: list[tuple[float, int, Marker]] = []
        self._placed: list[tuple[int, int, Marker, Span | Refusal]] = []
        self._commands = commands
        # However many markers come, there is only one epoch for each sample.
        self._judged: dict[Span, float | Refusal] = {}
        self.due = _NEVER

    def take(self, marker: Marker, now: float | None) -> list[Message]:
        """Gives the answer at once if the marker is so late that its epoch is whole."""
        if not _is_answered(marker.label, (MARKER_OF[self._lock.kind], *self._lock.labels)):
            return []
        if not math.isfinite(marker.time):
            raise ValueError(f"the marker '{marker.label}' has the time {marker.time}")
        is_early = now is not None and marker.time > max(now, self._feed.newest_time) + _EARLIEST_S
        # While a source is silent, markers would pile up for ever.
        if is_early or (now is not None and len(self._unplaced) >= _MOST_WAITING):
            return [self._answer(marker, Refusal("early"), None)]
        heapq.heappush(self._unplaced, (marker.time, next(self._arrivals), marker))
        self._place()
        return self.step(marker.time, 0.0)

    def step(self, time: float, age_s: float) -> list[Message]:
        answers: list[Message] = []
        while self._placed and self._placed[0][0] <= self._feed.count:
            _, _, marker, span = heapq.heappop(self._placed)
            if isinstance(span, Refusal):
                answers.append(self._answer(marker, span, None))
                continue
            answers.append(self._answer(marker, self._judged_once(span), span.end))
        self._plan()
        return answers

    @property
    def lag_s(self) -> float:
        """How long after its marker an epoch is whole."""
        return self._feed.lag_s

    def probability_at(self, time: float) -> float | Refusal | None:
        """That of the epoch of a marker at this time, or None while it is not whole."""
        if time > self._feed.newest_time:
            return None
        if isinstance(span := self._feed.locate(time), Refusal):
            return span
        return self._judged_once(span) if span.end <= self._feed.count else None

    def prepare(self) -> None:
        self._pipeline.prepare()

    def note_gap(self) -> list[Message]:
        """Epochs that have begun can never be whole, and nobody should wait for them."""
        return self._abandon(GAP, self._feed.count)

    def finish(self) -> list[Message]:
        answers = self._abandon("ended", _NEVER)
        waiting, self._unplaced = sorted(self._unplaced), []
        self._plan()
        return answers + [self._answer(marker, Refusal("ended"), None) for *_, marker in waiting]

    def _abandon(self, reason: str, begun_before: int) -> list[Message]:
        answers: list[Message] = []
        while self._placed:
            _, _, marker, span = self._placed[0]
            if not isinstance(span, Span) or span.first >= begun_before:
                break
            answers.append(self._answer(marker, Refusal(reason), span.end))
            heapq.heappop(self._placed)
        self._plan()
        return answers

    def follow(self, samples: FloatArray, times: FloatArray) -> None:
        self._feed.follow(samples, times)
        self._judged.clear()
        if self._unplaced:
            self._place()
            self._plan(soonest=0)

    def _place(self) -> None:
        while self._unplaced and self._unplaced[0][0] <= self._feed.newest_time:
            time, number, marker = heapq.heappop(self._unplaced)
            span = self._feed.locate(time)
            end = span.end if isinstance(span, Span) else self._feed.count
            heapq.heappush(self._placed, (end, number, marker, span))

    def _plan(self, soonest: int = 1) -> None:
        due = self._placed[0][0] if self._placed else _NEVER
        if self._unplaced:
            # Its sample is the newest one at the earliest.
            due = min(due, self._feed.span_at(self._feed.count - 1).end)
        self.due = max(due, self._feed.count + soonest)

    def _judged_once(self, span: Span) -> float | Refusal:
        if span not in self._judged:
            self._judged[span] = self._judge(span)
        return self._judged[span]

    def _judge(self, span: Span) -> float | Refusal:
        epoch = self._feed.cut(span)
        if isinstance(epoch, Refusal):
            return epoch
        if max(epoch.max(), -epoch.min()) > self._lock.reject_uv:
            is_bad = np.abs(epoch).max(axis=(0, 1)) > self._lock.reject_uv
            return Refusal("artefact", self._feed.names_of(is_bad))
        probability = self._pipeline.evaluate(epoch).item(0)
        return Refusal("flat") if math.isnan(probability) else probability

    def _answer(self, marker: Marker, found: float | Refusal, sample: int | None) -> Message:
        if isinstance(found, Refusal):
            probability, is_detected, refusal = self._lock.base_rate, False, found
        else:
            probability, is_detected, refusal = found, found >= self._threshold, Refusal(OK)
        return self._message(
            marker.time,
            marker.label,
            probability,
            is_detected,
            self._cause_of(marker),
            refusal.reason,
            refusal.channels,
            sample,
        )

    def _cause_of(self, marker: Marker) -> int | None:
        if self._message is not ErrP:
            return None
        if (named := command_of(marker.label)) is not None:
            return named
        last = next((each for each in reversed(self._commands) if each.time <= marker.time), None)
        return last.id if last and marker.time - last.time <= _COMMAND_AGE_S else None


@lru_cache(maxsize=256)
def _is_answered(label: str, wanted: tuple[str, ...]) -> bool:
    return any(label_matches(each, label) for each in wanted)
