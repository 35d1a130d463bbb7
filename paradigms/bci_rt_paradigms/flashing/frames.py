"""The timing of flicker: which frame is next, how bright it is, and how many were dropped.

Each frame shows one sample of a sine wave, so a frequency need not divide the refresh rate.
"""

import math
from collections.abc import Sequence
from statistics import fmean, median
from typing import Any

# Half the refresh rate is the limit. Close to it, the samples beat slowly in place of flickering.
_HIGHEST_SHARE = 0.45
_GAMMA = 2.2
# The rate is measured over a second at a time. A window that has just opened is unsteady.
_MEASURED_OVER_S, _FEWEST_MEASURED, _MOST_TRIES = 1.0, 10, 3
# How much of its distance from the clock the count of frames gives up with each frame.
_PULL = 0.05
_TOLERANCE = 0.15
_REGULAR_SHARE = 0.8


def grey_level(hz: float, time_s: float) -> int:
    """From 0 to 255, such that the light of an ordinary screen follows a sine."""
    light = 0.5 + 0.5 * math.sin(math.tau * hz * time_s)
    return round(255 * math.pow(light, 1 / _GAMMA))


def why_not_shown(frequencies_hz: Sequence[float], refresh_hz: float) -> str | None:
    highest = _HIGHEST_SHARE * refresh_hz
    if not (too_fast := [f"{hz:g}" for hz in frequencies_hz if hz > highest]):
        return None
    return (
        f"this screen shows {refresh_hz:.0f} frames a second, so it cannot flicker at "
        f"{' or '.join(too_fast)} Hz. Calibrate with frequencies up to {math.floor(highest)} Hz, "
        "or use a faster screen."
    )


class FrameClock:
    """It is told when each frame went out, and says for which time the next should be drawn.

    That time moves in whole frames, and is pulled gently towards the clock. So neither a dropped
    frame nor a wrong `nominal_hz` changes a frequency.
    """

    def __init__(self, nominal_hz: float) -> None:
        self.n_frames = self.n_dropped = 0
        self.restart(nominal_hz)

    def restart(self, nominal_hz: float) -> None:
        """Measure afresh, as on another screen. The counts go on."""
        self.nominal_hz = self.refresh_hz = nominal_hz
        self.is_locked: bool | None = None
        self._intervals: list[float] = []
        self._n_tries = 0
        self._shown_at = self._last_at = math.nan

    @property
    def next_s(self) -> float:
        return 0.0 if math.isnan(self._shown_at) else self._shown_at + 1 / self.refresh_hz

    def note_frame(self, now: float, is_counted: bool, is_swap: bool) -> None:
        """A frame `is_counted` if something flickered in it. Only swaps tell the real rate."""
        interval_s, self._last_at = now - self._last_at, now
        if math.isnan(interval_s):
            self._shown_at = now
            return
        if is_swap:
            self._measure(interval_s)
        n_passed = max(0, round((now - self._shown_at) * self.refresh_hz))
        self._shown_at += n_passed / self.refresh_hz
        self._shown_at += _PULL * (now - self._shown_at)
        if is_counted:
            # A frame that was only reported late is followed by an early one, which makes up.
            self.n_frames += n_passed
            self.n_dropped = max(0, self.n_dropped + n_passed - 1)

    def report(self) -> dict[str, Any]:
        return {
            "refresh_hz": round(self.refresh_hz, 2),
            "locked_to_screen": bool(self.is_locked),
            "frames": self.n_frames,
            "dropped_frames": self.n_dropped,
        }

    def _measure(self, interval_s: float) -> None:
        """Swaps that wait for the screen are regular, and no faster than it is."""
        self._intervals.append(interval_s)
        if len(self._intervals) < _FEWEST_MEASURED or sum(self._intervals) < _MEASURED_OVER_S:
            return
        usual_s = median(self._intervals)
        regular = [each for each in self._intervals if abs(each - usual_s) <= _TOLERANCE * usual_s]
        is_steady = len(regular) >= _REGULAR_SHARE * len(self._intervals)
        self._intervals, self._n_tries = [], self._n_tries + 1
        if is_steady and usual_s * self.nominal_hz > 1 - _TOLERANCE:
            self.is_locked, self.refresh_hz = True, 1 / fmean(regular)
        elif self.is_locked is None and self._n_tries >= _MOST_TRIES:
            self.is_locked = False
