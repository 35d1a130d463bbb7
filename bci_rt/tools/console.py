"""`console`: one window for a whole sitting. It is a client, reached through its entry point."""

import threading
from collections.abc import Mapping
from os import PathLike, fspath
from typing import Any

from bci_rt.plugins import load_plugin


def console(
    lab: str | PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    *,
    stop: threading.Event | None = None,
) -> None:
    """Lead through a sitting, until the window is closed or `stop` is set.

    `lab` is the folder of the people and their sittings. `settings` are those of `--set`. Call it
    on the main thread. Every process that it has started has ended when it returns.
    """
    values = {**(settings or {}), **({} if lab is None else {"lab": fspath(lab)})}
    load_plugin("client", "console")(values, stop or threading.Event())
