"""Whether a window can be opened. Qt ends a process in which it fails, so a child tries it."""

import os
import sys
from functools import cache

from bci_rt.extend.client import UserError
from bci_rt.extend.rig import examine_qt


def has_display() -> bool:
    named = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    return sys.platform != "linux" or any(os.environ.get(name) for name in named)


@cache
def why_no_window() -> str | None:
    if not has_display():
        return "there is no display."
    found = examine_qt()
    return None if found.state == "ok" else f"Qt: {found.detail}. {found.advice}"


def require_window() -> None:
    if reason := why_no_window():
        raise UserError(f"cannot open a window: {reason}\nTo run without one, add --headless.")
