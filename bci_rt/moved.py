"""Modules that have moved. Importing one by its old name gives the module at its new place."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# A folder that is gone has no new name, but it stays importable so that its modules are.
# A module that was merged into another has that one's name.
NEW_NAMES: dict[str, str | None] = {
    "bci_rt.device.triggers": "bci_rt.stream.triggers",
    "bci_rt.evaluation.compare": "bci_rt.evaluation.evaluate",
    "bci_rt.evaluation.drawing": "bci_rt.evaluation.report.drawing",
    "bci_rt.evaluation.events": None,
    "bci_rt.evaluation.events.compare": "bci_rt.evaluation.evaluate",
    "bci_rt.evaluation.events.figures": "bci_rt.evaluation.report.wave_figures",
    "bci_rt.evaluation.events.jobs": "bci_rt.evaluation.jobs",
    "bci_rt.evaluation.events.metrics": "bci_rt.evaluation.scores.detector",
    "bci_rt.evaluation.events.report": "bci_rt.evaluation.report.sections",
    "bci_rt.evaluation.events.splits": "bci_rt.evaluation.splits",
    "bci_rt.evaluation.events.tables": "bci_rt.evaluation.tables",
    "bci_rt.evaluation.events.waves": "bci_rt.evaluation.report.waves",
    "bci_rt.evaluation.figures": "bci_rt.evaluation.report.rhythm_figures",
    "bci_rt.evaluation.metrics": "bci_rt.evaluation.scores.decoder",
    "bci_rt.evaluation.page": "bci_rt.evaluation.report.page",
    "bci_rt.evaluation.physiology": "bci_rt.evaluation.report.rhythms",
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
    "bci_rt.training.cache": "bci_rt.training.examples.cache",
    "bci_rt.training.calibration": "bci_rt.training.decoder.calibration",
    "bci_rt.training.commands": "bci_rt.training.decoder.commands",
    "bci_rt.training.control": "bci_rt.training.decoder.control",
    "bci_rt.training.curve": "bci_rt.training.decoder.curve",
    "bci_rt.training.dataset": "bci_rt.training.examples.dataset",
    "bci_rt.training.events": None,
    "bci_rt.training.events.epochs": "bci_rt.training.examples.epochs",
    "bci_rt.training.events.fit": "bci_rt.training.detector",
    "bci_rt.training.events.folds": "bci_rt.training.folds",
    "bci_rt.training.events.material": "bci_rt.training.trials",
    "bci_rt.training.events.scores": "bci_rt.training.detector",
    "bci_rt.training.questions": "bci_rt.training.decoder.questions",
    "bci_rt.training.responses": "bci_rt.training.decoder.responses",
    "bci_rt.training.tape": "bci_rt.training.examples.tape",
    "bci_rt.training.tasks": "bci_rt.training.decoder.tasks",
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
