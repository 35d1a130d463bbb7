"""`status`: how a running rig is, from outside."""

import json
import queue
import time
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any

from bci_rt.errors import UserError
from bci_rt.messages import Status
from bci_rt.stream.types import Marker
from bci_rt.transports.incoming import parse_message
from bci_rt.transports.lsl_library import discovery_advice, open_to_network
from bci_rt.transports.lsl_markers import MarkerListener
from bci_rt.transports.mqtt import MqttLink
from bci_rt.transports.mqtt_address import client_broker
from bci_rt.transports.rig import check_rig

# A wrong rate or a refused model is worth a look, but a restart would mend neither.
_GRAVE_ALARMS = ("source", "backlog", "recording", "server", "mqtt")


@dataclass(frozen=True)
class RigStatus:
    """`status` is the newest that was heard. `problem` says why the rig is not healthy."""

    rig: str
    status: Status | None
    problem: str | None

    @property
    def is_healthy(self) -> bool:
        return self.problem is None

    def to_dict(self) -> dict[str, Any]:
        status = self.status and self.status.to_dict()
        return {
            "rig": self.rig,
            "healthy": self.is_healthy,
            "problem": self.problem,
            "status": status,
        }


def status(
    rig: str = "default",
    mqtt: str = "embedded",
    *,
    timeout_s: float = 4.0,
    lsl_network: bool = False,
) -> RigStatus:
    """Wait for the server to speak. A status that a broker has kept is no sign of life."""
    check_rig(rig)
    if not 0 < timeout_s < 86_400:
        raise UserError(f"the timeout is {timeout_s:g} s, but it must be above 0, and under a day.")
    broker, heard = client_broker(mqtt), queue.SimpleQueue[dict[str, Any]]()

    def from_lsl(marker: Marker) -> None:
        with suppress(ValueError, TypeError, KeyError):
            if (fields := json.loads(marker.label))["kind"] == Status.kind:
                heard.put(fields)

    if broker is None:
        if lsl_network:
            open_to_network()
        with closing(MarkerListener([f"{rig}.messages"], from_lsl)):
            newest, is_live = _listen(heard, timeout_s, n_needed=1)
        silence = f"no server of the rig '{rig}' is on LSL. {discovery_advice()}"
    else:
        with closing(MqttLink(broker, rig, listen=[Status.kind], receive=heard.put)) as link:
            newest, is_live = _listen(heard, timeout_s, n_needed=2)
            silence = link.problem or f"no server of the rig '{rig}' speaks on {broker}."
    return RigStatus(rig, newest, _problem(newest) if is_live and newest else silence)


def _listen(
    heard: "queue.SimpleQueue[dict[str, Any]]", timeout_s: float, n_needed: int
) -> tuple[Status | None, bool]:
    """Clocks may differ, so it is the time's changing that shows life, and not its value."""
    newest, times, deadline = None, set[float](), time.monotonic() + timeout_s
    with suppress(queue.Empty):
        while len(times) < n_needed and (left_s := deadline - time.monotonic()) > 0:
            if found := parse_message(Status, heard.get(timeout=left_s)):
                newest = found
                times.add(found.time)
    is_final = newest is not None and newest.state in ("starting", "stopped", "offline")
    return newest, len(times) >= n_needed or is_final


def _problem(found: Status) -> str | None:
    alarms = [found.alarms[kind] for kind in _GRAVE_ALARMS if kind in found.alarms]
    if found.state != "running":
        alarms.insert(0, f"the server is {found.state}.")
    return " ".join(alarms) or None
