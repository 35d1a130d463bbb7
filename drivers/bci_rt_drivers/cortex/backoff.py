"""Spacing out the attempts to connect, since each session is drawn from the user's licence."""

import math
import time
from collections.abc import Callable

from bci_rt.extend.driver import UserError

_FIRST_WAIT_S = 0.5
_LONGEST_AFTER_FAILURE_S, _LONGEST_AFTER_SESSION_S = 4.0, 60.0
# A session that lasts this long shows that all is well again.
_LASTING_S = 60.0


class Backoff:
    """The waits double after each failed attempt, and after each session that did not last."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._failure_wait_s = self._session_wait_s = 0.0
        self._not_before = -math.inf
        self._connected_at: float | None = None
        self._reason = ""

    def check(self) -> None:
        """Call this before an attempt. If it is too early, the last failure is raised again."""
        now = self._clock()
        if self._connected_at is not None and now - self._connected_at >= _LASTING_S:
            self._session_wait_s = 0.0
        self._connected_at = None
        if now < self._not_before:
            raise UserError(self._reason)

    def note_session(self) -> None:
        """Note a request for a session, which may use up one from the licence."""
        self._not_before = self._clock() + self._session_wait_s
        self._session_wait_s = _doubled(self._session_wait_s, _LONGEST_AFTER_SESSION_S)

    def note_failure(self, reason: str) -> None:
        self._failure_wait_s = _doubled(self._failure_wait_s, _LONGEST_AFTER_FAILURE_S)
        self._not_before = max(self._not_before, self._clock() + self._failure_wait_s)
        self._reason = reason

    def note_success(self) -> None:
        self._failure_wait_s, self._connected_at = 0.0, self._clock()
        self._reason = (
            "the headset keeps dropping out. Each new session counts against the licence, so the "
            "next one waits for up to a minute."
        )


def _doubled(wait_s: float, longest_s: float) -> float:
    return min(longest_s, max(_FIRST_WAIT_S, 2 * wait_s))
