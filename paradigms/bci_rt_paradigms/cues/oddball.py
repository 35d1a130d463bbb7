"""`oddball`: among common stars, a ship appears now and then, and a key answers it."""

import math
from statistics import median
from typing import Any

from bci_rt.extend.client import STIMULUS
from bci_rt_paradigms.client.machine import Seconds
from bci_rt_paradigms.client.scene import Disc
from bci_rt_paradigms.cues import pictures
from bci_rt_paradigms.cues.paradigm import (
    Count,
    Paradigm,
    ParadigmSettings,
    Phase,
    Script,
    Share,
    Span,
)


class OddballSettings(ParadigmSettings):
    trials: Count = 300
    targets: Share = 0.2
    """The share of ships. The stars are there to give a detector its other class."""
    shown_s: Seconds = 0.2
    gap_s: Span = (0.7, 1.3)


class Oddball(Paradigm[bool]):
    Settings = OddballSettings
    beeps = False
    instructions = ("Look at the cross. Press Enter when you see a ship.",)

    def __init__(self, settings: OddballSettings) -> None:
        super().__init__(settings)
        self._settings = settings
        self._pressed_at: float | None = None
        self._reactions_s: list[float] = []
        self._n_ships = self._n_false = 0

    def plan(self) -> list[bool]:
        return self.shared_out(self._settings.targets, self._settings.trials)

    def script(self, trial: bool) -> Script:
        angle, radius = self.random.uniform(0, math.tau), self.random.uniform(0.25, 0.55)
        x, y = radius * math.cos(angle), radius * math.sin(angle)
        figure = pictures.ship(x, y, 0.12) if trial else (Disc(x, y, 0.04, "dim"),)
        label = "ship/target" if trial else "star/nontarget"
        shown_at, self._pressed_at = self.now, None
        if trial:
            self.say(f"{self.n_done + 1:>3} of {len(self.trials)}: ship")
        yield Phase(self._settings.shown_s, (*pictures.CROSS, *figure), [f"{STIMULUS}/{label}"])
        yield Phase(self.random.uniform(*self._settings.gap_s), pictures.CROSS)
        self._score(trial, shown_at)

    def answer(self, key: str, now: float) -> None:
        self.mark(f"key:{key}", now)
        if self._pressed_at is None:
            self._pressed_at = now

    def scores(self) -> dict[str, Any]:
        return {
            "ships": self._n_ships,
            "answered": len(self._reactions_s),
            "false_presses": self._n_false,
            "reaction_s": round(median(self._reactions_s), 3) if self._reactions_s else None,
        }

    def closing_lines(self) -> tuple[str, ...]:
        return (f"{len(self._reactions_s)} of {self._n_ships} ships answered",)

    def _score(self, is_ship: bool, shown_at: float) -> None:
        self._n_ships += is_ship
        if self._pressed_at is not None and is_ship:
            self._reactions_s.append(self._pressed_at - shown_at)
        elif self._pressed_at is not None:
            self._n_false += 1
