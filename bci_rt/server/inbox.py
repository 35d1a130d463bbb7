"""Markers on their way from the transports' threads to the live loop."""

import logging
import math
from collections import deque
from typing import Any

from bci_rt.stream.labels import label_text
from bci_rt.stream.types import Marker
from bci_rt.transports.incoming import from_unix_time, is_unix_time
from bci_rt.transports.lsl_library import lsl_clock

logger = logging.getLogger(__name__)

_MAX_WAITING_MARKERS = 10_000
_LATEST_TIME_S = 1e12
_REMEMBERED = 1024
_FAR_S = 5.0
_REPEAT_S = 30.0


class MarkerInbox:
    """`waiting` holds each marker, and whether it is on MQTT already."""

    def __init__(self) -> None:
        self.waiting: deque[tuple[Marker, bool]] = deque(maxlen=_MAX_WAITING_MARKERS)
        self._recent: dict[tuple[float, str], None] = {}
        self._complained = self._told_of_unix_time = False
        self._told_of_far_at = -math.inf

    def from_lsl(self, marker: Marker) -> None:
        self.waiting.append((marker, False))

    def from_mqtt(self, message: dict[str, Any]) -> None:
        if message.get("relayed"):
            return
        label, stamp = message.get("label"), message.get("time")
        stamp = lsl_clock() if stamp is None else stamp
        is_time = isinstance(stamp, int | float) and abs(stamp) < _LATEST_TIME_S
        if isinstance(label, str | int | float) and is_time:
            self.waiting.append((Marker(self._on_lsl_clock(stamp), label_text(label)), True))
        elif not self._complained:
            self._complained = True
            logger.warning("ignoring MQTT markers without a `label`, or with a bad `time`.")

    def admit(self, marker: Marker, now: float, signal_time: float | None) -> bool:
        """False for one that has come already, as when a paradigm uses both LSL and MQTT."""
        key = marker.time, marker.label
        if key in self._recent:
            return False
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

    def _on_lsl_clock(self, stamp: float) -> float:
        if not is_unix_time(stamp):
            return float(stamp)
        if not self._told_of_unix_time:
            self._told_of_unix_time = True
            logger.warning("MQTT markers are stamped in Unix time. Their times are converted.")
        return from_unix_time(stamp)
