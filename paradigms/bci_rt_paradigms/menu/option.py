"""One thing that can be offered."""

import re
from dataclasses import dataclass

from bci_rt.extend.client import name_key

NONE = "none"


@dataclass(frozen=True, slots=True)
class Option:
    """`id` is its name in markers. `weight` is how likely it is beside the others, beforehand.

    `picture` is a built-in one or a file. Without a `sound` file, its text is spoken.
    """

    id: str
    text: str
    picture: str | None = None
    sound: str | None = None
    weight: float = 1.0


BACK = Option("go back", "Go back", "back", weight=0.3)
TAKE_A_REST = Option("take a rest", "Take a rest", "rest", weight=0.2)
CANCEL = Option("cancel", "Cancel", "no", weight=0.3)
WAKE = Option("wake", "Open the menu", "wake")


def option_id(text: str) -> str:
    """Markers keep `/`, `,` and `=` for themselves."""
    return " ".join(re.sub(r"[/,=]", " ", name_key(text)).split())
