"""What `--map` can name besides a model's classes: the rider's other ways to halt or stop."""

import re
from collections.abc import Mapping

BLINK, KEY, SWITCH, BUTTON = "blink:", "key:", "switch", "button"
ARM_KEY, CONFIRM_KEY = "a", "y"

_TAKEN_KEYS = (ARM_KEY, CONFIRM_KEY, "space", "escape")
_ALLOWED = ("halt", "stop", "none")


def is_class(name: str, action: str) -> bool:
    """A model may have a class called `switch` or `button`, and that one may do anything."""
    return not name.startswith((BLINK, KEY)) and (
        name not in (SWITCH, BUTTON) or action not in _ALLOWED
    )


def check_input(name: str, action: str) -> None:
    if action not in _ALLOWED:
        raise ValueError(f"'{name}' can only be mapped to halt or stop, and not to {action}.")
    if name.startswith(BLINK) and not re.fullmatch(r"[1-9]", name.removeprefix(BLINK)):
        raise ValueError(f"'{name}' must give the number of blinks, as in blink:2.")
    if name.startswith(KEY) and name.removeprefix(KEY) in ("", *_TAKEN_KEYS):
        raise ValueError(
            f"'{name}' must name a key, as in key:h. A, Y, space and Escape are taken."
        )


def blink_input(mapping: Mapping[str, str], count: int) -> str | None:
    """One blink too many must not lose the halt, so the longest pattern that fits counts."""
    names = (f"{BLINK}{n}" for n in range(min(count, 9), 0, -1))
    return next((name for name in names if name in mapping), None)
