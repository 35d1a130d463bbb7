"""A question that is put by flashes: its options light up one at a time, in a random order."""

import math
import random
from collections.abc import Sequence

from pydantic import Field

from bci_rt_paradigms.client.machine import Client
from bci_rt_paradigms.client.scene import Scene
from bci_rt_paradigms.flashing.settings import TileFlashSettings
from bci_rt_paradigms.flashing.tiles import flash_order, tile_scene
from bci_rt_paradigms.menu.option import Option
from bci_rt_paradigms.menu.question import AskingSettings, Question

# After `close`, the last flash's epoch must end, and may then come in a lump.
_ANSWER_WITHIN_S = 2.5


class FlashSettings(TileFlashSettings, AskingSettings):
    repeats: int = Field(default=15, ge=1, le=100)
    """A question is closed once each item has flashed so often."""
    seed: int | None = Field(default=None, ge=0)
    """Without one, each run flashes in a new order."""


class FlashQuestion(Question):
    """All that is `shown` keeps its place on the screen, but only the `options` flash."""

    def __init__(
        self,
        client: Client,
        settings: FlashSettings,
        name: str,
        text: str,
        options: Sequence[Option],
        now: float,
        shown: Sequence[Option],
        rng: random.Random,
    ) -> None:
        super().__init__(client, settings, name, text, options, now)
        self._shown, self._flash_s = shown, settings.flash_s
        self._step_s, self._most = (
            settings.flash_s + settings.gap_s,
            settings.repeats * len(options),
        )
        self._order = flash_order([*self.options], rng)
        self._lit: str | None = None
        self._lit_until = -math.inf

    def advance(self, now: float) -> None:
        if self.is_over or now < self._due:
            return
        if self._is_closed:
            self.is_over = True
        elif self.n_offers >= self._most:
            self._close(now)
            self._due = now + _ANSWER_WITHIN_S
        else:
            # Small delays are made up for. After a long one, flashes must not come in a burst.
            self._due = max(self._due + self._step_s, now + 0.9 * self._step_s)
            self._lit, self._lit_until = next(self._order), now + self._flash_s
            if self._lit is not None:
                self._counts[self._lit] += 1
                self._client.mark(f"flash/{self.name}/{self._lit}", now)

    def scene(self, now: float) -> Scene:
        """It has no bars of evidence, whose movement would draw the eye between flashes."""
        lit = [self._lit] if self._lit and now < self._lit_until and not self.is_over else []
        return tile_scene(self.text, self._shown, lit=lit)
