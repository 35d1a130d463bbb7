"""What else on the rig bars a ride: a second server or controller, cues, or a change of model."""

import math
from collections import deque

from bci_rt.extend.client import (
    GRAZ_CUES,
    IMAGERY,
    LIVE,
    P300,
    SIMULATED,
    STIMULUS,
    Control,
    Decision,
    Identity,
    MarkerMessage,
    Message,
    Pong,
    Roll,
    Status,
    Stop,
    label_matches,
    name_of,
)
from bci_rt_paradigms.client.machine import Deafness
from bci_rt_paradigms.cues.codes import SESSION_END, TRIAL_START
from bci_rt_paradigms.menu.messages import MenuState
from bci_rt_paradigms.wheelchair.messages import ENDED, WATCHING, ChairState, Twist

# A server gives its status every second, and a controller its state four times as often.
_SERVER_SILENT_S, _CONTROLLER_SILENT_S = 2.0, 1.0
# Imagery lasts up to five seconds after its cue, and stays in the decoder's window for two more.
_AFTER_CUE_S = 8.0
_CUES = (TRIAL_START, *GRAZ_CUES.values(), STIMULUS)
_OFFER = "offer/"
_TWISTS_KEPT = 400
_MIXED_WITHIN_S = 0.5
# A console speaks ten times a second. One that is gone is forgotten, so that others can go on.
_CONSOLE_SILENT_S, _CONSOLE_GONE_S = 0.5, 2.0


class Interlocks:
    """`take` gives a reason to stop now, and `bar` one for which the chair may not move at all."""

    listens = (Status, Pong, Decision, Stop, MarkerMessage, MenuState, ChairState, Twist, Deafness)

    def __init__(self, identity: Identity, timeout_s: float, takes_choices: bool = False) -> None:
        self._identity, self._timeout_s, self._takes_choices = identity, timeout_s, takes_choices
        self.status: Status | None = None
        self.controllers = Roll(_CONTROLLER_SILENT_S)
        self._servers = Roll(_SERVER_SILENT_S)
        self._holds: dict[str, tuple[str, float]] = {}
        self._sent: deque[tuple[float, float]] = deque(maxlen=_TWISTS_KEPT)
        self._decision: Decision | None = None
        self._mixed_at = -math.inf
        self._consoles: dict[str | None, float] = {}

    def note_control(self, control: Control, now: float) -> None:
        """A console has the operator's STOP button, which is dead if the console is."""
        if control.action == WATCHING:
            known = self._consoles.items()
            self._consoles = {name: then for name, then in known if now - then < _CONSOLE_GONE_S}
            self._consoles[control.id] = now

    def note_sent(self, twist: Twist) -> None:
        self._sent.append((twist.speed_m_s, twist.turn_rad_s))

    def take(self, message: Message, now: float) -> str | None:
        match message:
            case Status():
                return self._take_status(message, now)
            case Pong(server=dict(server)):
                self._servers.note(server, now)
            case Decision():
                self._take_decision(message, now)
            case Stop():
                reason = message.reason or "a stop"
                if message.hold_s:
                    self._hold("stop", reason, now + message.hold_s)
                return reason
            case MarkerMessage():
                self._take_marker(message.label, now)
            case MenuState(options=options) if options:
                self._note_offer(now)
            case ChairState() | Twist():
                self._take_driving(message, now)
            case Deafness():
                self._hold("deaf", message.problem or "", math.inf if message.problem else now)
        return None

    def bar(self, now: float) -> str | None:
        silences_s = (now - heard_at for heard_at in self._consoles.values())
        if any(_CONSOLE_SILENT_S < each < _CONSOLE_GONE_S for each in silences_s):
            return "the operator's console has frozen or ended"
        if others := self.controllers.present(now):
            return f"the rig has another controller, {name_of(others[0])}"
        if len(servers := self._servers.present(now)) > 1:
            return f"the rig has two servers, {name_of(servers[0])} and {name_of(servers[1])}"
        if (status := self.status) is not None and (status.lump_s or 0.0) > self._timeout_s:
            return (
                f"the signal comes too seldom for the chair, which needs it every "
                f"{self._timeout_s:g} s: {status.alarms.get('lumps', 'it is in lumps').rstrip('.')}"
            )
        return next((reason for reason, until in self._holds.values() if now < until), None)

    def explained(self, doubt: str) -> str:
        """With the cure, where the server's status shows it."""
        status = self.status
        is_running = status is not None and status.state == "running" and status.server is not None
        if doubt == "no decisions" and is_running and status and IMAGERY not in status.models:
            if P300.kind in status.models:
                return doubt if self._takes_choices else "a p300 model needs --choices"
            return "no decisions, since no model is loaded. Calibrate, or give the server --model"
        return doubt

    def _hold(self, cause: str, reason: str, until: float) -> None:
        self._holds[cause] = reason, until

    def _take_status(self, status: Status, now: float) -> str | None:
        if status.state in ("stopped", "offline"):
            self._servers.forget(status.server)
            return f"the server is {status.state}"
        self._servers.note(status.server, now)
        before, self.status = self.status, status
        if status.state == "stalled":
            return "the server is stalled"
        if before is None:
            return None
        if before.server != status.server:
            return "the server has changed"
        if _models(before) != _models(status):
            return "the model has changed"
        return "the source has changed" if before.source != status.source else None

    def _take_driving(self, message: ChairState | Twist, now: float) -> None:
        if isinstance(message, Twist):
            wanted = message.speed_m_s, message.turn_rad_s
            if any(wanted) and wanted not in self._sent:
                reason = "another program publishes cmd_vel"
                self._hold("cmd_vel", reason, now + _CONTROLLER_SILENT_S)
        elif message.reason == ENDED:
            self.controllers.forget(message.controller)
        elif message.controller != self._identity:
            self.controllers.note(message.controller, now)

    def _take_decision(self, decision: Decision, now: float) -> None:
        """One server's later decisions have higher sample numbers. A restart breaks that once."""
        before, self._decision = self._decision, decision
        if before and (decision.time - before.time) * (decision.sample - before.sample) < 0:
            if now - self._mixed_at < _MIXED_WITHIN_S:
                self._hold("mixed", "decisions come from two servers", now + _MIXED_WITHIN_S)
            self._mixed_at = now

    def _take_marker(self, label: str, now: float) -> None:
        """Another program's cues. A replay's are shown to nobody, and cues steer a simulation."""
        origin = ((self.status and self.status.source) or {}).get("origin", LIVE)
        cues = _CUES if origin == LIVE else (TRIAL_START,) if origin == SIMULATED else ()
        if label == SESSION_END:
            self._holds.pop("cues", None)
        elif label.lstrip().casefold().startswith(_OFFER):
            self._note_offer(now)
        elif any(label_matches(cue, label.partition("/")[0]) for cue in cues):
            self._hold("cues", "cues are being shown on this rig", now + _AFTER_CUE_S)

    def _note_offer(self, now: float) -> None:
        """An offer makes the rider imagine a movement, which would be taken for a command."""
        if not self._takes_choices:
            reason = "a menu is making offers on this rig. To drive by it, give --choices"
            self._hold("offers", reason, now + _AFTER_CUE_S)


def _models(status: Status) -> dict[str, object]:
    return {kind: (each.get("sha256"), each.get("file")) for kind, each in status.models.items()}
