"""Limits on what other programs may send. What is over them is counted and dropped."""

import json
import math
import threading
from collections import Counter
from contextlib import suppress
from typing import Any

MALFORMED, OVERSIZED, TOO_MANY = "malformed", "oversized", "too_many"
LONGEST_LABEL = 4096

_MOST_BYTES = {"marker": 8192, "control": 2048, "ping": 512}
_MOST_BYTES_OTHERWISE = 1 << 16
# How many a second, and how many at once.
_RATES = {"marker": (200.0, 1000.0), "control": (50.0, 200.0), "ping": (100.0, 200.0)}
_STOPS = ("stop", "disarm", "halt")


class Screen:
    """Any thread may use it. Time is passed in."""

    def __init__(self) -> None:
        self._rejected = Counter[tuple[str, str]]()
        self._allowances: dict[tuple[str, str], tuple[float, float]] = {}
        self._lock = threading.Lock()

    @property
    def rejected(self) -> dict[str, dict[str, int]]:
        """By kind, and then by reason."""
        counts: dict[str, dict[str, int]] = {}
        with self._lock:
            for (kind, reason), count in sorted(self._rejected.items()):
                counts.setdefault(kind, {})[reason] = count
        return counts

    def reject(self, kind: str, reason: str) -> None:
        with self._lock:
            self._rejected[kind, reason] += 1

    def read(self, kind: str, payload: bytes, now: float) -> dict[str, Any] | None:
        """The fields of an MQTT message. However many have come, a stop is never held back."""
        if kind == "stop":
            return _stop_fields(payload)
        if len(payload) > _MOST_BYTES.get(kind, _MOST_BYTES_OTHERWISE):
            self.reject(kind, OVERSIZED)
            return None
        fields = None
        with suppress(ValueError, RecursionError):
            fields = json.loads(payload)
        if not isinstance(fields, dict):
            self.reject(kind, MALFORMED)
            return None
        is_stop = kind == "control" and str(fields.get("action")).strip().casefold() in _STOPS
        is_echo = kind == "marker" and fields.get("relayed")
        return fields | {"kind": kind} if is_stop or is_echo or self.allows(kind, now) else None

    def allows(self, kind: str, now: float, road: str = "mqtt") -> bool:
        """Each road has an allowance of its own, so that a flood on one leaves the other open."""
        if kind not in _RATES:
            return True
        rate, burst = _RATES[kind]
        with self._lock:
            left, then = self._allowances.get((kind, road), (burst, -math.inf))
            left = min(burst, left + rate * max(0.0, now - then))
            self._allowances[kind, road] = left - (left >= 1), now
        if left < 1:
            self.reject(kind, TOO_MANY)
        return left >= 1


def _stop_fields(payload: bytes) -> dict[str, Any]:
    """Anything at all on this topic is a stop, so that the simplest button can send one."""
    fields = None
    with suppress(ValueError, RecursionError):
        fields = json.loads(payload[:_MOST_BYTES_OTHERWISE])
    return (fields if isinstance(fields, dict) else {}) | {"kind": "stop"}
