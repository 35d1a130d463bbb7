"""`paradigm` and `drive`: one client, in a window or without one."""

import threading
from collections.abc import Mapping
from contextlib import ExitStack, closing, nullcontext
from pathlib import Path
from typing import Any

from bci_rt.extend.client import Message, UserError, name_of
from bci_rt.extend.rig import Attendee, client_broker
from bci_rt_paradigms.client.attendance import ScoredSession, attending
from bci_rt_paradigms.client.children import in_child
from bci_rt_paradigms.client.display import require_window
from bci_rt_paradigms.client.link import RigLink
from bci_rt_paradigms.client.machine import Client, LinkSettings
from bci_rt_paradigms.client.session import Session
from bci_rt_paradigms.wheelchair.messages import ENDED, Ranges

PATIENCE_S = 5.0
# A controller speaks four times a second.
_LISTEN_S = 0.6


def run_client(
    machine: type[Client],
    name: str,
    values: Mapping[str, Any],
    stop: threading.Event,
    attendee: Attendee | None = None,
) -> dict[str, Any]:
    settings = machine.Settings.parse(values, name)
    client = machine(settings)
    if not settings.headless:
        require_window()
    with ExitStack() as stack:
        told = settings.model_dump(mode="json") if attendee else {}
        run = stack.enter_context(attending(attendee, name, told)) if attendee else None
        link = join_rig(stack, client, settings)
        if client.sends_markers and not client.moves_things:
            link.wait_until_heard(PATIENCE_S)
        client.person_folder = run.sitting.folder.parent if run else _sitting_person(link)
        run_session(session := ScoredSession(client, settings, link, stop), name)
        if run is not None:
            run.update(results=client.results())
            run.keep_scores(session.scores(name))
    if client.refusal:
        raise UserError(client.refusal)
    return client.results()


def _sitting_person(link: RigLink) -> Path | None:
    """The folder of the person whose sitting the rig's server keeps, if it does."""
    folder = Path(link.status.models_folder) if link.status and link.status.models_folder else None
    return folder.parent if folder and Attendee.at(folder) else None


def join_rig(stack: ExitStack, client: Client, settings: LinkSettings) -> RigLink:
    streams = [f"{settings.rig}.markers"] if client.sends_markers else []
    if client.sole_sender_of is not None:
        _refuse_second(client, client.sole_sender_of, settings)
    link = stack.enter_context(closing(RigLink(settings, client.listens, streams)))
    if client.moves_things and link.broker is None:
        raise UserError("a chair is driven over MQTT, so --mqtt cannot be off.")
    if client.companion:
        own = {"rig": settings.rig, "mqtt": settings.mqtt, "headless": True}
        own |= client.companion_settings
        stack.enter_context(in_child("drive", {"name": client.companion, "settings": own}))
        link.wait_for_kind(Ranges.kind, PATIENCE_S)
    return link


def _refuse_second(client: Client, kind: type[Message], settings: LinkSettings) -> None:
    """It listens before it says anything, so that the first one is not disturbed."""
    if client_broker(settings.mqtt) is None:
        return
    with closing(RigLink(settings, [kind], ())) as link:
        link.wait_for_broker(PATIENCE_S)
        link.wait_for_kind(kind.kind, _LISTEN_S * link.has_broker)
    if (heard := link.newest.get(kind.kind)) and getattr(heard, "reason", None) != ENDED:
        raise UserError(client.taken_by(name_of(getattr(heard, "controller", None))))


def run_session(session: Session, title: str) -> None:
    reason = f"cues are being shown on this rig ({title})"
    with session.link.holding_chair(reason) if session.client.shows_cues else nullcontext():
        _run_session(session, title)


def _run_session(session: Session, title: str) -> None:
    if session.settings.headless:
        session.run_plain()
        return
    from bci_rt_paradigms.views.stage import StageWindow
    from bci_rt_paradigms.views.window import run_window

    run_window(lambda: StageWindow(session, title))
