"""`control`: one request to a running rig, as the console's buttons send them."""

import queue
import time
import uuid
from collections.abc import Callable
from contextlib import closing, suppress
from os import PathLike
from pathlib import Path
from typing import Any

from bci_rt.errors import UserError, listing, suggestion
from bci_rt.messages import Control, Ping, Pong, Status, Stop
from bci_rt.model.file import model_hashes
from bci_rt.transports.lsl_library import lsl_clock
from bci_rt.transports.mqtt import MqttLink
from bci_rt.transports.mqtt_address import client_broker
from bci_rt.transports.rig import check_rig

ACTIONS = ("stop", "arm", "halt", "start", "pause", "resume", "abort", "load_model")
_CHAIR = "chair"
_ANSWER_S, _LOAD_S = 5.0, 60.0
_POLL_S = 0.01

Fields = dict[str, Any]


def control(
    action: str,
    model: str | PathLike[str] | None = None,
    *,
    rig: str = "default",
    mqtt: str = "embedded",
    force: bool = False,
) -> None:
    """Send `action` to the rig. `arm` and `load_model` raise `UserError` unless they succeed.

    `model` is a file in the server's models folder. With `force`, the chair is armed despite the
    warnings that a person has to confirm.
    """
    action = action.strip().casefold().replace("-", "_")
    if action not in ACTIONS:
        known = f"(known: {listing(ACTIONS)}).{suggestion(action, ACTIONS)}"
        raise UserError(f"there is no action '{action}' {known}")
    if (action == "load_model") != (model is not None):
        raise UserError("load_model needs a model's file, and no other action takes one.")
    if (broker := client_broker(mqtt)) is None:
        raise UserError("requests are sent over MQTT, so --mqtt cannot be off.")
    heard = queue.SimpleQueue[Fields]()
    kinds = [Status.kind, Pong.kind, _CHAIR]
    link = MqttLink(broker, check_rig(rig), listen=kinds, receive=heard.put, is_quiet=True)
    with closing(link):
        deadline = time.monotonic() + _ANSWER_S
        while not link.connected.wait(_POLL_S):
            if link.problem or time.monotonic() > deadline:
                raise UserError(f"nothing was sent: {link.problem or 'the broker is silent.'}")
        if action == "arm":
            _arm(link, heard, force)
        elif model is not None:
            _load(link, heard, Path(model))
        else:
            link.publish(Control(lsl_clock(), action))
            if action == "stop":
                link.publish(Stop(lsl_clock(), "the command `bci-rt control stop`"))


def _next(
    heard: "queue.SimpleQueue[Fields]",
    kind: str,
    is_wanted: Callable[[Fields], object] = lambda fields: True,
    timeout_s: float = _ANSWER_S,
) -> Fields | None:
    deadline = time.monotonic() + timeout_s
    with suppress(queue.Empty):
        while (left_s := deadline - time.monotonic()) > 0:
            if (fields := heard.get(timeout=left_s))["kind"] == kind and is_wanted(fields):
                return fields
    return None


def _server_time(link: MqttLink, heard: "queue.SimpleQueue[Fields]") -> float:
    """A request is stamped on the server's clock, which may be another computer's."""
    link.publish(ping := Ping(lsl_clock(), uuid.uuid4().hex))
    if (pong := _next(heard, Pong.kind, lambda fields: fields.get("id") == ping.id)) is None:
        raise UserError("no server answers on this rig. Start it, with the same --rig and --mqtt.")
    return float(pong["time"])


def _arm(link: MqttLink, heard: "queue.SimpleQueue[Fields]", force: bool) -> None:
    if (chair := _next(heard, _CHAIR)) is None:
        raise UserError("no chair is heard on this rig. Start `bci-rt drive wheelchair`.")
    if (risks := chair.get("confirm")) and not force:
        raise UserError(f"{' '.join(map(str, risks))} To arm the chair all the same, add --force.")
    link.publish(Control(_server_time(link, heard), "arm", id=uuid.uuid4().hex))
    if _next(heard, _CHAIR, lambda fields: fields.get("armed"), timeout_s=1.0) is None:
        chair = _next(heard, _CHAIR) or chair
        if not chair.get("armed"):
            raise UserError(f"the chair is stopped ({chair.get('reason')}).")


def _load(link: MqttLink, heard: "queue.SimpleQueue[Fields]", file: Path) -> None:
    now = _server_time(link, heard)
    before = _next(heard, Status.kind) or {}
    # A server on another computer has files that cannot be read from here.
    places = file, Path(before.get("models_folder") or "") / file
    here = next((each for each in places if each.is_file()), None)
    name = str(file if here is None else here.resolve())
    key, wanted = ("file", file.name) if here is None else ("sha256", model_hashes(here)[0])
    link.publish(Control(now, "load_model", model=name))
    n_statuses = 0

    def is_loaded(status: Fields) -> bool:
        nonlocal n_statuses
        n_statuses += 1
        if any(each.get(key) == wanted for each in status.get("models", {}).values()):
            return True
        problem = status.get("alarms", {}).get("model", "")
        # The same complaint may be left over from an earlier request.
        is_news = problem != before.get("alarms", {}).get("model") or n_statuses > 3
        if name[:100] in problem and is_news:
            raise UserError(problem)
        return False

    if _next(heard, Status.kind, is_loaded, _LOAD_S) is None:
        raise UserError(f"the server has not taken {file} within {_LOAD_S:g} s. See its log.")
