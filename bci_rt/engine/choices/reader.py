"""Keeps a decoder's recent windows, and reads from them what the person did during an offer."""

from collections import deque
from itertools import takewhile

import numpy as np

from bci_rt.engine.choices.markers import (
    NO_REST_CLASS,
    TOO_LATE,
    TOO_SHORT,
    UNKNOWN_CLASS,
    Request,
    UnusableError,
)
from bci_rt.engine.choices.ordinary import assumed_responses
from bci_rt.engine.choices.question import Reading
from bci_rt.engine.choices.scores import TASK, class_score, counted_from, signal_share, task_score
from bci_rt.engine.choices.weighing import Gauge
from bci_rt.messages import OK, Decision
from bci_rt.model.flicker import frequencies_of
from bci_rt.model.model import Model
from bci_rt.stream.labels import REST
from bci_rt.stream.types import FloatArray

_LATEST_S = 60.0
# The level is the mean score of the last minute. With less than 20 s, calibration's fills in.
_LEVEL_S, _TRUSTED_LEVEL_S, _LEVEL_STEP_S = 60.0, 20.0, 0.5


class OfferReader:
    def __init__(self, model: Model, hop_s: float, period_s: float, offer_s: float) -> None:
        responses, is_measured = model.responses or assumed_responses(model), bool(model.responses)
        rest = model.classes.index(REST) if REST in model.classes else None
        self._by_class = Gauge.of(responses.by_class, rest, is_measured)
        if frequencies_of(model):
            self._by_class = Gauge.of_flicker(responses.by_class, rest)
        any_task = responses.any_task
        self._any_task = None if any_task is None else Gauge.of(any_task, 0, is_measured)
        self._classes, self._window_s = model.classes, model.window_s
        self._hop_s, self._period_s = hop_s, period_s
        self._decisions: deque[Decision] = deque(maxlen=round((_LATEST_S + offer_s) / hop_s) + 1)
        self._stride = max(1, round(_LEVEL_STEP_S / hop_s))
        kept_s, self._n_noted = _LEVEL_S + _LATEST_S + offer_s, 0
        self._sparse: deque[Decision] = deque(maxlen=round(kept_s / hop_s / self._stride) + 2)
        if model.recipe.get("imported") and not is_measured:
            self._by_class = self._by_class.uncalibrated()
            self._any_task = self._any_task and self._any_task.uncalibrated()

    def note(self, decision: Decision) -> None:
        self._decisions.append(decision)
        if not self._n_noted % self._stride:
            self._sparse.append(decision)
        self._n_noted += 1

    def read(self, offer: Request, start: float, end: float) -> Reading | None:
        """None if the gate refused all of its windows."""
        gauge, states = self._any_task, {offer.options[0]: TASK}
        if offer.classes:
            gauge = self._by_class
            states = dict(zip(offer.options, map(self._find_class, offer.classes), strict=True))
        if gauge is None:
            raise UnusableError(NO_REST_CLASS)
        first_s = counted_from(end - start, self._window_s)
        if first_s is None:
            raise UnusableError(TOO_SHORT)
        decisions = self._decisions
        if len(decisions) == decisions.maxlen and start + first_s < decisions[0].time:
            raise UnusableError(TOO_LATE)
        if not len(windows := self._clean(decisions, start + first_s, end)):
            return None
        score = self._score(gauge, windows)
        share = signal_share(len(windows) * self._hop_s, self._window_s)
        level = np.zeros_like(score)
        before = self._clean(self._sparse, start - _LEVEL_S, start)
        if gauge.doubt.follows_level and len(before):
            trust = min(1.0, len(before) * self._stride * self._hop_s / _TRUSTED_LEVEL_S)
            level = trust * self._score(gauge, before)
        return Reading(start, gauge, score, level, share, states)

    def _score(self, gauge: Gauge, windows: FloatArray) -> FloatArray:
        if gauge is self._by_class:
            return gauge.read(class_score(windows))
        return gauge.read(task_score(windows, self._classes.index(REST)))

    def _find_class(self, name: str) -> int:
        if name in self._classes:
            return self._classes.index(name)
        for place, each in enumerate(self._classes):
            if each.casefold() == name.casefold():
                return place
        raise UnusableError(UNKNOWN_CLASS)

    def _clean(self, decisions: deque[Decision], first: float, end: float) -> FloatArray:
        """The probabilities of the good windows that end between these times."""
        # Markers often fall on a sample. Rounding must not decide on which side it lies.
        first, end = first - self._period_s / 4, end - self._period_s / 4
        recent = takewhile(lambda each: each.time >= first, reversed(decisions))
        good = (each for each in recent if each.time < end and each.quality == OK)
        return np.array([list(each.probabilities.values()) for each in good])
