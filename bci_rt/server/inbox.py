"""Markers on their way from the transports' threads to the live loop."""

import logging
import math
from collections import deque
from typing import Any

from bci_rt.messages import MarkerMessage
from bci_rt.stream.labels import label_text
from bci_rt.stream.types import Marker
from bci_rt.transports.incoming import from_unix_time, is_unix_time
from bci_rt.transports.lsl_library import lsl_clock
from bci_rt.transports.screening import LONGEST_LABEL, MALFORMED, OVERSIZED, TOO_MANY, Screen

logger = logging.getLogger(__name__)

_MAX_WAITING_MARKERS = 10_000
_LATEST_TIME_S = 1e12
_REMEMBERED = 1024
_AWAITING_TWIN, _TWINS_WITHIN_S = 64, 0.04
_FAR_S = 5.0
_REPEAT_S = 30.0


class MarkerInbox:
    """`waiting` holds each marker, and whether it is on MQTT already."""

    def __init__(self, screen: Screen) -> None:
        self.screen = screen
        self.waiting: deque[tuple[Marker, bool]] = deque()
        self._recent: dict[tuple[float, str], None] = {}
        self._single: deque[tuple[Marker, bool]] = deque(maxlen=_AWAITING_TWIN)
        self._told_of_unix_time = False
        self._told_of_far_at = -math.inf

    def from_lsl(self, marker: Marker) -> None:
        if self.screen.allows(MarkerMessage.kind, lsl_clock(), "lsl"):
            self._queue(marker, False)

    def from_mqtt(self, message: dict[str, Any]) -> None:
        if message.get("relayed"):
            return
        label, stamp = message.get("label"), message.get("time")
        stamp = lsl_clock() if stamp is None else stamp
        is_time = isinstance(stamp, int | float) and abs(stamp) < _LATEST_TIME_S
        if isinstance(label, str | int | float) and is_time and _is_text(text := label_text(label)):
            self._queue(Marker(self._on_lsl_clock(stamp), text), True)
        else:
            self.screen.reject(MarkerMessage.kind, MALFORMED)

    def admit(
        self, marker: Marker, is_on_mqtt: bool, now: float, signal_time: float | None
    ) -> bool:
        """False for one that has come already, as when a paradigm uses both LSL and MQTT."""
        key = marker.time, marker.label
        if self._has_twin(marker, is_on_mqtt) or key in self._recent:
            return False
        self._single.append((marker, is_on_mqtt))
        self._recent[key] = None
        if len(self._recent) > _REMEMBERED:
            del self._recent[next(iter(self._recent))]
        distance_s = min(abs(marker.time - each) for each in (now, signal_time or now))
        if distance_s > _FAR_S and now - self._told_of_far_at > _REPEAT_S:
            self._told_of_far_at = now
            logger.warning(
                "the marker '%s' is stamped %.0f s away from the signal, and is kept there. "
                "Check its sender's clock.",
                marker.label,
                distance_s,
            )
        return True

    def _queue(self, marker: Marker, is_on_mqtt: bool) -> None:
        if not math.isfinite(marker.time):
            self.screen.reject(MarkerMessage.kind, MALFORMED)
        elif len(marker.label) > LONGEST_LABEL:
            self.screen.reject(MarkerMessage.kind, OVERSIZED)
        elif len(self.waiting) >= _MAX_WAITING_MARKERS:
            self.screen.reject(MarkerMessage.kind, TOO_MANY)
        else:
            self.waiting.append((marker, is_on_mqtt))

    def _has_twin(self, marker: Marker, is_on_mqtt: bool) -> bool:
        """From another computer, each road corrects the time by a measurement of its own."""
        for each in reversed(self._single):
            other, was_on_mqtt = each
            is_near = abs(other.time - marker.time) < _TWINS_WITHIN_S
            if was_on_mqtt != is_on_mqtt and is_near and other.label == marker.label:
                self._single.remove(each)
                return True
        return False

    def _on_lsl_clock(self, stamp: float) -> float:
        if not is_unix_time(stamp):
            return float(stamp)
        if not self._told_of_unix_time:
            self._told_of_unix_time = True
            logger.warning("MQTT markers are stamped in Unix time. Their times are converted.")
        return from_unix_time(stamp)


def _is_text(label: str) -> bool:
    """JSON can carry half of a character, which no file or stream can."""
    return bool(label) and label.encode(errors="ignore").decode() == label
