"""Finding LSL streams, and bringing their time stamps to this computer's LSL clock."""

import logging
import socket
import time
from typing import Any

from bci_rt.transports.lsl_library import liblsl, lsl_clock

logger = logging.getLogger(__name__)

CONNECT_TIMEOUT_S = 5.0
_FORGET_AFTER_S = 3.0
_SAME_CLOCK_S = 0.002
_FOREIGN_CLOCK_S = 5.0
_JUMP_S = 3000.0
_DAY_S = 86_400.0


def stream_watcher() -> Any:
    """A resolver whose `results()` lists the visible streams without waiting.

    Names are compared in Python, because liblsl would paste them into an XPath query.
    """
    return liblsl().ContinuousResolver(forget_after=_FORGET_AFTER_S)


def describe_stream(stream: Any) -> str:
    return (
        f"{stream.name()} ({stream.type()}, {stream.channel_count()} channels, "
        f"on {stream.hostname()})"
    )


def connection_errors() -> tuple[type[Exception], ...]:
    """What an inlet raises when its stream is gone."""
    return liblsl().util.LostError, liblsl().util.TimeoutError


class SenderClock:
    """What to add to one inlet's time stamps. Making one takes about half a second."""

    def __init__(self, inlet: Any, stream: Any) -> None:
        self._inlet, self._name = inlet, stream.name()
        correction_s = inlet.time_correction(CONNECT_TIMEOUT_S)
        # On one computer the measured correction is only noise, and exact stamps are worth more.
        here = stream.hostname() == socket.gethostname() and abs(correction_s) < _SAME_CLOCK_S
        self._follows_correction = self._is_remote = not here
        self._offset_s: float | None = None

    def offset_s(self, first_stamp: float, last_stamp: float) -> float:
        """The offset for stamps that have just arrived."""
        if self._offset_s is None:
            self._offset_s = self._foreign_offset_s(first_stamp, last_stamp)
        if self._follows_correction:
            return float(self._inlet.time_correction(CONNECT_TIMEOUT_S))
        return self._offset_s

    def marker_time(self, stamp: float) -> float:
        """Markers are too few to show a jump of their clock, unless it is a very long one."""
        time = stamp + self.offset_s(stamp, stamp)
        if abs(time - lsl_clock()) < _JUMP_S:
            return time
        self._offset_s, self._follows_correction = None, self._is_remote
        return stamp + self.offset_s(stamp, stamp)

    def _foreign_offset_s(self, first_stamp: float, last_stamp: float) -> float:
        correction_s = self._inlet.time_correction(CONNECT_TIMEOUT_S)
        now = lsl_clock()
        if first_stamp - _FOREIGN_CLOCK_S < now - correction_s < last_stamp + _FOREIGN_CLOCK_S:
            return 0.0
        self._follows_correction = False
        is_unix_time = abs(time.time() - last_stamp) < _DAY_S
        logger.warning(
            "the stream '%s' is stamped in %s, not on the LSL clock. Its times are converted.",
            self._name,
            "Unix time" if is_unix_time else "a time of its own",
        )
        return now - (time.time() if is_unix_time else last_stamp)
