"""What a menu knows of the rig's chair."""

import math

from bci_rt_paradigms.menu.file import Item
from bci_rt_paradigms.menu.icons import ICONS
from bci_rt_paradigms.menu.option import option_id
from bci_rt_paradigms.wheelchair.messages import ChairState

_SILENT_S = 1.5
_PICTURE_OF = {
    "go on": "yes",
    "give up": "no",
    "straight on": "up",
    "ahead": "up",
    "stay here": "no",
}


class ChairNews:
    """`question` is the chair's own, as a menu whose destinations are its options."""

    def __init__(self, menu: Item) -> None:
        self._is_needed = any(each.destination for each in menu.all_items)
        self._state, self._heard_at = ChairState(0.0, False, None), -math.inf
        self.question: Item | None = None
        self.question_id: str | None = None

    def take(self, state: ChairState, now: float) -> bool:
        """Gives whether that changes what the menu should be doing."""
        before = self._state.journey, self.question_id
        self._state, self._heard_at = state, now
        if (asked := state.question) is None or not asked.options:
            self.question_id = self.question = None
        elif asked.id != self.question_id:
            items = tuple(map(_item, asked.options))
            self.question_id, self.question = (
                asked.id,
                Item.model_construct(text=asked.text, item=items),
            )
        return before != (state.journey, self.question_id)

    def journey(self, now: float) -> str | None:
        """What to show while the chair is on its way."""
        if self._state.journey != "moving" or now - self._heard_at > _SILENT_S:
            return None
        return f"On the way: {self._state.destination}" if self._state.destination else "On the way"

    def is_at(self, item: Item) -> bool:
        return bool(item.destination) and _same(item.destination, self._state.at)

    def trouble(self, now: float) -> str | None:
        """Why no destination could be driven to, if this menu has any."""
        if not (self._is_needed or self.question):
            return None
        if now - self._heard_at > _SILENT_S:
            return "No chair is heard. Start `bci-rt drive wheelchair --choices`."
        if self._state.steering != "choices":
            return "The chair is steered by commands. Start it with --choices."
        return None if self._state.armed else f"The chair is stopped ({self._state.reason})."

    def refusal(self, item: Item, now: float) -> str | None:
        is_known = any(_same(item.destination, each) for each in self._state.destinations)
        unknown = f"The chair knows no '{item.destination}'."
        return self.trouble(now) or (None if self.question or is_known else unknown)


def _item(text: str) -> Item:
    words = option_id(text)
    picture = _PICTURE_OF.get(words) or next((w for w in words.split() if w in ICONS), None)
    return Item.model_construct(text=text.capitalize(), picture=picture, destination=text)


def _same(first: str | None, second: str | None) -> bool:
    return option_id(first or "") == option_id(second or "")
