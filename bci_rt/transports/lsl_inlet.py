"""Finding LSL streams, and bringing their time stamps to this computer's LSL clock."""

import logging
import re
import socket
import time
from typing import Any
from xml.etree import ElementTree

from bci_rt.errors import UserError
from bci_rt.stream.header import StreamHeader, holds_markers
from bci_rt.transports.lsl_library import liblsl, lsl_clock

logger = logging.getLogger(__name__)

CONNECT_TIMEOUT_S = 5.0
_FORGET_AFTER_S = 3.0
_SAME_CLOCK_S = 0.002
_FOREIGN_CLOCK_S = 5.0
_JUMP_S = 3000.0
_DAY_S = 86_400.0
# liblsl writes a control character in a label as a reference that XML does not allow.
_CONTROL = re.compile(r"&#(?:[0-2]?\d|3[01]);")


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


def is_marker_stream(stream: Any) -> bool:
    return holds_markers(stream.type(), stream.channel_format() == liblsl().cf_string)


def read_header(inlet: Any) -> StreamHeader:
    description = inlet.info(CONNECT_TIMEOUT_S)
    # pylsl's own `as_xml` fails on a description that is not UTF-8, as older programs write.
    try:
        text = description.as_xml()
    except UnicodeDecodeError as error:
        text = error.object.decode("cp1252", errors="replace")
    try:
        return StreamHeader(ElementTree.fromstring(_CONTROL.sub(" ", text)))
    except (ElementTree.ParseError, ValueError) as error:
        raise UserError(
            f"the description of the LSL stream '{description.name()}' cannot be read: {error}."
        ) from error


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

    @property
    def foreign_offset_s(self) -> float | None:
        """The offset, if the stamps have turned out not to be on an LSL clock."""
        return self._offset_s or None

    def is_foreign(self, first_stamp: float, last_stamp: float) -> bool:
        now = lsl_clock() - self._inlet.time_correction(CONNECT_TIMEOUT_S)
        return not first_stamp - _FOREIGN_CLOCK_S < now < last_stamp + _FOREIGN_CLOCK_S

    def offset_s(self, first_stamp: float, last_stamp: float) -> float:
        """The offset for stamps that have just arrived."""
        if self._offset_s is None:
            self._offset_s = self._foreign_offset_s(first_stamp, last_stamp)
        if self._follows_correction:
            return float(self._inlet.time_correction(CONNECT_TIMEOUT_S))
        return self._offset_s

    def marker_time(self, stamp: float, signal_offset_s: float | None = None) -> float:
        """Markers are too few to show a jump of their clock, unless it is a very long one.

        Those that share a foreign clock with the signal take its offset, and so keep their samples.
        """
        time = stamp + self.offset_s(stamp, stamp)
        if signal_offset_s is not None and self.foreign_offset_s is not None:
            shared = stamp + signal_offset_s
            if abs(shared - lsl_clock()) < _FOREIGN_CLOCK_S:
                return shared
        if abs(time - lsl_clock()) < _JUMP_S:
            return time
        self._offset_s, self._follows_correction = None, self._is_remote
        return stamp + self.offset_s(stamp, stamp)

    def _foreign_offset_s(self, first_stamp: float, last_stamp: float) -> float:
        if not self.is_foreign(first_stamp, last_stamp):
            return 0.0
        self._follows_correction = False
        is_unix_time = abs(time.time() - last_stamp) < _DAY_S
        offset_s = lsl_clock() - (time.time() if is_unix_time else last_stamp)
        logger.warning(
            "the stream '%s' is stamped in %s, not on the LSL clock. Its times are converted.",
            self._name,
            "Unix time" if is_unix_time else "a time of its own",
        )
        return offset_s
