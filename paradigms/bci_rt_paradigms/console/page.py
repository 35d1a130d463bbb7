"""What the console wants shown, as plain values."""

from dataclasses import dataclass
from typing import Literal

Step = Literal["person", "amplifier", "cap", "calibrate", "practise", "use"]
STEPS: tuple[Step, ...] = ("person", "amplifier", "cap", "calibrate", "practise", "use")
Body = Literal[
    "question", "people", "history", "amplifiers", "head", "uses", "subject", "plan", "nothing"
]
Tone = Literal["plain", "good", "warning", "problem"]


@dataclass(frozen=True)
class Remark:
    """A view gives each tone a sign of its own, as well as a colour."""

    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Action:
    """A button. `name` is for `Console.act`, and `detail` says what it does or why it cannot."""

    name: str
    label: str
    is_enabled: bool = True
    detail: str = ""


@dataclass(frozen=True)
class Page:
    """The first of the `actions` is the usual one. `uses` are the large buttons of that body.

    `wishes` are what the simulated person can be told to want, and `wish` is the one that they do.
    """

    step: Step
    title: str
    remarks: tuple[Remark, ...]
    body: Body
    actions: tuple[Action, ...] = ()
    progress: tuple[int, int] | None = None
    uses: tuple[Action, ...] = ()
    wishes: tuple[str, ...] = ()
    wish: str = ""
