"""Keeps a decoder's recent windows, and reads from them what the person did during an offer."""

from collections import deque

import numpy as np

from bci_rt.engine.choices.markers import (
    NO_REST_CLASS,
    TOO_LATE,
    TOO_SHORT,
    UNKNOWN_CLASS,
    Request,
    UnusableError,
)
from bci_rt.engine.choices.question import Reading
from bci_rt.engine.choices.scores import counted_from, score_windows
from bci_rt.engine.choices.weighing import Gauge
from bci_rt.messages import OK, Decision
from bci_rt.model.model import Model
from bci_rt.model.responses import Responses, Spread
from bci_rt.stream.labels import REST

LATEST_S = 60.0
_TASK = 1


def cautious_responses(classes: tuple[str, ...]) -> Responses:
    """For a model that has none: those of an ordinary person, whose probabilities are honest."""
    n_classes, effect = len(classes), 1.0
    leads = effect / 2 * np.eye(n_classes)
    means = leads[:, 1:] - leads[:, :1]
    covariance = effect / 2 * (np.eye(n_classes - 1) + 1)
    by_class = Spread(tuple(map(tuple, means.tolist())), tuple(map(tuple, covariance.tolist())))
    middle = float(np.log(n_classes - 1))
    any_task = Spread(((middle - effect / 2,), (middle + effect / 2,)), ((effect,),))
    return Responses(0, by_class, any_task if REST in classes else None)


class OfferReader:
    def __init__(self, model: Model, hop_s: float, period_s: float, offer_s: float) -> None:
        responses = cautious_responses(model.classes)
        rest = model.classes.index(REST) if REST in model.classes else None
        self._by_class = Gauge.of(responses.by_class, rest)
        self._any_task = responses.any_task and Gauge.of(responses.any_task, 0)
        self._classes, self._window_s = model.classes, model.window_s
        self._hop_s, self._period_s = hop_s, period_s
        self._decisions: deque[Decision] = deque(maxlen=round((LATEST_S + offer_s) / hop_s) + 1)

    def note(self, decision: Decision) -> None:
        self._decisions.append(decision)

    def read(self, offer: Request, start: float, end: float) -> Reading | None:
        """None if the gate refused all of its windows."""
        states = {
            option: self._find_class(name)
            for option, name in zip(offer.options, offer.classes, strict=False)
        }
        if not states and self._any_task is None:
            raise UnusableError(NO_REST_CLASS)
        first_s = counted_from(end - start, self._window_s)
        if first_s is None:
            raise UnusableError(TOO_SHORT)
        windows = self._clean_between(start + first_s, end)
        if not windows:
            return None
        score = score_windows(
            np.array(windows), self._classes, len(windows) * self._hop_s, self._window_s
        )
        if states or self._any_task is None or score.any_task is None:
            return Reading(start, self._by_class, score.by_class, score.share, states)
        states = {offer.options[0]: _TASK}
        return Reading(start, self._any_task, score.any_task, score.share, states)

    def _find_class(self, name: str) -> int:
        if name in self._classes:
            return self._classes.index(name)
        for place, each in enumerate(self._classes):
            if each.casefold() == name.casefold():
                return place
        raise UnusableError(UNKNOWN_CLASS)

    def _clean_between(self, first: float, end: float) -> list[list[float]]:
        # Markers often fall on a sample. Rounding must not decide on which side it lies.
        first, end = first - self._period_s / 4, end - self._period_s / 4
        decisions = self._decisions
        if len(decisions) == decisions.maxlen and first < decisions[0].time - self._hop_s:
            raise UnusableError(TOO_LATE)
        windows = []
        for each in reversed(decisions):
            if each.time < first:
                break
            if each.time < end and each.quality == OK:
                windows.append(list(each.probabilities.values()))
        return windows
