"""Whether a menu asks by offers, flashes or flicker, and whether the server can weigh that."""

import math
import random
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from bci_rt.extend.client import IMAGERY, P300, REST, folded
from bci_rt_paradigms.client.machine import Client
from bci_rt_paradigms.flashing.settings import FlickerScreenSettings
from bci_rt_paradigms.flashing.stops import ServerWatch
from bci_rt_paradigms.menu.flashes import FlashQuestion, FlashSettings
from bci_rt_paradigms.menu.flicker import FlickerQuestion
from bci_rt_paradigms.menu.option import Option
from bci_rt_paradigms.menu.question import Question

OFFERS, FLASHES, FLICKER = "offers", "flashes", "flicker"


class WaySettings(FlickerScreenSettings, FlashSettings):
    by: Annotated[Literal["auto", "offers", "flashes", "flicker"], BeforeValidator(folded)] = "auto"
    """How it asks: offers, flashes or flicker. With auto, the server's models decide."""
    look_s: float = Field(default=0.4, ge=0, le=10)
    """Before flashes or flicker, the title is shown this much longer for each item."""
    give_up_s: float = Field(default=90.0, ge=5, le=3600)
    """Flashes or flicker end after this long without an answer. A resting menu takes a third."""


class Way:
    """It follows the models of the `server`. Offers come first, since they do no harm."""

    def __init__(self, settings: WaySettings) -> None:
        self._settings, self.server = settings, ServerWatch()
        self._random = random.Random(settings.seed)

    @property
    def name(self) -> str:
        if self._settings.by != "auto":
            return self._settings.by
        if self._stated_frequencies():
            return FLICKER
        has_p300 = self.server.running is not None and not self.server.lacks(P300.kind)
        return FLASHES if has_p300 and REST not in self._classes() else OFFERS

    @property
    def frequencies_hz(self) -> dict[str, float]:
        """By class. A model that states none, such as a lab's own, may name its classes so."""
        if self.name != FLICKER:
            return {}
        names = {name: name.casefold().removesuffix("hz") for name in self._classes()}
        return self._stated_frequencies() or _frequencies(names)

    def trouble(self) -> str | None:
        """Why no question could be weighed."""
        if self.name == OFFERS:
            lacks_rest = self._classes() and REST not in self._classes()
            cure = "Train with --rest, or use calibrate --choices"
            return f"the model has no class `rest`. {cure}" if lacks_rest else None
        if self.server.running is None:
            return "no server is running"
        if self.name == FLASHES and self.server.lacks(P300.kind):
            return "the server has no p300 model. Use calibrate --by flashes"
        if self.name == FLICKER and not self.frequencies_hz:
            return "the server has no model of flicker. Use calibrate --by flicker"
        return None

    def ask(
        self,
        client: Client,
        name: str,
        text: str,
        options: Sequence[Option],
        shown: Sequence[Option],
        now: float,
    ) -> Question:
        s = self._settings
        if self.name == OFFERS:
            return Question(client, s, name, text, options, now)
        s = s.model_copy(update={"title_s": s.title_s + s.look_s * len(shown)})
        if self.name == FLASHES:
            return FlashQuestion(client, s, name, text, options, now, shown, self._random)
        return FlickerQuestion(client, s, name, text, options, now, shown, self.frequencies_hz)

    def _model(self) -> dict[str, Any]:
        return self.server.running.models.get(IMAGERY, {}) if self.server.running else {}

    def _classes(self) -> list[str]:
        classes = self._model().get("classes")
        return [str(each) for each in classes] if isinstance(classes, list) else []

    def _stated_frequencies(self) -> dict[str, float]:
        stated = self._model().get("frequencies_hz")
        return _frequencies(stated) if isinstance(stated, dict) else {}


def _frequencies(values: dict[str, Any]) -> dict[str, float]:
    found = {}
    for name, value in values.items():
        with suppress(ValueError, TypeError):
            if 0 < float(value) < math.inf:
                found[name] = float(value)
    return found
