"""Whether the server's decisions can be acted on."""

import math

from bci_rt.extend.client import OK, Decision, Erd

# A source's steadied time stamps may run a little ahead of the clock.
_AHEAD_S = 0.1
_SWITCH_WITHIN_S = 1.0


def is_fresh(time: float, now: float, max_age_s: float) -> bool:
    return -_AHEAD_S <= now - time <= max_age_s


class Switch:
    """The brain switch. An onset counts once, and only while it is fresh."""

    def __init__(self, mode: str) -> None:
        self._mode, self._newest_time = mode, -math.inf

    def wish(self, event: Erd, is_going: bool, now: float) -> bool:
        """Whether it should be going after this event."""
        is_new = event.time > self._newest_time and is_fresh(event.time, now, _SWITCH_WITHIN_S)
        if event.phase != "onset" or not is_new:
            return is_going
        self._newest_time = event.time
        return {"start": True, "stop": False, "toggle": not is_going}.get(self._mode, is_going)


class DecisionWatch:
    """Only a good decision that is fresh, and newer than the last one, counts as a sign of life."""

    def __init__(self, timeout_s: float, max_age_s: float) -> None:
        self._timeout_s, self._max_age_s = timeout_s, max_age_s
        self._newest_time = self._good_at = self._heard_at = -math.inf
        self._flaw: str | None = None
        self.newest: Decision | None = None

    def take(self, decision: Decision, now: float) -> None:
        if not is_fresh(decision.time, now, self._max_age_s):
            age_s, self._heard_at = now - decision.time, now
            self._flaw = f"decisions are {age_s:.1f} s old"
            if age_s < 0:
                self._flaw = "decisions are stamped on another clock"
        elif decision.time > self._newest_time:
            self._newest_time, self._heard_at = decision.time, now
            self._flaw = None if decision.quality == OK else f"bad signal ({decision.quality})"
            if self._flaw is None:
                self._good_at, self.newest = now, decision

    def lapse(self, now: float) -> str | None:
        """Why nothing may go on moving, if so."""
        if now - self._good_at <= self._timeout_s:
            return None
        return (now - self._heard_at <= self._timeout_s and self._flaw) or "no decisions"

    def doubt(self, now: float) -> str | None:
        """Why nothing may begin, if so. One bad decision is enough for that."""
        return self.lapse(now) or self._flaw
