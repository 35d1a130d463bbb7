"""An amplifier with its cap, and the memory of the last one: the lab's, and each person's."""

import logging
import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path

from bci_rt.extend.client import UserError
from bci_rt.extend.rig import read_record, write_record

logger = logging.getLogger(__name__)

FILE = "console.json"
_SECRET_OPTION = re.compile(r"[?&][^=&]*(?:secret|passw|token|key)[^=&]*=", re.IGNORECASE)


@dataclass(frozen=True)
class Setup:
    name: str
    source: str
    cap: str | None = None


SIMULATED = Setup("The simulated person", "sim")


def recall(folder: Path) -> Setup | None:
    """A memory that cannot be read costs one click, and is no error."""
    try:
        stored = read_record(folder / FILE) or {}
    except UserError as error:
        logger.warning("the last set-up is not known: %s", error)
        return None
    name, source, cap = (stored.get(key) for key in ("name", "source", "cap"))
    is_whole = isinstance(name, str) and isinstance(source, str) and isinstance(cap, str | None)
    return Setup(str(name), str(source), cap) if is_whole else None


def remember(setup: Setup, folders: Iterable[Path]) -> None:
    """A person's folder is passed on, so a source with a secret in it is not kept."""
    if _SECRET_OPTION.search(setup.source):
        return
    try:
        for folder in folders:
            write_record(folder / FILE, asdict(setup))
    except UserError as error:
        logger.warning("the set-up is not remembered: %s", error)
