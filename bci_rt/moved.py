"""Modules that have moved. Importing one by its old name gives the module at its new place."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# A folder that is gone has no new name. It stays importable, so that its modules are.
NEW_NAMES: dict[str, str | None] = {
    "bci_rt.device.triggers": "bci_rt.stream.triggers",
    "bci_rt.offline": None,
    "bci_rt.offline.catalogue": "bci_rt.tools.catalogue",
    "bci_rt.offline.datasets": "bci_rt.files.datasets",
    "bci_rt.offline.decode": "bci_rt.files.decode",
    "bci_rt.offline.export": "bci_rt.files.export",
    "bci_rt.offline.info": "bci_rt.files.info",
    "bci_rt.offline.joined": "bci_rt.files.joined",
    "bci_rt.offline.schema": "bci_rt.tools.schema",
    "bci_rt.offline.writers": "bci_rt.files.writers",
    "bci_rt.server.check": "bci_rt.tools.check",
    "bci_rt.server.doctor": "bci_rt.tools.doctor",
    "bci_rt.server.emulate": "bci_rt.tools.emulate",
    "bci_rt.server.replay": "bci_rt.tools.replay",
    "bci_rt.server.status": "bci_rt.tools.status",
}


class OldNames:
    """A finder and loader for `sys.meta_path`. It is asked last, so it slows no other import."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in NEW_NAMES:
            return None
        # `importlib.abc.Loader` is slow to import, and Python asks only for its two methods.
        return ModuleSpec(name, self, is_package=NEW_NAMES[name] is None)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        new_name = NEW_NAMES[module.__name__]
        if new_name is not None:
            sys.modules[module.__name__] = import_module(new_name)
