"""`button`: the rider's halt button, on any computer of the rig. Any key is a press."""

import math
from typing import Any

from bci_rt.extend.client import Message
from bci_rt_paradigms.client.machine import Client, LinkSettings
from bci_rt_paradigms.client.scene import Disc, Scene, Text
from bci_rt_paradigms.wheelchair.messages import Button, ChairState

_EVERY_S, _LIT_S, _CHAIR_SILENT_S = 0.25, 0.4, 1.0


class RiderButton(Client):
    """It keeps saying that it is there, so that a controller that relies on it can miss it."""

    listens = (ChairState,)
    sends_markers, moves_things, takes_clicks = False, True, True

    def __init__(self, settings: LinkSettings) -> None:
        super().__init__(settings)
        self._due = self._pressed_at = self._heard_at = -math.inf
        self._is_armed, self._n_presses = False, 0
        self.say("any key or click halts or stops the chair, and Escape ends this program.")

    def take(self, message: Message, now: float) -> None:
        if isinstance(message, ChairState):
            self._is_armed, self._heard_at = message.armed, now

    def press(self, key: str, now: float) -> None:
        self.outbox.append(Button(now, pressed=True))
        self._pressed_at, self._n_presses, self.is_done = now, self._n_presses + 1, key == "escape"
        self.say("pressed")

    def advance(self, now: float) -> None:
        if now >= self._due:
            self._due = now + _EVERY_S
            self.outbox.append(Button(now, pressed=False))

    def scene(self, now: float) -> Scene:
        chair = "The chair is armed" if self._is_armed else "The chair is stopped"
        if now - self._heard_at > _CHAIR_SILENT_S:
            chair = "No chair is heard, so this button does nothing"
        return (
            Disc(0, 0.05, 0.72, "amber" if now - self._pressed_at < _LIT_S else "red"),
            Text(0, 0.05, "HALT", 0.3),
            Text(0, 0.88, chair, 0.08),
            Text(0, -0.82, "Press any key, or click anywhere", 0.06, "dim"),
        )

    def results(self) -> dict[str, Any]:
        return {"presses": self._n_presses}
