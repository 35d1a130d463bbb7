"""What the chooser keeps of the markers that wait, and of each question that has no answer yet."""

import math
from dataclasses import dataclass, field

from bci_rt.engine.choices.markers import Request
from bci_rt.engine.choices.question import Question, Reading


@dataclass(frozen=True, order=True, slots=True)
class Timed:
    """Files sort markers of one time as they like. A `close` goes first, to free its name."""

    time: float
    is_no_close: bool
    arrival: int
    request: Request = field(compare=False)


@dataclass(eq=False)
class Offer:
    request: Request
    start: float
    end: float
    is_over: bool = False
    reading: Reading | None = None


@dataclass(eq=False)
class Open:
    """`times` are those of the question's markers, which end its offers.

    `n_awaited` of its `flashes` have no whole epoch yet, and `weighed_to` is where the last whole
    one ended. A question that is `closed` lives on until they all have.
    """

    question: Question
    times: list[float]
    expires: float
    offers: list[Offer] = field(default_factory=list)
    flashes: set[tuple[float, tuple[str, ...]]] = field(default_factory=set)
    n_awaited: int = 0
    weighed_to: float = -math.inf
    closed: float = math.inf
    is_answered: bool = False

    @property
    def n_shown(self) -> int:
        return len(self.offers) + len(self.flashes)

    def next_offer(self) -> Offer | None:
        if not self.offers:
            return None
        running = (each for each in self.offers if not each.is_over)
        return min(running, key=lambda each: each.end, default=None)

    def deadline(self) -> float:
        offer = self.next_offer()
        return self.expires if offer is None else offer.end


@dataclass(frozen=True, order=True, slots=True)
class Flash:
    """One whose epoch is awaited. That `ends` when it should be whole."""

    ends: float
    timed: Timed
    state: Open = field(compare=False)
