"""Alarms about time: a wrong rate, a backlog, a source that never starts. Time is passed in."""

from collections import deque

from bci_rt.stream.rates import usual_rate
from bci_rt.stream.types import Block, StreamSpec

_NO_SAMPLES_S = 5.0
_RATE_SPAN_S = 3.0
_RATE_TOLERANCE = 0.01
_POINTS, _LUMPY_POINTS = 10, 60
# The times of a stream that comes in lumps may be out by this, or by half a lump.
_LUMPY_ERROR_S = 0.25


class TimingWatch:
    """The rate is taken from the samples' times, which a backlog leaves alone.

    For a stream that comes in lumps, `rate_hz` is the declared rate until the times show another.
    """

    def __init__(self, stream: StreamSpec, max_age_s: float, now: float) -> None:
        self._stream, self._max_age_s, self._started = stream, max_age_s, now
        self._n_samples = 0
        self._points: deque[tuple[int, float]] = deque(maxlen=_LUMPY_POINTS)
        self._true_rate_hz: float | None = None
        self._was_off = False
        self.rate_hz = stream.rate_hz
        self.newest_time: float | None = None
        self.age_s: float | None = None

    def note_block(self, block: Block, now: float) -> None:
        if n_samples := len(block.times):
            self._n_samples += n_samples
            self.newest_time = newest = block.times.item(-1)
            self.age_s = now - newest

    def note_gap(self, n_lost: int) -> None:
        self._n_samples += n_lost
        if not n_lost or n_lost > self._stream.rate_hz / 4:
            self._points.clear()

    def alarms(
        self, now: float, is_running: bool, lump_s: float = 0.0, pause_s: float = 0.0
    ) -> dict[str, str]:
        """Call it about once a second. Samples may have waited for `pause_s` in a lump."""
        name, alarms = self._stream.name, {}
        if self.newest_time is None or self.age_s is None:
            waited = now - self._started > _NO_SAMPLES_S
            return {"source": f"'{name}' is open, but has sent no samples yet."} if waited else {}
        if is_running:
            self._measure_rate(self.newest_time, lump_s)
        if self._true_rate_hz is not None:
            usual_hz = usual_rate(self._true_rate_hz)
            offered_hz = self._true_rate_hz if usual_hz == self._stream.rate_hz else usual_hz
            alarms["rate"] = (
                f"'{name}' declares {self._stream.rate_hz:g} Hz, but its samples come at a rate "
                f"of {self._true_rate_hz:.4g} Hz. Unless it is a replay at another speed, add "
                f"true_rate_hz={offered_hz:.0f} to its options, so that it is resampled."
            )
        if is_running and self.age_s > self._max_age_s + pause_s:
            alarms["backlog"] = (
                f"the signal is {self.age_s:.1f} s old, and decides nothing until it is fresh "
                "(see max_age_s)."
            )
        return alarms

    def _measure_rate(self, newest_time: float, lump_s: float) -> None:
        self._points.append((self._n_samples, newest_time))
        n_before, since = self._points[0 if lump_s else -min(_POINTS, len(self._points))]
        if newest_time - since < _RATE_SPAN_S:
            return
        rate_hz = (self._n_samples - n_before) / (newest_time - since)
        doubt = max(_LUMPY_ERROR_S, lump_s / 2) / (newest_time - since) if lump_s else 0.0
        is_off = abs(rate_hz / self._stream.rate_hz - 1) > max(_RATE_TOLERANCE, doubt)
        self.rate_hz = rate_hz if is_off or doubt < _RATE_TOLERANCE else self._stream.rate_hz
        self._true_rate_hz = rate_hz if is_off and self._was_off else None
        self._was_off = is_off
