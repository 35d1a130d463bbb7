"""A sender's clock that jumps: told from a loss or a hiccup, reported, and taken out."""

import logging
import math

logger = logging.getLogger(__name__)

_SURE_S = 5.0
_CALM_S = 1.0
_SILENCE_S = 1.0


class ClockJumps:
    """`offset_s` is what has to be added to the sender's stamps after its jumps so far.

    A sender that is held up stamps a step forward and then steps back, and one that sends a burst
    steps back again and again. So a step of under 5 s counts only if the last second, and
    the last two lumps of a stream that has them, were calm.
    """

    def __init__(self, name: str, period_s: float, gap_s: float) -> None:
        self.offset_s = 0.0
        self._name, self._period_s, self._least_s = name, period_s, 2.5 * gap_s
        self._calm_since = self._heard_at = math.inf

    def note_heard(self, now: float) -> None:
        self._calm_since, self._heard_at = min(self._calm_since, now), now

    def correction_s(self, previous: float, stamp: float, now: float, lump_s: float = 0.0) -> float:
        """Judge a large step between two stamps that have the offset already. 0 if no jump."""
        step_s = stamp - previous - self._period_s
        is_calm, self._calm_since = now - self._calm_since > _CALM_S + 2 * lump_s, now
        if abs(step_s) < (self._least_s if is_calm else _SURE_S):
            return 0.0
        # After a loss the stamps are still in the past; after a jump forward they are not.
        if step_s > 0 and stamp - now < min(step_s / 2, _SURE_S):
            return 0.0
        correction_s = now - stamp if now - self._heard_at > _SILENCE_S + lump_s else -step_s
        self.offset_s += correction_s
        logger.warning(
            "the time stamps of '%s' jumped %s by %.3g s. The samples keep their order and are "
            "put back on this computer's clock; check the markers around this moment.",
            self._name,
            "forward" if step_s > 0 else "back",
            abs(correction_s),
        )
        return correction_s

    def place(self, stamp: float, now: float) -> float:
        """The time of a marker, whose clock may or may not have jumped with the signal's."""
        return min(stamp, stamp + self.offset_s, key=lambda time: abs(time - now))
