"""What ends flashing: a stop from anywhere on the rig, or the loss of its server."""

import math

from bci_rt.extend.client import Message, Status, Stop

# A server gives its status every second.
_SILENT_S = 2.5
_OWN_HOLD = "cues are being shown"


def is_stop_for_cues(message: Message) -> bool:
    """A paradigm hears its own `stop`s too, with which it keeps the chair still."""
    return isinstance(message, Stop) and not (
        message.hold_s and message.reason.startswith(_OWN_HOLD)
    )


class ServerWatch:
    """Only a server that has been heard serving can be lost. One stalled status is let pass."""

    def __init__(self) -> None:
        self._heard_at, self._state = math.inf, ""
        self._loss: str | None = None
        self._has_served = False
        self.running: Status | None = None

    def take(self, status: Status, now: float) -> None:
        was_stalled, self._state = self._state == "stalled", status.state
        if status.state == "running":
            self.running, self._loss = status, None
        elif status.state != "stalled" or was_stalled:
            self._loss = f"the server is {status.state}"
        self._heard_at = now
        self._has_served |= status.state in ("running", "stalled")

    def loss(self, now: float) -> str | None:
        if not self._has_served:
            return None
        return self._loss or ("the server is silent" if now - self._heard_at > _SILENT_S else None)

    def lacks(self, kind: str) -> bool:
        """Whether the server is known to have no model of this kind."""
        return self.running is not None and kind not in self.running.models
