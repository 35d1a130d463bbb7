"""One question, from its `ask` to its answer. The engine weighs the offers, and this plans them."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

from pydantic import Field

from bci_rt.extend.client import Choice
from bci_rt_paradigms.client.machine import Client, Sound, StimulusSettings
from bci_rt_paradigms.client.scene import Scene
from bci_rt_paradigms.menu.option import NONE, Option
from bci_rt_paradigms.menu.picture import offer_scene

OFFER_S = 4.0
# Signal that comes in lumps makes the engine's answer up to a second late.
_ANSWER_WITHIN_S = 1.5
_JUST_BEFORE_S = 0.001


class AskingSettings(StimulusSettings):
    title_s: float = Field(default=2.0, ge=0, le=60)
    """For how long a question is shown before its first offer."""
    between_s: float = Field(default=0.5, ge=0.1, le=60)
    """The pause after each offer."""
    most_offers: int = Field(default=14, ge=2, le=200)
    """A question is closed after this many, or after two for each option if that is more."""


def next_offer(beliefs: Mapping[str, float], offered: Counter[str]) -> str:
    """The likeliest option first, and then the one whose offer would tell most.

    The engine compares each offer with the mean of the others. If `h` is wanted, an offer of `o`
    differs from that mean by (1 if `o` is `h`) - (the share of offers that went to `h`). The more
    that varies over what may be wanted, the more the offer tells.
    """
    options, n_offers = [each for each in beliefs if each != NONE], offered.total()
    if not n_offers:
        return max(options, key=beliefs.__getitem__)

    def spread(option: str) -> float:
        pairs = [(p, (h == option) - offered[h] / n_offers) for h, p in beliefs.items()]
        return sum(p * x * x for p, x in pairs) - sum(p * x for p, x in pairs) ** 2

    return max(options, key=spread)


def mark_abandoned(client: Client, name: str, now: float) -> None:
    """The engine then gives no answer, and does not complain of an offer that was cut short."""
    client.mark(f"abandon/{name}", now - _JUST_BEFORE_S)
    client.mark(f"close/{name}", now)


class Question:
    """It marks and sounds through `client`. Once it `is_over`, `answer` is an option or None."""

    def __init__(
        self,
        client: Client,
        settings: AskingSettings,
        name: str,
        text: str,
        options: Sequence[Option],
        now: float,
        *,
        allows_none: bool = True,
    ) -> None:
        self.name, self.text, self.options = name, text, {each.id: each for each in options}
        self._client, self._settings, self.began = client, settings, now
        asked = [*self.options, *[NONE] * allows_none]
        self.probabilities = dict.fromkeys(self.options, (1 - allows_none / 2) / len(options))
        self.probabilities |= {NONE: 0.5} if allows_none else {}
        self.offered: Option | None = None
        self.answer: Option | None = None
        self.is_over = self._is_closed = False
        self._counts = Counter[str]()
        self._most = max(settings.most_offers, 2 * (len(options) - 1))
        self._offered_at, self._heard_at = -math.inf, now
        self._due = now + settings.title_s
        client.mark(f"ask/{name}/{','.join(asked)}", now)
        if settings.title_s:
            client.sounds.append(Sound(text))

    @property
    def n_offers(self) -> int:
        return self._counts.total()

    @property
    def was_closed(self) -> bool:
        """Whether its offers ran out before the engine was sure."""
        return self._is_closed

    @property
    def offer_text(self) -> str | None:
        return None if self.offered is None else self.offered.text

    def scene(self, now: float) -> Scene:
        options, share = [*self.options.values()], self.share_of_offer(now)
        return offer_scene(self.text, options, self.offered, share, self.probabilities)

    def share_of_offer(self, now: float) -> float:
        return min(1.0, max(0.0, (now - self._offered_at) / OFFER_S))

    def take(self, choice: Choice, now: float) -> None:
        if choice.question != self.name or self.is_over:
            return
        self._heard_at = now
        self.probabilities = {
            name: max(0.0, choice.probabilities.get(name, 0.0)) for name in self.probabilities
        }
        if choice.final:
            self.is_over, self.offered = True, None
            self.answer = self.options.get(choice.option or NONE)

    def advance(self, now: float) -> None:
        if self.is_over:
            return
        if self.offered is not None and now >= self._offered_at + OFFER_S:
            self.offered = None
        is_awaited = self._is_closed or self._heard_at < self._offered_at + OFFER_S / 2
        if now < self._due + _ANSWER_WITHIN_S * is_awaited:
            return
        if self._is_closed:
            self.is_over = True
        elif self.n_offers >= self._most:
            self._close(now)
        else:
            self._offer(now)

    def cut_short(self) -> None:
        """Make no further offer."""
        self._most = self.n_offers

    def abandon(self, now: float) -> None:
        if not (self.is_over or self._is_closed):
            mark_abandoned(self._client, self.name, now)
        self.is_over, self.offered, self.answer = True, None, None

    def _beliefs(self) -> dict[str, float]:
        """The weights only decide the order. The answer rests on the evidence alone."""
        weighed = {
            name: (share + 1e-9) * (self.options[name].weight if name in self.options else 1.0)
            for name, share in self.probabilities.items()
        }
        return {name: each / sum(weighed.values()) for name, each in weighed.items()}

    def _offer(self, now: float) -> None:
        option = self.options[next_offer(self._beliefs(), self._counts)]
        self._begin_offer(option, option.id, now)
        place = [*self.options].index(option.id)
        self._client.sounds.append(Sound(option.text, option.sound, place))

    def _begin_offer(self, option: Option, marked: str, now: float) -> None:
        self.offered, self._offered_at = option, now
        self._due = now + OFFER_S + self._settings.between_s
        self._counts[option.id] += 1
        self._client.mark(f"offer/{self.name}/{marked}", now)

    def _close(self, now: float) -> None:
        self._is_closed, self._due = True, now
        self._client.mark(f"close/{self.name}", now)
