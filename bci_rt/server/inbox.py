"""Markers on their way from the transports' threads to the live loop."""

import logging
from collections import deque
from typing import Any

from bci_rt.stream.labels import label_text
from bci_rt.stream.types import Marker
from bci_rt.transports.lsl_library import lsl_clock

logger = logging.getLogger(__name__)

_MAX_WAITING_MARKERS = 10_000
_LATEST_TIME_S = 1e12


class MarkerInbox:
    """`waiting` holds each marker, and whether it is on MQTT already."""

    def __init__(self) -> None:
        self.waiting: deque[tuple[Marker, bool]] = deque(maxlen=_MAX_WAITING_MARKERS)
        self._complained = False

    def from_lsl(self, marker: Marker) -> None:
        self.waiting.append((marker, False))

    def from_mqtt(self, message: dict[str, Any]) -> None:
        if message.get("relayed"):
            return
        label, time = message.get("label"), message.get("time")
        time = lsl_clock() if time is None else time
        is_time = isinstance(time, int | float) and abs(time) < _LATEST_TIME_S
        if isinstance(label, str | int | float) and is_time:
            self.waiting.append((Marker(float(time), label_text(label)), True))
        elif not self._complained:
            self._complained = True
            logger.warning("ignoring MQTT markers without a `label`, or with a bad `time`.")
