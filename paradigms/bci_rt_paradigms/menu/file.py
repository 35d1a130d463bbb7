"""A menu's TOML file."""

import re
from importlib.resources import as_file, files
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from bci_rt.extend.client import Settings, UserError, listing, plugin_names, read_toml, suggestion
from bci_rt_paradigms.menu.icons import ICONS
from bci_rt_paradigms.menu.option import BACK, CANCEL, NONE, TAKE_A_REST, Option, option_id

BUILT_IN = ("yes-no", "needs", "flat")

_MOST_ITEMS = 10
_PICTURES = (".png", ".jpg", ".jpeg", ".svg")
_RESERVED = (NONE, BACK.id, TAKE_A_REST.id, CANCEL.id)


class Item(Settings):
    """It opens the menu of its own `item`s, or names a `destination`, or publishes on a `topic`."""

    text: str = Field(min_length=1, max_length=80)
    picture: str | None = None
    sound: str | None = None
    weight: float = Field(default=1.0, gt=0, le=1000)
    destination: str | None = Field(default=None, min_length=1)
    topic: str | None = Field(default=None, min_length=1, max_length=256)
    payload: str | None = None
    confirm: bool | None = None
    item: tuple["Item", ...] = ()

    @property
    def option(self) -> Option:
        return Option(option_id(self.text), self.text, self.picture, self.sound, self.weight)

    @property
    def all_items(self) -> list["Item"]:
        """Itself, and all that is nested in it."""
        return [self, *(inner for each in self.item for inner in each.all_items)]

    @field_validator("item")
    @classmethod
    def _check_items(cls, items: tuple["Item", ...]) -> tuple["Item", ...]:
        return _distinct(items)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.item and (self.destination or self.topic):
            raise ValueError(f"'{self.text}' has items of its own, so it cannot do anything else.")
        if self.payload is not None and self.topic is None:
            raise ValueError(f"'{self.text}' has a payload, but no topic.")
        if self.topic is not None:
            _check_topic(self.topic)
        return self


class MenuFile(Settings):
    version: Literal[1] = 1
    title: str = Field(default="Choose", min_length=1, max_length=80)
    item: tuple[Item, ...] = Field(min_length=1)

    @field_validator("item")
    @classmethod
    def _check_items(cls, items: tuple[Item, ...]) -> tuple[Item, ...]:
        return _distinct(items)


def load_menu(name: str) -> Item:
    """A built-in menu or a file, as the item that opens it. Its files count from its folder."""
    if (folded := name.strip().casefold()) in BUILT_IN:
        with as_file(files(__package__) / "menus" / f"{folded}.toml") as path:
            return _read(path)
    if not (path := Path(name).expanduser()).suffix and not path.exists():
        raise UserError(
            f"there is no menu '{name}'.{suggestion(name, BUILT_IN)} Give a TOML file, or one of "
            f"{listing(BUILT_IN)}."
        )
    return _read(path)


def _read(path: Path) -> Item:
    menu = MenuFile.parse(read_toml(path), str(path))
    return Item(text=menu.title, item=tuple(_with_files(each, path) for each in menu.item))


def _with_files(item: Item, menu: Path) -> Item:
    def found(name: str, suffixes: tuple[str, ...], others: str = "") -> str:
        path = menu.parent / name
        if path.suffix.casefold() not in suffixes or not path.is_file():
            raise UserError(
                f"{menu}: '{item.text}' names '{name}', which is not a {' or '.join(suffixes)} "
                f"file beside the menu{others}."
            )
        return str(path.resolve())

    update: dict[str, Any] = {"item": tuple(_with_files(each, menu) for each in item.item)}
    if item.picture and item.picture.casefold() in ICONS:
        update["picture"] = item.picture.casefold()
    elif item.picture:
        update["picture"] = found(item.picture, _PICTURES, f", nor one of {listing(ICONS, 40)}")
    if item.sound:
        update["sound"] = found(item.sound, (".wav",))
    return item.model_copy(update=update)


def _distinct(items: tuple[Item, ...]) -> tuple[Item, ...]:
    if len(items) > _MOST_ITEMS:
        raise ValueError(
            f"{len(items)} items would take too long to offer. Nest them, {_MOST_ITEMS} at most "
            "to a menu."
        )
    seen = {*_RESERVED, ""}
    for item in items:
        if item.option.id in seen:
            raise ValueError(
                f"'{item.text}' is empty, or is there twice, or is one of the menu's own texts "
                f"({listing(_RESERVED)})."
            )
        seen.add(item.option.id)
    return items


def _check_topic(topic: str) -> None:
    if re.search(r"[+#]|^\$", topic) or not topic.isprintable():
        raise ValueError(f"the topic {topic!r} may not hold + or #, or begin with $.")
    first, *others = topic.split("/")
    if first == "bci" and len(others) == 2 and others[1] in {*plugin_names("message")} - {"stop"}:
        raise ValueError(
            f"the topic '{topic}' is the rig's own. A menu that could write it could arm the chair."
        )
