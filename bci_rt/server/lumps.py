"""What the server makes of a signal that arrives in lumps, and what it advises."""

import math
import re

from bci_rt.device.lumps import LONGEST_LUMP_S, Lumps
from bci_rt.engine.settings import EngineSettings
from bci_rt.stream.types import Block, StreamSpec

# At first nothing tells a stall from the wait for a second lump.
_OPENING_S, _OPENING_PAUSE_S = 0.5, 1.0
# The oldest window of a lump is as old as the pause before it, and a little more.
_MOST_GRACE_S = 0.3

_LATENCY_TIMER = (
    "latency timer to 1 ms. On Windows that is in the Device Manager, under Ports, the port's "
    "Properties, Port Settings, Advanced."
)
# By the name of the stream, which is all that is known of a device behind another program.
_CURES = {
    r"^cyton": f"Set the dongle's {_LATENCY_TIMER} On macOS, see OpenBCI's FTDI buffer fix.",
    r"^openeeg": f"Set the USB serial adapter's {_LATENCY_TIMER}",
    r"obci|openbci": (
        f"With a Cyton, set the dongle's {_LATENCY_TIMER} Or close OpenBCI's program, and read "
        "the board itself with --source cyton:PORT or brainflow:BOARD."
    ),
    r"^EmotivDataStream": "In EmotivPRO's LSL settings, choose the smallest chunk size.",
}
_ANY_CURE = (
    "Make the sending program use smaller chunks or blocks. If the amplifier is on a USB serial "
    f"port, set that port's {_LATENCY_TIMER}"
)


class LumpWatch:
    """`grace_s` is how much older than `max_age_s` a window may be, for having waited in a lump.

    There is none if the user has set `max_age_s`.
    """

    def __init__(self, stream: StreamSpec, settings: EngineSettings) -> None:
        self._stream, self._max_age_s = stream, settings.max_age_s
        self._has_grace = "max_age_s" not in settings.model_fields_set
        self._lumps = Lumps()
        self._began = math.inf
        self.grace_s = 0.0

    @property
    def period_s(self) -> float:
        """The time between lumps as soon as there seem to be any, and otherwise 0."""
        return self._lumps.period_s

    @property
    def lump_s(self) -> float | None:
        """The time between lumps once that is sure, and otherwise None."""
        return round(self._lumps.period_s, 2) if self._lumps.is_sure else None

    def note_block(self, block: Block, now: float) -> float:
        """Gives how long a silence may now follow, without being a stall."""
        lumps = self._lumps
        lumps.note(now, len(block.times) / self._stream.rate_hz)
        if self._has_grace:
            wanted_s = lumps.pause_s + _MOST_GRACE_S - self._max_age_s
            self.grace_s = min(max(0.0, wanted_s), _MOST_GRACE_S)
        self._began = min(self._began, now)
        if now - self._began < _OPENING_S:
            return min(max(_OPENING_PAUSE_S, lumps.surplus_s), LONGEST_LUMP_S)
        if now - self._began > 2 * LONGEST_LUMP_S:
            return lumps.pause_s
        # The first few lumps need not be the longest. If the very first was cut short, it hides the
        # habit for a while, but each lump shows how long it took to gather.
        likely_s = _OPENING_PAUSE_S if lumps.period_s else min(lumps.surplus_s, _OPENING_PAUSE_S)
        return max(lumps.pause_s, likely_s)

    def alarms(self) -> dict[str, str]:
        if (lump_s := self.lump_s) is None:
            return {}
        name, late_s = self._stream.name, max(lump_s, self._lumps.pause_s)
        cures = (cure for names, cure in _CURES.items() if re.search(names, name, re.IGNORECASE))
        is_too_late = late_s > self._max_age_s + self.grace_s
        stale = " The oldest are refused as stale." if is_too_late else ""
        return {
            "lumps": f"'{name}' arrives in lumps {lump_s:.2f} s apart, which makes decisions up to "
            f"{late_s:.2f} s late.{stale} {next(cures, _ANY_CURE)}"
        }
