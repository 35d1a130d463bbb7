"""What `status` reports. Time is passed in."""

from collections import deque
from collections.abc import Mapping

from bci_rt.messages import State, Status

STALL_S = 0.35
_REPORT_EVERY_S = 1.0
_RATE_REPORTS = 10
_BURST_S = 0.05
_LATENCIES_KEPT = 1000


class Health:
    def __init__(self, now: float) -> None:
        self.state: State = "starting"
        self.n_lost = self.n_gaps = 0
        self.usual_pause_s = 0.0
        """Of a stream that comes in lumps. A stall is a silence that lasts longer."""
        self._n_samples = 0
        self._last_block_at = now
        self._next_report_at = self._first_count_at = now
        self._reported: State | None = None
        self._latencies_s: deque[float] = deque(maxlen=_LATENCIES_KEPT)
        self._counts: deque[tuple[float, int]] = deque(maxlen=_RATE_REPORTS)

    def note_block(self, n_samples: int, now: float) -> None:
        self.state = "running"
        self._n_samples += n_samples
        self._last_block_at = now
        # The samples that were held back at the start, or in a stall, say nothing about the rate.
        if len(self._counts) == 1 and now - self._first_count_at < _BURST_S:
            self._counts[0] = now, self._n_samples

    def note_gap(self, n_lost: int) -> None:
        self.n_lost += n_lost
        self.n_gaps += 1

    def note_latency(self, latency_s: float) -> None:
        self._latencies_s.append(latency_s)

    def report_is_due(self, now: float) -> bool:
        """True each second, and when the state has changed."""
        if self.state == "running" and now - self._last_block_at > STALL_S + self.usual_pause_s:
            self.state = "stalled"
        return now >= self._next_report_at or self.state != self._reported

    def report(self, now: float, quality: Mapping[str, str], mqtt_dropped: int) -> Status:
        self._next_report_at, self._reported = now + _REPORT_EVERY_S, self.state
        return Status(
            now,
            self.state,
            self._measure_rate(),
            self._n_samples,
            self.n_lost,
            self._latency_percentiles(),
            dict(quality),
            mqtt_dropped,
            self.n_gaps,
        )

    def _measure_rate(self) -> float | None:
        if self.state != "running":
            self._counts.clear()
            return None
        if not self._counts:
            self._first_count_at = self._last_block_at
        self._counts.append((self._last_block_at, self._n_samples))
        since, n_before = self._counts[0]
        if self._last_block_at <= since:
            return None
        return round((self._n_samples - n_before) / (self._last_block_at - since), 2)

    def _latency_percentiles(self) -> dict[str, float] | None:
        ordered = sorted(self._latencies_s)
        if not ordered:
            return None
        return {
            f"p{percent}": round(1000 * ordered[len(ordered) * percent // 100], 3)
            for percent in (50, 95, 99)
        }
