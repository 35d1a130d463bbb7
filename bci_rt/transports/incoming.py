"""Reading what other programs publish. What is malformed is None, and never an error."""

import math
from functools import cache
from typing import Any, TypeVar, cast

from pydantic import TypeAdapter, ValidationError

from bci_rt.messages import OK, Control, MarkerMessage, Message, Stop
from bci_rt.stream.labels import label_text
from bci_rt.transports.lsl_library import lsl_clock
from bci_rt.unix_clock import unix_time

Parsed = TypeVar("Parsed", bound=Message)

_DAY_S = 86_400.0
_LONGEST_HOLD_S, _LONGEST_REASON = 10.0, 200
# For fields that a sender who keeps to the documented least may leave out.
_DEFAULTS = {"bad_channels": (), "sample": 0, "evidence": {}, "confidence": 0.0, "command_id": None}


def is_unix_time(stamp: float) -> bool:
    return abs(stamp - unix_time()) <= _DAY_S


def from_unix_time(stamp: float) -> float:
    return stamp - unix_time() + lsl_clock()


def shifted(fields: dict[str, Any], offset_s: float) -> dict[str, Any]:
    """With its `time` on another clock. Unix time, and what is no time at all, stay."""
    stamp = fields.get("time")
    is_lsl = isinstance(stamp, int | float) and abs(stamp) < 1e12 and not is_unix_time(stamp)
    return fields | {"time": fields["time"] + offset_s} if is_lsl else fields


def parse_message(kind: type[Parsed], fields: dict[str, Any]) -> Parsed | None:
    # A decision must say that it is good, since that is what lets things move.
    defaults = _DEFAULTS if kind.kind == "decision" else _DEFAULTS | {"quality": OK}
    try:
        message: Parsed = _adapter(cast("Any", kind)).validate_python(
            fields if kind.kind == "status" else defaults | fields
        )
    except ValidationError:
        return None
    numbers = message.time, *getattr(message, "probabilities", {}).values()
    return message if all(map(math.isfinite, numbers)) else None


def parse_control(fields: dict[str, Any]) -> Control | None:
    """No `time` means now. A bad one makes it very old, and a `stop` holds whatever its age."""
    action, stamp = fields.get("action"), fields.get("time")
    if not isinstance(action, str) or not action.strip():
        return None
    if stamp is None:
        stamp = lsl_clock()
    elif not isinstance(stamp, int | float) or not abs(stamp) < 1e12:
        stamp = -math.inf
    elif is_unix_time(stamp):
        stamp = from_unix_time(stamp)
    texts = (
        None if (text := fields.get(key)) is None else str(text) for key in ("model", "key", "id")
    )
    return Control(stamp, action.strip().casefold(), *texts)


def parse_marker(fields: dict[str, Any]) -> MarkerMessage | None:
    """For a client, which needs no more than the label. A missing or bad `time` means now."""
    label, stamp = fields.get("label"), fields.get("time")
    if not isinstance(label, str | int | float):
        return None
    is_lsl = isinstance(stamp, int | float) and abs(stamp) < 1e12 and not is_unix_time(stamp)
    time_s = float(fields["time"]) if is_lsl else lsl_clock()
    return MarkerMessage(time_s, label_text(label), bool(fields.get("relayed")))


def parse_stop(fields: dict[str, Any]) -> Stop:
    """It counts from now, whatever it says."""
    reason, hold_s = fields.get("reason"), fields.get("hold_s")
    return Stop(
        lsl_clock(),
        reason[:_LONGEST_REASON] if isinstance(reason, str) else "",
        min(hold_s, _LONGEST_HOLD_S) if isinstance(hold_s, int | float) and hold_s > 0 else 0.0,
    )


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)
