"""Who a server or a controller is, so that two on one rig can tell, and can name each other."""

import os
import platform
import uuid
from collections.abc import Mapping
from datetime import UTC, datetime

from bci_rt.text import printable

Identity = dict[str, str]

_MOST_KEPT = 16


def new_identity() -> Identity:
    return {
        "id": uuid.uuid4().hex,
        "host": platform.node(),
        "pid": str(os.getpid()),
        "started": datetime.now(UTC).isoformat(timespec="milliseconds"),
    }


def name_of(identity: Mapping[str, str] | None) -> str:
    """Such as "process 4711 on lab-pc"."""
    if not identity:
        return "a program that does not say who it is"
    process = f"process {identity['pid']}" if identity.get("pid") else "a process"
    return printable(f"{process} on {identity.get('host') or 'an unknown computer'}")[:120]


def is_younger(identity: Identity, other: Identity) -> bool:
    mine, theirs = ((each.get("started", ""), each.get("id", "")) for each in (identity, other))
    return mine > theirs


class Roll:
    """Those that have been heard within `within_s`. Time is passed in."""

    def __init__(self, within_s: float) -> None:
        self._within_s = within_s
        self._heard: dict[str, tuple[Identity, float]] = {}

    def note(self, identity: Identity | None, now: float) -> bool:
        """Gives whether it is new. Programs that do not say who they are count as one."""
        key, present = (identity or {}).get("id", ""), self._present(now)
        self._heard = dict(list(present.items())[-_MOST_KEPT:]) | {key: (identity or {}, now)}
        return key not in present

    def forget(self, identity: Identity | None) -> None:
        self._heard.pop((identity or {}).get("id", ""), None)

    def present(self, now: float) -> list[Identity]:
        return [identity for identity, _ in self._present(now).values()]

    def _present(self, now: float) -> dict[str, tuple[Identity, float]]:
        return {key: each for key, each in self._heard.items() if now - each[1] <= self._within_s}
