"""Exports that are imported on first use, so that a program loads only what it needs."""

import re
import sys
from importlib import import_module
from typing import Any

_EXPORT = re.compile(r"^    from (bci_rt\S*) import \(?\s*(\w+) as \2\b", re.MULTILINE)


def export_on_first_use(module_name: str) -> None:
    """Give a module the names that it imports as `name as name` under `if TYPE_CHECKING:`.

    That block is the only list of them, so editors, type checkers and programs see the same names.
    """
    module = sys.modules[module_name]
    homes = homes_of_exports(module_name)

    def find(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module '{module_name}' has no attribute '{name}'")
        value = getattr(import_module(homes[name]), name)
        setattr(module, name, value)
        return value

    vars(module).update(
        __all__=sorted(homes), __getattr__=find, __dir__=lambda: sorted({*vars(module), *homes})
    )


def homes_of_exports(module_name: str) -> dict[str, str]:
    """For each name that a module exports, the module that defines it."""
    loader: Any = sys.modules[module_name].__loader__
    source: str = loader.get_source(module_name)
    return {name: home for home, name in _EXPORT.findall(source)}
