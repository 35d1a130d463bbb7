"""`emulate`: a device without its hardware, for rehearsal. The emulators are entry points."""

import logging
import math
import re
import threading
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

from bci_rt.errors import UserError, listing
from bci_rt.plugins import load_plugin
from bci_rt.stream.recording import RecordingLike
from bci_rt.stream.types import Marker
from bci_rt.tools.amplifiers import announced
from bci_rt.transports.lsl_markers import MarkerListener
from bci_rt.transports.lsl_outlets import marker_outlet
from bci_rt.transports.rig import check_rig

logger = logging.getLogger(__name__)

_POLL_S = 0.01
# Each fault is a method of the emulators that have it. These are the types of their sizes.
_FAULTS: dict[str, type[float] | None] = {
    "drop": int,
    "stall": float,
    "unplug": float,
    "noise": int,
    "interpolate": int,
    "hang": None,
    "turn": float,
    "nod": float,
    "blink": int,
    "lumps": float,
}
_FAULT = re.compile(r"([a-z]+)(?::((?:(?<=turn:)-|(?<=nod:)-)?\d{1,6}(?:\.\d+)?))?@(\d+(?:\.\d+)?)")


@dataclass(frozen=True)
class _Fault:
    at_s: float
    text: str
    cause: Callable[[], None]


def emulate(
    device: str,
    file: RecordingLike | None = None,
    *,
    cap: str | None = None,
    faults: Sequence[str] = (),
    rig: str = "default",
    duration_s: float | None = None,
    stop: threading.Event | None = None,
    ready: Callable[[str], None] = lambda source: None,
    habits: bool = False,
) -> None:
    """Emulate a device until `stop` is set. `ready` is given the source that reaches it.

    It plays `file` round and round, and sends the events to `<rig>.markers`. With no file it plays
    the simulated person, who answers that stream. A fault is text such as `drop:25@10`. With
    `habits` it has the stock device's bad habits, such as a Cyton dongle's lumps.
    """
    markers = f"{check_rig(rig)}.markers"
    stop = stop or threading.Event()
    emulator = load_plugin("emulator", device)(file, cap)
    if habits:
        emulator.take_up_habits()
    pending = sorted((_parse_fault(text, emulator) for text in faults), key=lambda each: each.at_s)
    if file is not None:
        emulator.on_event = partial(_push, marker_outlet(markers))
    listener = MarkerListener([markers] * (file is None), lambda cue: emulator.see(cue.label))
    with closing(listener), emulator, announced(device, emulator.source):
        ready(emulator.source)
        while not stop.wait(_POLL_S) and emulator.elapsed_s < (duration_s or math.inf):
            while pending and emulator.elapsed_s > pending[0].at_s:
                logger.info("fault: %s", pending[0].text)
                pending.pop(0).cause()


def _push(outlet: Any, event: Marker) -> None:
    outlet.push_sample([event.label], event.time)


def _parse_fault(text: str, emulator: object) -> _Fault:
    offered = [kind for kind in _FAULTS if hasattr(emulator, kind)]
    found = _FAULT.fullmatch(text.strip().casefold())
    if not found or found[1] not in offered or (found[2] is None) != (_FAULTS[found[1]] is None):
        raise UserError(
            f"--fault is '{text}', but it must be KIND:SIZE@SECONDS, as in drop:25@10 (hang has no "
            f"size). This emulator's kinds: {listing(offered)}."
        )
    size_type = _FAULTS[found[1]]
    size = [] if size_type is None else [size_type(float(found[2]))]
    return _Fault(float(found[3]), text, partial(getattr(emulator, found[1]), *size))
