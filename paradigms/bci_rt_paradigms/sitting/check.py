"""The signal check that comes before the cues."""

import math

from bci_rt.extend.client import Message, Status
from bci_rt_paradigms.client.machine import Client, LinkSettings
from bci_rt_paradigms.client.scene import Scene, Text, shrunk
from bci_rt_paradigms.monitor.head import head_map, trouble

_GOOD_FOR_S, _SILENT_S = 1.5, 2.5


class SignalGate(Client):
    """It passes once every channel has been good for a while. Enter passes it anyway."""

    listens = (Status,)
    shows_cues = True

    def __init__(self, settings: LinkSettings, patience_s: float) -> None:
        super().__init__(settings)
        self._patience_s, self._deadline = patience_s, math.nan
        self._quality: dict[str, str] = {}
        self._good_since, self._heard_at = math.inf, -math.inf
        self.problem: str | None = "there is no signal"
        self.has_passed = self.has_timed_out = False

    def take(self, message: Message, now: float) -> None:
        if not isinstance(message, Status) or self.is_done:
            return
        self._quality = (message.quality or {}) if message.state == "running" else {}
        problem = trouble(self._quality, 8) if self._quality else "there is no signal"
        if problem and problem != self.problem:
            self.say(f"waiting for a good signal: {problem}", "amber")
        self.problem, self._heard_at = problem or None, now
        self._good_since = math.inf if problem else min(self._good_since, now)
        if now - self._good_since >= _GOOD_FOR_S:
            self.say(f"the signal is good on all {len(self._quality)} channels", "green")
            self.has_passed = self.is_done = True

    def press(self, key: str, now: float) -> None:
        self.has_passed = key == "enter" and bool(self._quality)
        self.is_done = self.has_passed or key == "escape"

    def advance(self, now: float) -> None:
        if math.isnan(self._deadline):
            self._deadline = now + self._patience_s
        if now - self._heard_at > _SILENT_S:
            self._quality, self._good_since, self.problem = {}, math.inf, "there is no signal"
        if now > self._deadline and not self.is_done:
            self.has_timed_out = self.is_done = True

    def scene(self, now: float) -> Scene:
        head, colour = shrunk(head_map(self._quality), 0.85), "amber" if self.problem else "green"
        keys = "Fit the cap until all is green. Enter goes on without that, and Escape aborts."
        finding = Text(0, 0.92, self.problem or "All good", 0.06, colour)
        return *head, finding, Text(0, -0.93, keys, 0.05, "dim")
