"""`monitor`: a window on a rig, or a line a second."""

import math
import threading
from collections.abc import Mapping
from contextlib import ExitStack, closing
from typing import Any

from bci_rt.extend.client import printable
from bci_rt.extend.rig import lsl_clock
from bci_rt_paradigms.client.display import require_window
from bci_rt_paradigms.client.machine import LinkSettings
from bci_rt_paradigms.client.run import join_rig
from bci_rt_paradigms.client.session import Session
from bci_rt_paradigms.monitor.state import RigState


def run_monitor(values: Mapping[str, Any], stop: threading.Event) -> None:
    settings = LinkSettings.parse(values, "monitor")
    state = RigState(settings)
    if not settings.headless:
        require_window()
    with ExitStack() as stack:
        link = join_rig(stack, state, settings)
        if settings.headless:
            _print_lines(Session(state, settings, link, stop, _print), state)
            return
        from bci_rt_paradigms.monitor.tap import SignalTap
        from bci_rt_paradigms.views.monitor import MonitorWindow
        from bci_rt_paradigms.views.window import run_window

        tap = stack.enter_context(closing(SignalTap(settings.rig)))
        session = Session(state, settings, link, stop, lambda text: None)
        run_window(lambda: MonitorWindow(session, state, tap.history))


def _print(text: str) -> None:
    print(printable(text), flush=True)


def _print_lines(session: Session, state: RigState) -> None:
    second = math.floor(lsl_clock())

    def each_second() -> None:
        nonlocal second
        if (now := lsl_clock()) >= second + 1:
            second = math.floor(now)
            _print(state.summary(now))

    session.run_plain(each_second)
