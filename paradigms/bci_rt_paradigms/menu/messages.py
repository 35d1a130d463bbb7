"""What a menu tells the rest of the rig."""

from dataclasses import dataclass, field
from typing import Any, Self

from bci_rt.extend.client import Message


@dataclass(frozen=True, slots=True)
class MenuState(Message):
    """What the menu shows, four times a second. `options` are the texts of the open question."""

    kind = "menu"
    text: str
    options: tuple[str, ...] = ()
    offered: str | None = None
    probabilities: dict[str, float] = field(default_factory=dict, hash=False)


@dataclass(frozen=True, slots=True)
class Goal(Message):
    """A destination for the chair or, with the id of the chair's `question`, an answer to that."""

    kind = "goal"
    is_request = True
    destination: str
    id: str | None = None
    question: str | None = None

    @classmethod
    def read(cls, fields: dict[str, Any], now: float) -> Self:
        if not isinstance(fields["destination"], str):
            raise TypeError("not a name")
        names = (
            None if fields.get(key) is None else str(fields[key]) for key in ("id", "question")
        )
        return cls(float(fields.get("time", now)), fields["destination"], *names)


@dataclass(frozen=True, slots=True)
class Selection(Message):
    """An item has been chosen. `path` has the texts of the items that led to it, and its own."""

    kind = "selection"
    text: str
    path: tuple[str, ...]
