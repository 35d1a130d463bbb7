"""What each of the console's buttons does."""

import math
from collections.abc import Callable
from typing import Any

from bci_rt.extend.client import UserError
from bci_rt_paradigms.console.machine import Console, Question
from bci_rt_paradigms.console.page import Page, Remark
from bci_rt_paradigms.console.pages import page_of
from bci_rt_paradigms.console.setups import Setup
from bci_rt_paradigms.console.sitting import Sitting

# The usual longest time between the two halves of a double click.
DOUBLE_CLICK_S = 0.5
_OF_BODY = {
    "people": ("person", "history"),
    "history": ("note",),
    "amplifiers": ("connect", "file", "model"),
}
_ON_CONTROL = ("start", "pause", "resume")


class Buttons:
    """Only what the page offers at that moment can be done, and nothing twice in half a second.

    So the second half of a double click never lands on the button that has taken the first one's
    place. STOP does not come this way, and is never held back.
    """

    def __init__(self, console: Console) -> None:
        self._console, self._acted_at = console, -math.inf

    def act(self, name: str, now: float, value: Any = None) -> bool:
        """Gives whether it was done."""
        console = self._console
        console.advance(now)
        page = page_of(console, now)
        if now - self._acted_at < DOUBLE_CLICK_S or name not in self._offered(page, now):
            return False
        self._acted_at = now
        try:
            self._do(name, value, now)
        except UserError as error:
            console.remark = Remark(str(error)[:1].upper() + str(error)[1:], "problem")
            return False
        return True

    def _offered(self, page: Page, now: float) -> set[str]:
        console = self._console
        names = {each.name for each in (*page.actions, *page.uses) if each.is_enabled}
        names |= {*_OF_BODY.get(page.body, ()), *["wish"] * bool(page.wishes)}
        if console.sitting is not None and not console.is_ending:
            names |= {"note", "arm", "confirm"} if console.rig.chair(now) else {"note"}
        return names

    def _do(self, name: str, value: Any, now: float) -> None:
        console = self._console
        if not console.is_ending:
            console.remark = None
        simple: dict[str, Callable[[], object]] = {
            "person": lambda: console.choose(value),
            "history": lambda: console.view(value),
            "people": lambda: console.view(None),
            "connect": lambda: console.connect(value),
            "file": lambda: console.connect(Setup(f"The file {value.name}", _played(value))),
            "model": lambda: setattr(console, "model", str(value)),
            "no_model": lambda: setattr(console, "model", None),
            "join": console.join,
            "end": console.end,
            "change": lambda: console.end(Remark("Another amplifier begins a new sitting.")),
            "arm": lambda: console.arm(is_confirmed=False),
            "confirm": lambda: console.arm(is_confirmed=True),
            "note": lambda: console.add_note(value),
        }
        if name in simple:
            simple[name]()
        elif name in _ON_CONTROL:
            console.request(name)
        elif (question := console.question) is not None:
            console.question = None
            question.answers[int(name.removeprefix("answer_"))][1]()
        elif console.viewed is not None:
            self._with_data(name, console.viewed.id, value)
        elif console.sitting is not None:
            self._in_sitting(name, console.sitting, value, now)

    def _with_data(self, name: str, person: str, file: object) -> None:
        console = self._console

        def chore(done: str, *flags: str) -> None:
            console.chore = console.launch(console.commands.people(person, *flags)), done

        def delete() -> None:
            chore(f"All of {person}'s data has been deleted.", "--delete", "--yes")

        if name == "return":
            console.choose(person)
        elif name == "export":
            chore(f"All of {person}'s data is in {file}.", "--export", str(file))
        elif name == "delete":
            text = "All their recordings, models, reports and notes go. This cannot be undone."
            answers = ("Keep it", lambda: None), (f"Delete {person} for good", delete)
            console.question = Question(f"Delete {person}'s data?", text, answers)

    def _in_sitting(self, name: str, sitting: Sitting, value: Any, now: float) -> None:
        if name == "wish":
            sitting.want(value, now)
        elif name == "cancel" and sitting.activity is not None:
            self._console.finish(now)
            sitting.activity.cancel()
        elif name in ("cap", "use"):
            sitting.go_to("cap" if name == "cap" else "use")
        elif name == "steering":
            sitting.switch_steering()
        else:
            sitting.begin(name, now)


def _played(file: object) -> str:
    return f"file:{file}?loop=true"
