"""A question that is put by flicker: as many options at a time as the model has frequencies."""

from collections import Counter
from collections.abc import Mapping, Sequence

from bci_rt_paradigms.client.machine import Client
from bci_rt_paradigms.client.scene import Scene
from bci_rt_paradigms.flashing.tiles import tile_scene
from bci_rt_paradigms.menu.option import Option
from bci_rt_paradigms.menu.question import AskingSettings, Question


def share_out(
    options: Sequence[str], classes: Sequence[str], used: Counter[tuple[str, str]]
) -> dict[str, str]:
    """A class for each option, as far as can be one that it has not had yet.

    A decoder that leans towards one frequency today then favours no option for long.
    """
    turned = ([*classes[first:], *classes[:first]] for first in range(len(classes)))
    ways = (dict(zip(options, each, strict=False)) for each in turned)
    return min(ways, key=lambda way: sum(used[pair] ** 2 for pair in way.items()))


class FlickerQuestion(Question):
    """The likeliest options flicker. Someone who wants another keeps looking at their dark tile,
    which speaks against those that flicker, and so its turn comes.
    """

    def __init__(
        self,
        client: Client,
        settings: AskingSettings,
        name: str,
        text: str,
        options: Sequence[Option],
        now: float,
        shown: Sequence[Option],
        frequencies_hz: Mapping[str, float],
    ) -> None:
        super().__init__(client, settings, name, text, options, now)
        self._shown, self._frequencies_hz = shown, frequencies_hz
        self._classes: dict[str, str] = {}
        self._used = Counter[tuple[str, str]]()

    @property
    def offer_text(self) -> str | None:
        if self.offered is None:
            return None
        return ", ".join(self.options[each].text for each in self._classes)

    def scene(self, now: float) -> Scene:
        classes = {} if self.offered is None else self._classes
        flicker_hz = {option: self._frequencies_hz[name] for option, name in classes.items()}
        return tile_scene(
            self.text, self._shown, flicker_hz=flicker_hz, probabilities=self.probabilities
        )

    def _offer(self, now: float) -> None:
        likeliest = sorted(self.options, key=self._beliefs().__getitem__, reverse=True)
        # Without any evidence, as when the signal is refused, the others must get their turn too.
        n_offered = Counter(option for option, _ in self._used.elements())
        group = sorted(likeliest, key=lambda each: n_offered[each] > 0)[: len(self._frequencies_hz)]
        group.sort(key=[*self.options].index)
        self._classes = share_out(group, [*self._frequencies_hz], self._used)
        self._used.update(self._classes.items())
        tied = ",".join(f"{option}={name}" for option, name in self._classes.items())
        self._begin_offer(self.options[group[0]], tied, now)
