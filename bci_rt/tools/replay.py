"""`replay`: recordings as pseudo-live LSL streams."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from bci_rt.errors import UserError
from bci_rt.stream.adjusted import excerpt
from bci_rt.stream.playback import Mischief, Playback
from bci_rt.stream.recording import RecordingLike, open_recordings
from bci_rt.stream.types import Block, Marker
from bci_rt.transports.lsl_library import lsl_clock, open_to_network
from bci_rt.transports.lsl_outlets import LINGER_S, marker_outlet, push_block, signal_outlet

logger = logging.getLogger(__name__)

_POLL_S = 0.1
_MARKER_READER_WAIT_S = 1.0


def replay(
    files: RecordingLike | Sequence[RecordingLike],
    name: str = "replay",
    *,
    speed: float = 1.0,
    loop: bool = False,
    wait_s: float = 20.0,
    lsl_network: bool = False,
    stop: threading.Event | None = None,
    progress: Callable[[float], None] = lambda share: None,
    start_s: float = 0.0,
    stop_s: float | None = None,
    mischief: Mischief | None = None,
) -> None:
    """Play files as the streams `name` and `name.markers`, until they end or `stop` is set.

    Playing starts when the first reader connects, so that it gets every sample, or after `wait_s`.
    `progress` is told the share of the files that has been played. `start_s` and `stop_s` apply to
    each file.
    """
    if not name.strip() or not name.isprintable():
        raise UserError(f"the stream's name is {name!r}, but it must be printable text.")
    if lsl_network:
        open_to_network()
    stop = stop or threading.Event()
    recordings = [excerpt(each, start_s, stop_s) for each in open_recordings(files)]
    playback = Playback(recordings, lsl_clock, speed, loop, mischief)
    signal = signal_outlet(name, playback.spec, playback.origin)
    markers = marker_outlet(f"{name}.markers")
    logger.info(
        "streams '%s' (%d channels, %g Hz) and '%s.markers' are open.%s",
        name,
        len(playback.spec.channels),
        playback.spec.rate_hz,
        name,
        f" Playing starts with the first reader, or in {wait_s:g} s." if wait_s else "",
    )
    if _await_reader(signal, wait_s, stop):
        _await_reader(markers, _MARKER_READER_WAIT_S, stop)
    logger.info("playing.")
    n_total, n_played = sum(recording.n_samples for recording in recordings), 0
    with suppress(EOFError):
        while not stop.is_set():
            item = playback.read(_POLL_S)
            if isinstance(item, Block):
                push_block(signal, item)
                n_played += len(item.times)
                progress(((n_played - 1) % n_total + 1) / n_total)
            elif isinstance(item, Marker):
                markers.push_sample([item.label], item.time)
    dropped = f", and dropped {playback.n_dropped}" * bool(playback.n_dropped)
    logger.info("played %d samples%s.", n_played, dropped)
    stop.wait(LINGER_S)


def _await_reader(outlet: Any, wait_s: float, stop: threading.Event) -> bool:
    deadline = time.monotonic() + wait_s
    while time.monotonic() < deadline and not stop.is_set():
        if outlet.wait_for_consumers(_POLL_S):
            return True
    return False
