"""The server's clock as a client on another computer sees it, from `ping` and `pong`."""

import math
import uuid
from collections import deque

from bci_rt.messages import Ping, Pong

_EAGER_S, _EVERY_S, _ENOUGH = 0.1, 1.0, 4
# In this long, two crystals drift apart by under a millisecond.
_KEPT_S = 10.0
_SAME_WITHIN_S = 0.05
_MOST_OPEN, _PATIENCE = 64, 10


class RigClock:
    """`offset_s` brings the server's times to this computer's clock. Time is passed in.

    The server read its clock at some moment between a ping's leaving and its pong's arrival. Taking
    the earliest makes messages look older than they are, never fresher, however slow the link.
    """

    def __init__(self) -> None:
        self.offset_s = 0.0
        self._sent: dict[str, float] = {}
        self._bounds: deque[tuple[float, float, float]] = deque(maxlen=_MOST_OPEN)
        self._pinged_at = -math.inf

    @property
    def has_tried(self) -> bool:
        """Whether there is an answer, or so many pings have had none that none will come."""
        return bool(self._bounds) or len(self._sent) >= _PATIENCE

    def ping(self, now: float) -> Ping | None:
        """One to send now, if it is due."""
        is_eager = len(self._bounds) < _ENOUGH and len(self._sent) < _PATIENCE
        if now - self._pinged_at < (_EAGER_S if is_eager else _EVERY_S):
            return None
        self._pinged_at, ping = now, Ping(now - self.offset_s, uuid.uuid4().hex)
        self._sent = dict([*self._sent.items(), (ping.id, now)][-_MOST_OPEN:])
        return ping

    def take(self, pong: Pong, now: float) -> None:
        if (sent := self._sent.pop(pong.id, None)) is None:
            return
        low, high = sent - pong.time, now - pong.time
        # Bounds that contradict these belong to a clock that has drifted, or to another server.
        self._bounds = deque(
            (
                each
                for each in (*self._bounds, (now, low, high))
                if now - each[0] < _KEPT_S and each[1] <= high and each[2] >= low
            ),
            maxlen=_MOST_OPEN,
        )
        low, high = max(each[1] for each in self._bounds), min(each[2] for each in self._bounds)
        # On one computer the measurement is only noise, and exact stamps are worth more.
        is_same = low <= 0 <= high and (high < _SAME_WITHIN_S or not self.offset_s)
        self.offset_s = 0.0 if is_same else low
