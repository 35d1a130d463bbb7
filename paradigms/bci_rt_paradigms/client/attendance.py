"""A client with `--lab` and `--person`: it joins its rig's sitting, and leaves its scores there."""

import logging
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from typing import Any

from bci_rt.extend.client import ANSWER, Status
from bci_rt.extend.rig import Attendee, Run, Score, of_results, of_times, place_of
from bci_rt_paradigms.client.link import RigLink
from bci_rt_paradigms.client.machine import LinkSettings
from bci_rt_paradigms.client.session import Session

logger = logging.getLogger(__name__)

_FIND_S, _START_S = 3.0, 30.0
# After this long without an offer, the next question belongs to a new choice.
_LULL_S = 10.0


@contextmanager
def attending(attendee: Attendee, name: str, values: Mapping[str, Any]) -> Iterator[Run]:
    """`values` are the client's settings, which name its rig."""
    known = {key: value for key, value in values.items() if key in LinkSettings.model_fields}
    settings = LinkSettings.parse(known, name)
    server = _server_of(settings)
    with attendee.attending(name, values, server) as run:
        if server is None or place_of(server.models_folder) is None:
            logger.warning(
                "no server of the rig '%s' runs with --lab, so the sitting gets this program's "
                "settings and results, but no signal. To record, start `bci-rt serve` first, with "
                "the same --lab and --person.",
                settings.rig,
            )
        yield run


def _server_of(settings: LinkSettings) -> Status | None:
    with closing(RigLink(settings, (), ())) as link:
        link.wait_for_broker(_FIND_S)
        link.wait_for_kind(Status.kind, _FIND_S if link.has_broker or not link.broker else 0.0)
        for _ in range(round(_START_S)):
            if link.status is None or link.status.state != "starting":
                break
            link.newest.clear()
            link.wait_for_kind(Status.kind, 1.0)
        return link.status if link.is_served else None


class ChoiceTimer:
    """How long it takes from a question to its answer, which may take asking it several times."""

    def __init__(self) -> None:
        self.times_s: list[float] = []
        self._asked_at: float | None = None
        self._last_at = -math.inf

    def note(self, now: float, label: str) -> None:
        verb = label.partition("/")[0]
        if verb == "ask" and (self._asked_at is None or now - self._last_at > _LULL_S):
            self._asked_at = now
        elif verb == ANSWER and self._asked_at is not None:
            self.times_s.append(now - self._asked_at)
            self._asked_at = None
        self._last_at = now


class ScoredSession(Session):
    """It watches the client's own markers."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._timer = ChoiceTimer()

    def turn(self, show: Callable[[float, list[str]], None] = lambda now, labels: None) -> None:
        def show_and_note(now: float, labels: list[str]) -> None:
            show(now, labels)
            for label in labels:
                self._timer.note(now, label)

        super().turn(show_and_note)

    def scores(self, name: str) -> list[Score]:
        task = ", ".join(getattr(self.settings, "classes", ()))
        # A menu may be a file, whose folder is of no interest.
        menu = str(getattr(self.settings, "menu", "")).replace("\\", "/").rpartition("/")[2]
        return [
            *of_results(name, task, self.client.results()),
            *of_times(name, menu, self._timer.times_s),
        ]
