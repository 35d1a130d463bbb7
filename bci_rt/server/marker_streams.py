"""Which LSL marker streams a server takes, and a word about those that it does not."""

import logging
from collections.abc import Callable, Collection, Sequence
from typing import Any

from bci_rt.errors import UserError, listing, suggestion
from bci_rt.stream.header import OWN_SOURCE
from bci_rt.stream.source import Converting, Listening, Source
from bci_rt.stream.types import Marker
from bci_rt.transports.lsl_inlet import is_marker_stream
from bci_rt.transports.lsl_library import lsl_clock
from bci_rt.transports.lsl_markers import MarkerListener, can_give_markers

logger = logging.getLogger(__name__)

_MISSED_AFTER_S = 3.0


def listen_for_markers(
    source: Source, rig: str, named: Sequence[str], deliver: Callable[[Marker], None]
) -> MarkerListener:
    """Listen to the rig's stream and the named ones, unless the source does so itself."""
    if not all(name.strip() for name in named):
        raise UserError("--markers needs the name of an LSL stream. `bci-rt doctor` lists them.")
    by_source = set(source.marker_streams) if isinstance(source, Listening) else set()
    wanted = {f"{rig}.markers", *named}
    # Beside a running server, `calibrate` sends its cues twice: once to that server, and once to
    # the server `RIG-sitting` that records them. Neither misses anything.
    copies = {f"{rig}.eeg.markers", f"{rig.removesuffix('-sitting')}.markers"}
    notices = _Notices(wanted | by_source | copies, named)
    offset_s = source.foreign_offset_s if isinstance(source, Converting) else lambda: None
    return MarkerListener(wanted - by_source, deliver, offset_s, notices.see)


class _Notices:
    """Each stream is mentioned once, however often it comes and goes."""

    def __init__(self, taken: Collection[str], named: Collection[str]) -> None:
        self._known, self._awaited = set(taken), set(named)
        self._missed_at: float | None = lsl_clock() + _MISSED_AFTER_S

    def see(self, streams: list[Any]) -> None:
        for stream in streams:
            name = stream.name()
            if name in self._awaited and can_give_markers(stream):
                self._awaited.remove(name)
                logger.info("taking markers from '%s'.", name)
            elif name not in self._known and _may_hold_cues(stream):
                self._known.add(name)
                logger.warning(
                    "the marker stream '%s' is not being recorded. To take it, add --markers %s",
                    name,
                    f'"{name}"' if " " in name else name,
                )
        if self._missed_at is not None and lsl_clock() > self._missed_at:
            self._missed_at = None
            visible = sorted({stream.name() for stream in streams if _may_hold_cues(stream)})
            for name in sorted(self._awaited):
                logger.warning(
                    "there is no marker stream '%s' yet; it is taken when it appears. Visible "
                    "marker streams: %s.%s",
                    name,
                    listing(visible),
                    suggestion(name, visible),
                )


def _may_hold_cues(stream: Any) -> bool:
    """What servers publish is left out."""
    is_output = stream.source_id().startswith(OWN_SOURCE) and not stream.name().endswith(".markers")
    return is_marker_stream(stream) and not is_output
