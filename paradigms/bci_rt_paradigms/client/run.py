"""`paradigm` and `drive`: one client, in a window or without one."""

import threading
from collections.abc import Mapping
from contextlib import ExitStack, closing
from typing import Any

from bci_rt.errors import UserError
from bci_rt_paradigms.client.children import in_child
from bci_rt_paradigms.client.display import require_window
from bci_rt_paradigms.client.link import RigLink
from bci_rt_paradigms.client.machine import Client, LinkSettings
from bci_rt_paradigms.client.session import Session
from bci_rt_paradigms.wheelchair.messages import Ranges

PATIENCE_S = 5.0


def run_client(
    machine: type[Client], name: str, values: Mapping[str, Any], stop: threading.Event
) -> dict[str, Any]:
    settings = machine.Settings.parse(values, name)
    client = machine(settings)
    if not settings.headless:
        require_window()
    with ExitStack() as stack:
        link = join_rig(stack, client, settings)
        if client.sends_markers and not client.moves_things:
            link.wait_until_heard(PATIENCE_S)
        run_session(Session(client, settings, link, stop), name)
    return client.results()


def join_rig(stack: ExitStack, client: Client, settings: LinkSettings) -> RigLink:
    streams = [f"{settings.rig}.markers"] if client.sends_markers else []
    link = stack.enter_context(closing(RigLink(settings, client.listens, streams)))
    if client.moves_things and link.broker is None:
        raise UserError("a chair is driven over MQTT, so --mqtt cannot be off.")
    if client.companion:
        own = {"rig": settings.rig, "mqtt": settings.mqtt, "headless": True}
        stack.enter_context(in_child("drive", {"name": client.companion, "settings": own}))
        link.wait_for_kind(Ranges.kind, PATIENCE_S)
    return link


def run_session(session: Session, title: str) -> None:
    if session.settings.headless:
        session.run_plain()
        return
    from bci_rt_paradigms.views.stage import StageWindow
    from bci_rt_paradigms.views.window import run_window

    run_window(lambda: StageWindow(session, title))
