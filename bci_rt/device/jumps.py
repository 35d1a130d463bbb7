"""Detecting jumps in a sender's clock, reporting them and correcting for them."""

import logging
import math

logger = logging.getLogger(__name__)

_SURE_S = 5.0
_CALM_S = 1.0
_SILENCE_S = 1.0


class ClockJumps:
    """`offset_s` is added to the sender's timestamps to undo the jumps so far.

    A delayed sender's timestamps step forward and then back, and a burst steps back repeatedly. So
    a step of under 5 s counts as a jump only if there was no other in the last second, plus two
    lumps if the stream has them.
    """

    def __init__(self, name: str, period_s: float, gap_s: float) -> None:
        self.offset_s = 0.0
        self._name, self._period_s, self._least_s = name, period_s, 2.5 * gap_s
        self._calm_since = self._heard_at = math.inf

    def note_heard(self, now: float) -> None:
        self._calm_since, self._heard_at = min(self._calm_since, now), now

    def correction_s(self, previous: float, stamp: float, now: float, lump_s: float = 0.0) -> float:
        """The correction for a large step, or 0 if it is no jump.

        Both stamps include the offset.
        """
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
