"""Detecting whether a signal arrives in lumps (bursts), and how far apart they are.

A lump is a run of packets that arrives faster than real time and is followed by a pause.
"""

import math
import statistics
from collections import deque
from collections.abc import Collection

PAUSE_S = 0.15
"""A shorter silence does not end a lump."""
LONGEST_LUMP_S = 2.5
_LEAST_SURPLUS_S = 0.1
_LEAST_PAUSED_SHARE = 0.25
_SMOOTH_AFTER_S = 3.0
_LUMPS_KEPT, _RUNS_KEPT, _LUMPS_TO_BE_SURE = 16, 5, 3


def usual_most(values: Collection[float]) -> float:
    """The largest value, ignoring a single outlier such as one stall."""
    ordered = sorted(values)
    return ordered[-2 if len(ordered) > _LUMPS_TO_BE_SURE else -1] if ordered else 0.0


class Lumps:
    """`period_s` is the usual time between lumps, and `pause_s` the longest usual silence.

    Both are 0 for a smooth stream. A stream that begins with a lump counts as lumpy at once, but
    `is_sure` only after a few.
    """

    def __init__(self) -> None:
        self.period_s = self.pause_s = 0.0
        self.is_sure = False
        self._lumps: deque[tuple[float, float]] = deque(maxlen=_LUMPS_KEPT)
        self._were_lumps: deque[bool] = deque(maxlen=_RUNS_KEPT)
        self._run_began = self._heard_at = math.nan
        self._run_signal_s = 0.0

    @property
    def surplus_s(self) -> float:
        """The seconds of signal in the current run, minus the time that it took to arrive."""
        return self._run_signal_s - (self._heard_at - self._run_began)

    def note(self, now: float, signal_s: float) -> bool:
        """Note the arrival of `signal_s` seconds of signal. Return whether it follows a pause."""
        follows_pause = now - self._heard_at > PAUSE_S
        if follows_pause:
            self._end_run(now)
        if follows_pause or math.isnan(self._run_began):
            self._run_began, self._run_signal_s = now, 0.0
        elif self._lumps and now - self._run_began > _SMOOTH_AFTER_S:
            self.period_s, self.pause_s, self.is_sure = 0.0, 0.0, False
            self._lumps.clear()
            self._were_lumps.extend([False] * _RUNS_KEPT)
        self._heard_at = now
        self._run_signal_s += signal_s
        return follows_pause

    def _end_run(self, now: float) -> None:
        period_s, pause_s = now - self._run_began, now - self._heard_at
        is_lump = (
            self.surplus_s > _LEAST_SURPLUS_S
            and _LEAST_PAUSED_SHARE * period_s < pause_s
            and period_s < LONGEST_LUMP_S
        )
        self._were_lumps.append(is_lump)
        if is_lump:
            self._lumps.append((period_s, pause_s))
        self.is_sure |= sum(self._were_lumps) >= _LUMPS_TO_BE_SURE
        if self.is_sure or all(self._were_lumps):
            self.period_s = statistics.median(period_s for period_s, _ in self._lumps)
            self.pause_s = usual_most([pause_s for _, pause_s in self._lumps])
        else:
            self.period_s = self.pause_s = 0.0


class UsualLateness:
    """How late the start of a lump (`head_s`) and its end (`end_s`) usually are, at most."""

    def __init__(self) -> None:
        self.head_s = self.end_s = 0.0
        # Each value is stored minus the `_moved_s` at that time.
        self._heads_s: deque[float] = deque(maxlen=_LUMPS_KEPT)
        self._ends_s: deque[float] = deque(maxlen=_LUMPS_KEPT)
        self._most_s, self._least_s, self._moved_s = -math.inf, math.inf, 0.0

    def note(self, lateness_s: float) -> None:
        """An early arrival lowers the clock's line, which makes all earlier ones count as later."""
        kept_s = lateness_s - self._moved_s
        self._most_s, self._least_s = max(self._most_s, kept_s), min(self._least_s, kept_s)
        self._moved_s -= min(0.0, lateness_s)

    def end_lump(self, period_s: float) -> None:
        if self._least_s < math.inf:
            self._heads_s.append(self._most_s)
            self._ends_s.append(self._least_s)
            self._most_s, self._least_s = -math.inf, math.inf
        if not self._ends_s:
            return
        head_s, end_s = (usual_most(each) + self._moved_s for each in (self._heads_s, self._ends_s))
        # Until a few lumps have been seen, neither their scatter nor the true rate is known.
        is_early = len(self._ends_s) <= _LUMPS_TO_BE_SURE + 1
        doubt_s = period_s / 2 if is_early else end_s * _LUMPS_TO_BE_SURE / len(self._ends_s)
        self.head_s, self.end_s = head_s + doubt_s, end_s + doubt_s
