"""A simulated or recorded person who is sent to destinations, through the menu and the chair."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from bci_rt.extend.client import WANT, Message
from bci_rt_paradigms.client.machine import Client
from bci_rt_paradigms.client.scene import Scene
from bci_rt_paradigms.menu.menu import Menu, MenuSettings
from bci_rt_paradigms.menu.messages import Goal
from bci_rt_paradigms.menu.option import CANCEL, WAKE
from bci_rt_paradigms.navigation.pilot import GIVE_UP, GO_ON
from bci_rt_paradigms.wheelchair.controller import Wheelchair
from bci_rt_paradigms.wheelchair.messages import ChairState
from bci_rt_paradigms.wheelchair.settings import ChairSettings

_ARM_EVERY_S, _LINGER_S = 1.0, 2.0


@dataclass
class Errand:
    """With no `destination` the person wants nothing. `goals` are what the chair was given."""

    destination: str | None
    began: float = math.nan
    took_s: float | None = None
    goals: list[str] = field(default_factory=list)


class Trip(Client):
    """It arms the chair by itself, as an operator would, so it is not for a real one.

    The person's wish goes out as a marker that only their EEG can turn into a choice. An errand
    ends on arrival, or after `most_s`.
    """

    listens = tuple(dict.fromkeys((*Menu.listens, *Wheelchair.listens)))

    def __init__(
        self,
        destinations: Sequence[str | None],
        most_s: float = math.inf,
        menu: Mapping[str, Any] | None = None,
        chair: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(None)
        self.menu = Menu(MenuSettings.parse({"menu": "flat", **(menu or {})}, "menu"))
        self.chair = Wheelchair(
            ChairSettings.parse({"steering": "choices", **(chair or {})}, "chair")
        )
        self.errands, self._most_s = [Errand(each) for each in destinations], most_s
        self._n_over, self._n_relayed = 0, dict.fromkeys((self.menu, self.chair), 0)
        self._armed_at, self._is_held, self._wants = -math.inf, False, ""
        self._state = ChairState(0.0, False, None)

    @property
    def errand(self) -> Errand:
        return self.errands[min(self._n_over, len(self.errands) - 1)]

    @property
    def companion(self) -> str | None:
        return self.chair.companion

    @property
    def companion_settings(self) -> dict[str, Any]:
        return self.chair.companion_settings

    def take(self, message: Message, now: float) -> None:
        if isinstance(message, ChairState):
            self._state = message
        elif isinstance(message, Goal) and message.question is None:
            self.errand.goals.append(message.destination)
        for part in (self.menu, self.chair):
            if isinstance(message, part.listens):
                part.take(message, now)

    def press(self, key: str, now: float) -> None:
        self._is_held = key == "space" or (self._is_held and key != "a")
        self.is_done = key == "escape"
        for part in (self.menu, self.chair):
            part.press(key, now)
        self._collect()

    def advance(self, now: float) -> None:
        if not (self._state.armed or self._is_held) and now - self._armed_at >= _ARM_EVERY_S:
            self._armed_at = now
            self.chair.press("a", now)
        self._follow_errand(now)
        for part in (self.menu, self.chair):
            part.advance(now)
        self._collect()

    def finish(self, now: float) -> None:
        for part in (self.menu, self.chair):
            part.finish(now)
        self._collect()

    def scene(self, now: float) -> Scene:
        return self.chair.scene(now)

    def results(self) -> dict[str, Any]:
        reached = [each.destination for each in self.errands if each.took_s is not None]
        return {"reached": reached, **self.menu.results(), **self.chair.results()}

    def _follow_errand(self, now: float) -> None:
        errand, state = self.errand, self._state
        if math.isnan(errand.began):
            errand.began = now
        has_arrived = errand.goals and state.journey == "idle" and state.at == errand.destination
        if errand.took_s is None and errand.destination is not None and has_arrived:
            errand.took_s = now - errand.began
            self.say(f"arrived: {errand.destination}, after {errand.took_s:.0f} s", "green")
        over_s = self._most_s if errand.took_s is None else errand.took_s + _LINGER_S
        if now - errand.began >= over_s:
            self._n_over += 1
            self.is_done = self._n_over >= len(self.errands)
        wants = "nothing"
        if errand.destination is not None:
            on_the_way = GO_ON if state.destination == errand.destination else GIVE_UP
            wants = ",".join((errand.destination, on_the_way, WAKE.id, CANCEL.id))
        if wants != self._wants:
            self._wants = wants
            self.mark(f"{WANT}/{wants}", now)

    def _collect(self) -> None:
        for part, n_relayed in self._n_relayed.items():
            self.outbox += part.outbox
            part.outbox = []
            for colour, text in part.said_since(n_relayed):
                self.say(text, colour)
            self._n_relayed[part] = part.n_said
