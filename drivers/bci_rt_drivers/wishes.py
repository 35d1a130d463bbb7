"""What a simulated or recorded person makes of a menu's markers."""

from collections.abc import Sequence

from bci_rt.extend.driver import (
    ANSWER,
    ASK,
    CLOSE,
    FLASH,
    GO,
    OFFER,
    REST,
    WANT,
    Request,
    UnusableError,
    parse_request,
    verb_of,
)

_BACKSPACE = "backspace"


class Wishes:
    """Of a question's options, the person goes for the first in `wants`, or for none.

    The marker `want/A,B` replaces `wants`. `is_let_down` tells whether the last answer that was
    shown is not the one that they went for. A question with a backspace is a speller's: there the
    person spells out the first of `wants`, and takes back what is wrong.
    """

    def __init__(self, wants: Sequence[str] = ()) -> None:
        self._wants, self._asked = _folded(wants), list[str]()
        self._typed = self._asker = ""
        self.is_let_down: bool | None = None

    @property
    def _wanted(self) -> str:
        if _BACKSPACE in self._asked and self._wants and self._wants[0] != _BACKSPACE:
            text, n_typed = "_".join(self._wants[0].split()), len(self._typed)
            return text[n_typed : n_typed + 1] if text.startswith(self._typed) else _BACKSPACE
        return next((each for each in self._wants if each in self._asked), "")

    def is_target(self, label: str) -> bool | None:
        """Whether this flash shows what the person wants. None if the marker is no flash."""
        if (request := _request_of(label)) is None or request.verb != FLASH:
            return None
        return self._wanted in _folded(request.options)

    def follow(self, label: str) -> str | None:
        """The class that the person imagines from now on, if the marker bears on that."""
        head, _, tail = label.partition("/")
        if head == WANT and tail:
            self._wants, self._typed = _folded(tail.split(",")), ""
        elif head == ANSWER and tail:
            shown = tail.rpartition("/")[2].casefold()
            self.is_let_down = shown != self._wanted
            if _BACKSPACE in self._asked:
                self._typed = self._typed[:-1] if shown == _BACKSPACE else self._typed + shown
        request = _request_of(label)
        if request is None or request.verb not in (ASK, OFFER, CLOSE):
            return None
        options = _folded(request.options)
        if request.verb == ASK:
            # A speller that has been started again has an empty line.
            asker = request.question.rpartition("-")[0]
            self._typed, self._asker = self._typed * (asker == self._asker), asker
            self._asked = options
        if request.verb != OFFER or self._wanted not in options:
            return REST
        return request.classes[options.index(self._wanted)].casefold() if request.classes else GO


def _request_of(label: str) -> Request | None:
    try:
        return parse_request(verb, label) if (verb := verb_of(label)) else None
    except UnusableError:
        return None


def _folded(names: Sequence[str]) -> list[str]:
    return [name.strip().casefold() for name in names if name.strip()]
