"""What a simulated or recorded person makes of a menu's markers."""

from collections.abc import Sequence

from bci_rt.engine.choices.markers import ASK, CLOSE, OFFER, UnusableError, parse_request, verb_of
from bci_rt.stream.labels import ANSWER, GO, REST, WANT


class Wishes:
    """Of a question's options, the person goes for the first in `wants`, or for none.

    The marker `want/A,B` replaces `wants`. `is_let_down` tells whether the last answer that was
    shown is not the one that they went for.
    """

    def __init__(self, wants: Sequence[str] = ()) -> None:
        self._wants, self._asked = _folded(wants), list[str]()
        self.is_let_down: bool | None = None

    @property
    def _wanted(self) -> str:
        return next((each for each in self._wants if each in self._asked), "")

    def follow(self, label: str) -> str | None:
        """The class that the person imagines from now on, if the marker bears on that."""
        head, _, tail = label.partition("/")
        if head == WANT and tail:
            self._wants = _folded(tail.split(","))
        elif head == ANSWER and tail:
            self.is_let_down = tail.rpartition("/")[2].casefold() != self._wanted
        try:
            request = parse_request(verb, label) if (verb := verb_of(label)) else None
        except UnusableError:
            return None
        if request is None or request.verb not in (ASK, OFFER, CLOSE):
            return None
        options = _folded(request.options)
        if request.verb == ASK:
            self._asked = options
        if request.verb != OFFER or self._wanted not in options:
            return REST
        return request.classes[options.index(self._wanted)].casefold() if request.classes else GO


def _folded(names: Sequence[str]) -> list[str]:
    return [name.strip().casefold() for name in names if name.strip()]
