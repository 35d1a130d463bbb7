"""Requests to arm: each works once, only while it is fresh, and never across a stop."""

import math
from collections import deque

from bci_rt.extend.client import Control
from bci_rt_paradigms.client.freshness import is_fresh

_ARM_WITHIN_S, _CONFIRM_WITHIN_S = 1.0, 10.0
# A terminal repeats a key that is held down, and does not say that it does.
_REPEAT_WITHIN_S = 0.2
_REMEMBERED = 1024


class Arming:
    """Nothing that was stamped before `not_before` can arm the chair, or steer it."""

    def __init__(self) -> None:
        self.not_before = -math.inf
        self._ids: deque[str] = deque(maxlen=_REMEMBERED)
        self._asked: tuple[tuple[str, ...], float] = (), -math.inf
        self._held_at = -math.inf

    def note_stop(self, time: float) -> None:
        self.not_before, self._asked = max(self.not_before, time), ((), -math.inf)

    def fault_of(self, request: Control, now: float) -> str | None:
        """Why this request is void, if so. It is used up in any case."""
        if request.id in self._ids:
            return "the request is a repeat"
        if request.time <= self.not_before or not is_fresh(request.time, now, _ARM_WITHIN_S):
            return "the request is old"
        if request.id is not None:
            self._ids.append(request.id)
        return None

    def note_answer(self, request: Control, now: float) -> None:
        """A request that was refused must not come true when it is delivered again."""
        if is_fresh(request.time, now, _ARM_WITHIN_S):
            self.not_before = max(self.not_before, request.time)

    def ask(self, risks: tuple[str, ...], now: float) -> None:
        self._asked = risks, now

    def is_asking(self, risks: tuple[str, ...], now: float) -> bool:
        """Whether the operator has just been asked to confirm these very risks."""
        return bool(risks) and risks == self._asked[0] and now - self._asked[1] < _CONFIRM_WITHIN_S

    def is_held(self, is_arm_key: bool, is_armed: bool, now: float) -> bool:
        """Whether the key has been down since the chair was armed, as under a book or an elbow."""
        is_held = is_arm_key and now - self._held_at < _REPEAT_WITHIN_S
        self._held_at = now if is_held or (is_arm_key and is_armed) else -math.inf
        return is_held
