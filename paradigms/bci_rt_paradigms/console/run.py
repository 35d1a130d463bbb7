"""`console`: joins the state machine to its link, its processes and its window."""

import socket
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from bci_rt.extend.client import UserError, load_cap
from bci_rt.extend.rig import LOOPBACK, check_id, parse_broker
from bci_rt_paradigms.client.display import why_no_window
from bci_rt_paradigms.client.link import RigLink
from bci_rt_paradigms.client.session import Session
from bci_rt_paradigms.console.machine import Console
from bci_rt_paradigms.console.settings import ConsoleSettings
from bci_rt_paradigms.console.supervisor import Supervisor

_FIND_S = 2.0


def run_console(values: Mapping[str, Any], stop: threading.Event) -> None:
    settings = checked_settings(values)
    if reason := why_no_window():
        raise UserError(f"cannot open the console's window: {reason}")
    from bci_rt_paradigms.views.console.window import ConsoleWindow
    from bci_rt_paradigms.views.window import run_window

    with opened(settings, stop) as (session, console, _):
        run_window(lambda: ConsoleWindow(session, console))


def checked_settings(values: Mapping[str, Any]) -> ConsoleSettings:
    """What is wrong is said before the window opens."""
    settings = ConsoleSettings.of(values)
    if settings.person is not None:
        check_id(settings.person)
    if settings.cap is not None:
        load_cap(settings.cap)
    if settings.model is not None and not Path(settings.model).is_file():
        raise UserError(f"--model is {settings.model}, but there is no such file.")
    if (address := parse_broker(settings.mqtt)) is not None and not address.port:
        with socket.create_server((LOOPBACK, 0)) as probe:
            return settings.model_copy(update={"mqtt": f"embedded:{probe.getsockname()[1]}"})
    return settings


@contextmanager
def opened(
    settings: ConsoleSettings, stop: threading.Event
) -> Iterator[tuple[Session, Console, Supervisor]]:
    with ExitStack() as stack:
        supervisor = stack.enter_context(closing(Supervisor()))
        # An emulated amplifier's wearer hears what the simulated person is to want only on LSL.
        link = RigLink(settings, Console.listens, [f"{settings.rig}.markers"], is_quiet=True)
        stack.enter_context(closing(link))

        def broker() -> str:
            """A broker that has the embedded one's port, such as a system's mosquitto, is used."""
            is_taken = link.broker is not None and link.broker.embedded and link.has_broker
            return str(link.broker) if is_taken else settings.mqtt

        console = Console(settings, supervisor.launch, broker)
        session = Session(console, settings, link, stop)
        if settings.person is not None:
            link.wait_for_broker(_FIND_S)
            link.wait_for_kind("status", _FIND_S * link.has_broker)
            session.turn()
            console.choose(settings.person)
        yield session, console, supervisor
