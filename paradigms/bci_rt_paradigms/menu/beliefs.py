"""What several questions about the same options add up to. A weak signal needs more than one."""

from collections.abc import Mapping, Sequence

from bci_rt_paradigms.menu.option import NONE, Option

_SURE, _SURE_OF_NONE = 0.9, 0.97
_STILL_LIKELY = 0.08
_HOPELESS, _LEAST = 0.4, 1e-6


class Beliefs:
    """Each option's odds against the person's wanting nothing. Together they start at one."""

    def __init__(self, options: Sequence[Option]) -> None:
        self._odds = dict.fromkeys(options, 1 / len(options))

    def add(self, probabilities: Mapping[str, float]) -> None:
        """A question's last probabilities. The engine began it with one half for `none`.

        Someone who wants an option that was not asked has rested throughout, so its odds stay.
        """
        self._odds = self._with(probabilities)

    def is_elsewhere(self, probabilities: Mapping[str, float]) -> bool:
        """Whether, as an open question stands, what it leaves out is the likelier."""
        odds = self._with(probabilities)
        asked = sum(each for option, each in odds.items() if option.id in probabilities)
        return asked < _HOPELESS * sum(odds.values())

    @property
    def answer(self) -> Option | None:
        best = max(self._odds, key=self._odds.__getitem__)
        return best if self._odds[best] >= _SURE * (1 + sum(self._odds.values())) else None

    @property
    def is_none(self) -> bool:
        return 1 / (1 + sum(self._odds.values())) >= _SURE_OF_NONE

    @property
    def likely(self) -> list[Option]:
        """Those that are worth more offers: two at least, in the menu's order."""
        second = sorted(self._odds.values())[-2:][0]
        least = min(second, _STILL_LIKELY * sum(self._odds.values()))
        return [option for option, odds in self._odds.items() if odds >= least]

    def _with(self, probabilities: Mapping[str, float]) -> dict[Option, float]:
        n_asked, none = len(probabilities) - 1, max(probabilities[NONE], _LEAST)
        gains = {name: n_asked * max(each, _LEAST) / none for name, each in probabilities.items()}
        return {option: odds * gains.get(option.id, 1.0) for option, odds in self._odds.items()}
