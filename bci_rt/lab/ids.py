"""A person's ID, which must be safe as a folder's name on every system."""

import re

from bci_rt.errors import UserError

PREFIX = "sub-"
_LONGEST = 40
_SAFE = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]*")
_RESERVED_ON_WINDOWS = re.compile(r"con|prn|aux|nul|(com|lpt)[0-9]", re.IGNORECASE)


def check_id(text: str) -> str:
    """The ID without the spaces around it, and without the `sub-` of its folder."""
    name = text.strip()
    while name.casefold().startswith(PREFIX):
        name = name[len(PREFIX) :]
    if (fault := fault_of(name)) is not None:
        raise UserError(
            f"the ID {text[:60]!r} {fault}. An ID is a pseudonym such as P01: up to {_LONGEST} "
            "letters from A to Z, digits, - and _, beginning with a letter or a digit."
        )
    return name


def fault_of(name: str) -> str | None:
    if not name:
        return "is empty"
    if len(name) > _LONGEST:
        return "is too long"
    if _RESERVED_ON_WINDOWS.fullmatch(name):
        return "is a name that Windows keeps for a device"
    return None if _SAFE.fullmatch(name) else "is not safe as a folder's name on every system"
