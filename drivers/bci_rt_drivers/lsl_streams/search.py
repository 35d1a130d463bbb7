"""Finding an LSL signal stream by name, and saying what there is instead."""

import logging
import time
from contextlib import suppress
from typing import Any

from bci_rt.extend.driver import (
    UserError,
    connection_errors,
    describe_stream,
    discovery_advice,
    is_eeg_type,
    is_marker_stream,
    listing,
    stream_watcher,
    suggestion,
)
from bci_rt_drivers.lsl_streams.connection import Connection

logger = logging.getLogger(__name__)

_LOOK_EVERY_S = 0.05
_ALL_ANSWER_S = 0.5
_TELL_AFTER_S = 2.0


def connect(name: str, timeout_s: float, stream_type: str | None = None) -> Connection:
    watcher = stream_watcher()
    started, told = time.monotonic(), False
    while (waited_s := time.monotonic() - started) < (timeout_s if name else _TELL_AFTER_S):
        for stream in _called(name, stream_type, watcher):
            # The EEG stream of a device that has several may be the last to answer.
            if not stream_type and not is_eeg_type(stream.type()) and waited_s < _ALL_ANSWER_S:
                continue
            with suppress(*connection_errors()):
                connection = Connection(stream)
                # Connecting took long enough for any namesake to have answered too.
                namesakes = _called(name, stream_type, watcher)
                if namesakes and stream.uid() not in [each.uid() for each in namesakes]:
                    break
                if len(namesakes) > 1:
                    raise UserError(
                        f"{len(namesakes)} LSL streams are called '{name}': "
                        f"{listing(map(describe_stream, namesakes))}. Stop or rename all but one, "
                        f"or choose by type, as in 'lsl:{name}?type={namesakes[0].type()}'."
                    )
                return connection
        if waited_s > _TELL_AFTER_S and not told:
            told = True
            logger.info("waiting up to %g s for the LSL stream '%s'.", timeout_s, name)
        time.sleep(_LOOK_EVERY_S)
    visible = watcher.results()
    of_type = f" of type {stream_type}" if stream_type else ""
    problem = (
        f"the LSL stream '{name}'{of_type} was not found within {timeout_s:g} s"
        if name
        else "the source 'lsl' needs a stream's name, as in lsl:amp"
    )
    raise UserError(
        f"{problem}. Visible streams: {listing(sorted(map(describe_stream, visible)))}."
        f"{suggestion(name, [stream.name() for stream in visible])}\n"
        f"Start the amplifier's program or `bci-rt replay` first. {discovery_advice()}"
    )


def _called(name: str, stream_type: str | None, watcher: Any) -> list[Any]:
    """Of several streams with one name, those of that type, or else the EEG, or else the signal."""
    streams = [stream for stream in watcher.results() if stream.name() == name]
    if stream_type is not None:
        return [each for each in streams if each.type().casefold() == stream_type.casefold()]
    signals = [each for each in streams if not is_marker_stream(each)]
    return [each for each in signals if is_eeg_type(each.type())] or signals or streams


def connect_again(name: str, stream_type: str | None, watcher: Any) -> Connection:
    """The newest stream of that name, since a watcher goes on listing a dead one for a while."""
    for stream in sorted(_called(name, stream_type, watcher), key=lambda each: -each.created_at()):
        with suppress(*connection_errors()):
            return Connection(stream)
    raise UserError(f"no LSL stream is called '{name}'.")
