"""In a rehearsal, the operator says what the simulated person wants from a menu."""

from collections.abc import Iterator

from bci_rt.extend.client import WANT, UserError
from bci_rt_paradigms.menu.file import Item, load_menu
from bci_rt_paradigms.menu.option import CANCEL, WAKE
from bci_rt_paradigms.navigation.pilot import GO_ON

NOTHING = "Nothing"
SPELLING = f"{WANT}/hello"


def wishes_for(menu: str) -> dict[str, str]:
    """The marker for each item that does something. Only their EEG can turn it into a choice."""
    try:
        paths = list(_paths(load_menu(menu)))
    except UserError:
        # The menu's own program says what is wrong with it.
        return {}
    wanted = {path[-1].text: [*(each.option.id for each in path), WAKE.id] for path in paths}
    wanted[NOTHING] = []
    return {text: f"{WANT}/{','.join([*ids, GO_ON, CANCEL.id])}" for text, ids in wanted.items()}


def _paths(menu: Item) -> Iterator[list[Item]]:
    for item in menu.item:
        yield from ([item, *rest] for rest in (_paths(item) if item.item else [[]]))
