"""Lazy look-up of entry points. Built-in parts are found the same way as a third party's."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal

from bci_rt.errors import UserError, listing, suggestion

Kind = Literal[
    "source",
    "format",
    "recipe",
    "step",
    "stage",
    "detector",
    "rule",
    "client",
    "emulator",
    "check",
    "finder",
    "paradigm",
    "controller",
    "message",
]


@cache
def _registered(kind: Kind) -> dict[str, EntryPoint]:
    return {point.name.casefold(): point for point in entry_points(group=f"bci_rt.{kind}s")}


def plugin_names(kind: Kind) -> list[str]:
    """The installed names of one kind, without importing any of them."""
    return sorted(_registered(kind))


def load_plugin(kind: Kind, name: str) -> Any:
    """Import what is registered as `name` in the entry-point group `bci_rt.<kind>s`."""
    point = _registered(kind).get(name.casefold())
    if point is None:
        known = plugin_names(kind)
        raise UserError(
            f"there is no {kind} '{name}' (installed: {listing(known)}).{suggestion(name, known)}"
        )
    try:
        return point.load()
    except ImportError as error:
        raise UserError(f"the {kind} '{name}' cannot be imported: {error}") from error
