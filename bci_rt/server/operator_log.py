"""What the operator is told while a server runs: changes, and no floods."""

import logging
import math

from bci_rt.errors import listing
from bci_rt.messages import OK, STALE, Decision, Message, Status

logger = logging.getLogger(__name__)

_REPEAT_S = 30.0


class OperatorLog:
    def __init__(self, source_name: str) -> None:
        self._source_name = source_name
        self._told_state = "starting"
        self._told_at: dict[tuple[str, ...], float] = {}

    def tell(self, status: Status, newest: Message | None) -> None:
        """Log what is new in a status and in the newest message of the engine."""
        if status.state != self._told_state:
            self._tell_state(status)
        if status.state != "running":
            return
        bad = [
            f"{name} ({reason})"
            for name, reason in (status.quality or {}).items()
            if reason != OK and self._is_news(status.time, "channel", name)
        ]
        if bad:
            logger.warning("bad signal on %s.", listing(bad, 8))
        is_stale = isinstance(newest, Decision) and newest.quality == STALE
        if newest and is_stale and self._is_news(status.time, STALE):
            logger.warning(
                "the signal is %.1f s old, and decides nothing until it is fresh (see max_age_s).",
                status.time - newest.time,
            )

    def _tell_state(self, status: Status) -> None:
        if status.state != "stalled":
            logger.info("%s, with %d samples so far.", status.state, status.samples)
        elif self._is_news(status.time, "stalled"):
            logger.warning("stalled: no samples from '%s'.", self._source_name)
        else:
            return
        self._told_state = status.state

    def _is_news(self, now: float, *subject: str) -> bool:
        if now - self._told_at.get(subject, -math.inf) < _REPEAT_S:
            return False
        self._told_at[subject] = now
        return True
