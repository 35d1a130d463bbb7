"""Questions made from the recorded periods of a run, for scoring choices.

The periods stay in their order. Imagery counts as an offer of the wanted option, and rest as an
offer of the other. A resting person is offered both in turn, in the rest periods alone.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from statistics import fmean

from bci_rt.engine.choices.markers import NONE
from bci_rt.engine.choices.scores import OFFER_S
from bci_rt.model.responses import Answers, ChoiceScores

MOST_OFFERS = 10
_TWO_OPTIONS, _WITH_NONE, _RESTING = (each.name for each in fields(ChoiceScores))


@dataclass(frozen=True)
class Script:
    """`offers` pair the place of a period with the option that it offers."""

    kind: str
    options: tuple[str, ...]
    wanted: str
    offers: tuple[tuple[int, str], ...]


@dataclass(frozen=True)
class Answered:
    """`n_offers` counts all offers up to the answer, including any that could not be weighed."""

    script: Script
    option: str | None
    n_offers: int


def scripts_for(is_task: Sequence[bool]) -> Iterator[Script]:
    """A question starts on every period that has enough others after it."""
    for number, places in enumerate(_stretches(range(len(is_task)))):
        # A tie goes to the first option, which must not always be the wanted one.
        wanted, other = "ab" if number % 2 else "ba"
        offers = tuple((place, wanted if is_task[place] else other) for place in places)
        if len({option for _, option in offers}) == 2:
            yield Script(_TWO_OPTIONS, ("a", "b"), wanted, offers)
            yield Script(_WITH_NONE, ("a", "b", NONE), wanted, offers)
    for places in _stretches([place for place, each in enumerate(is_task) if not each]):
        offers = tuple((place, "ab"[number % 2]) for number, place in enumerate(places))
        yield Script(_RESTING, ("a", "b", NONE), NONE, offers)


def tally(answered: Iterable[Answered]) -> ChoiceScores:
    by_kind: dict[str, list[Answered]] = {_TWO_OPTIONS: [], _WITH_NONE: [], _RESTING: []}
    for each in answered:
        by_kind[each.script.kind].append(each)
    return ChoiceScores(*(_shares(some) if some else None for some in by_kind.values()))


def _stretches(places: Sequence[int]) -> Iterator[Sequence[int]]:
    """Every stretch of `MOST_OFFERS` places, or a single one if there are fewer places."""
    if len(places) > 1:
        for first in range(max(1, len(places) - MOST_OFFERS + 1)):
            yield places[first : first + MOST_OFFERS]


def _shares(answered: Sequence[Answered]) -> Answers:
    offers = fmean(each.n_offers for each in answered)
    return Answers(
        n_questions=len(answered),
        right=fmean(each.option == each.script.wanted for each in answered),
        wrong=fmean(each.option not in (each.script.wanted, NONE, None) for each in answered),
        none=fmean(each.option in (NONE, None) for each in answered),
        offers=offers,
        seconds=offers * OFFER_S,
    )
