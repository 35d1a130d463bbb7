"""All that the monitor knows from the rig's messages. It can stop the chair, and arm it."""

import math
import uuid
from collections import deque
from typing import Any, ClassVar

from bci_rt.extend.client import (
    IMAGERY,
    OK,
    P300,
    Command,
    Control,
    Decision,
    ErrP,
    EventAnswer,
    Message,
    Status,
    listing,
)
from bci_rt_paradigms.client.machine import Client, LinkSettings
from bci_rt_paradigms.monitor.head import trouble
from bci_rt_paradigms.wheelchair.messages import ChairState

_KEPT = 2048
_CONFIRM_WITHIN_S = 10.0
_SERVER_SILENT_S, _CHAIR_SILENT_S, _DECISION_SHOWN_S = 2.5, 1.0, 0.5


def _describe_model(kind: str, model: dict[str, Any]) -> str:
    classes = model.get("classes")
    details = [listing(map(str, classes), 6)] if isinstance(classes, list) else []
    details += ["not validated"] * (model.get("validated") is False)
    name = f"{kind} model {model.get('file') or 'in memory'}"
    return f"{name} ({'; '.join(details)})" if details else name


class RigState(Client):
    listens: ClassVar[tuple[type[Message], ...]] = (
        Decision,
        Command,
        ErrP,
        P300,
        Status,
        ChairState,
    )
    sends_markers = False

    def __init__(self, settings: LinkSettings) -> None:
        super().__init__(settings)
        self.decisions: deque[Decision] = deque(maxlen=_KEPT)
        self.events: deque[Command | EventAnswer] = deque(maxlen=_KEPT)
        self.status: Status | None = None
        self._chair: ChairState | None = None
        self._asked: tuple[tuple[str, ...], float] = (), -math.inf
        self._heard_at: dict[str, float] = {}

    @property
    def thresholds(self) -> dict[str, float]:
        found = self.status.models.get(IMAGERY, {}).get("thresholds") if self.status else None
        pairs = found.items() if isinstance(found, dict) else ()
        return {name: value for name, value in pairs if isinstance(value, int | float)}

    def chair(self, now: float) -> ChairState | None:
        """None unless its controller is heard."""
        return self._chair if self._silence_s(ChairState, now) <= _CHAIR_SILENT_S else None

    def take(self, message: Message, now: float) -> None:
        self._heard_at[message.kind] = now
        if isinstance(message, Decision):
            self.decisions.append(message)
        elif isinstance(message, Status):
            self.status = message
        elif isinstance(message, ChairState):
            self._chair = message
        elif isinstance(message, Command):
            self.events.append(message)
            self.say(f"command {message.id}: {message.label} ({message.confidence:.2f})", "ink")
        elif isinstance(message, EventAnswer):
            self.events.append(message)
            self._tell_of(message)

    def press(self, key: str, now: float) -> None:
        if key == "space":
            self.outbox.append(Control(now, "stop"))
            self.say("stop", "red")
            self._asked = (), -math.inf
        elif key == "arm" and (risks := self._risks()):
            self._asked = risks, now
        elif key == "arm" or (key == "confirm" and self.question(now)):
            self._asked = (), -math.inf
            self.outbox.append(Control(now, "arm", id=uuid.uuid4().hex))

    def question(self, now: float) -> str | None:
        """What the operator has to confirm, just after asking to arm the chair."""
        risks, asked_at = self._asked
        is_open = risks and risks == self._risks() and now - asked_at < _CONFIRM_WITHIN_S
        return " ".join(risks) if is_open else None

    def notices(self, now: float) -> list[str]:
        """The server's alarms, and the chair's warnings."""
        warnings = chair.warnings if (chair := self.chair(now)) else ()
        return [*(self.status.alarms.values() if self.status else ()), *warnings]

    def newest_decision(self, now: float) -> Decision | None:
        """None once it is too old to be shown as the present."""
        is_current = self._silence_s(Decision, now) < _DECISION_SHOWN_S
        return self.decisions[-1] if is_current else None

    def server_state(self, now: float) -> str:
        if self.status is None:
            return "no server"
        is_over = self.status.state in ("stopped", "offline")
        is_silent = self._silence_s(Status, now) > _SERVER_SILENT_S
        return "silent" if is_silent and not is_over else self.status.state

    def chair_state(self, now: float) -> tuple[str, str]:
        """A colour and a text."""
        if self._chair is None:
            return "dim", "no chair"
        if self._silence_s(ChairState, now) > _CHAIR_SILENT_S:
            return "amber", "the chair's controller is silent"
        if self._chair.armed:
            return (
                "green",
                "the chair is ARMED" + ", and waits after an obstacle" * self._chair.waiting,
            )
        return "red", f"the chair is stopped ({self._chair.reason})"

    def figures(self, now: float) -> list[str]:
        if (status := self.status) is None or self.server_state(now) not in ("running", "stalled"):
            return []
        parts = [f"{status.rate_hz:.1f} Hz"] if status.rate_hz else []
        if source := status.source:
            parts.insert(0, f"{source.get('name')} ({source.get('origin')})")
        if latency := status.latency_ms:
            parts.append(f"latency {latency.get('p50', 0):.1f} ms, p99 {latency.get('p99', 0):.1f}")
        if status.drift_db is not None:
            parts.append(f"drift {status.drift_db:.1f} dB since calibration")
        parts.append(f"{status.lost_samples} samples lost in {status.gaps} gaps")
        if status.battery_percent is not None:
            parts.append(f"battery {status.battery_percent:.0f}%")
        return parts + ["recording"] * bool(status.recording)

    def models(self, now: float) -> str:
        """What the server decodes with."""
        if (status := self.status) is None or self.server_state(now) not in ("running", "stalled"):
            return ""
        if not status.models:
            return "no model is loaded: calibrate, or give the server --model"
        return "; ".join(_describe_model(kind, each) for kind, each in status.models.items())

    def summary(self, now: float) -> str:
        parts = [self.server_state(now), *self.figures(now)]
        if self.status is not None and len(parts) > 1:
            parts += trouble(self.status.quality or {}), *self.status.alarms.values()
        if decision := self.newest_decision(now):
            shares = (f"{name} {share:.2f}" for name, share in decision.probabilities.items())
            parts.append(" ".join(shares) if decision.quality == OK else decision.quality)
        parts.append(self.models(now))
        parts += [self.chair_state(now)[1]] * (self._chair is not None)
        return "; ".join(filter(None, parts))

    def _risks(self) -> tuple[str, ...]:
        return self._chair.confirm if self._chair and not self._chair.armed else ()

    def _silence_s(self, kind: type[Message], now: float) -> float:
        return now - self._heard_at.get(kind.kind, -math.inf)

    def _tell_of(self, answer: EventAnswer) -> None:
        if answer.quality != OK:
            self.say(f"{answer.marker}: undecidable ({answer.quality})", "amber")
        elif answer.detected:
            what = "error potential" if isinstance(answer, ErrP) else "P300"
            self.say(f"{answer.marker}: {what} ({answer.probability:.2f})", "violet")
