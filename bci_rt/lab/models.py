"""What is known of the model files in a sitting, without loading them."""

import json
import logging
import zipfile
import zlib
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from bci_rt.lab.disk import moment
from bci_rt.lab.scores import REHEARSALS
from bci_rt.lab.sitting import LabSitting

logger = logging.getLogger(__name__)

_MOST_BYTES = 16 << 20


@dataclass(frozen=True)
class KeptModel:
    """`cues` and `recordings` are what it was calibrated with, and `signal` is their origin.

    A model that was put into the folder by hand has no cues and no recordings.
    """

    file: Path
    kind: str
    classes: tuple[str, ...]
    made: datetime
    cues: tuple[str, ...] = ()
    recordings: tuple[Path, ...] = ()
    signal: str | None = None

    def suits(self, signal: str | None) -> bool:
        """A rehearsal's model must never serve the real person."""
        return signal is None or self.signal not in REHEARSALS or self.signal == signal


def models_in(sitting: LabSitting) -> list[KeptModel]:
    """The newest first."""
    if not (files := sitting.models):
        return []
    runs = sitting.runs()
    told = {str(each["model"].get("file")): each for each in runs if _has_model(each)}
    usual = next((each for each in runs if each.get("signal")), {})
    found = (_described(file, told.get(file.name, usual | {"model": {}})) for file in files)
    return sorted(filter(None, found), key=lambda each: (each.made, each.file), reverse=True)


def _has_model(run: dict[str, Any]) -> bool:
    return isinstance(run.get("model"), dict)


def _described(file: Path, run: dict[str, Any]) -> KeptModel | None:
    told, person = run["model"], file.parents[1]
    try:
        with zipfile.ZipFile(file) as archive, archive.open("manifest.json") as member:
            manifest = json.loads(member.read(_MOST_BYTES))
        named = (person / name for name in told.get("recordings", ()))
        return KeptModel(
            file,
            str((manifest.get("event") or {}).get("kind", "imagery")),
            tuple(map(str, manifest["classes"])),
            # Copying a lab changes its files' times.
            moment(told.get("made")) or datetime.fromtimestamp(file.stat().st_mtime).astimezone(),
            tuple(map(str, told.get("cues", ()))),
            tuple(each for each in named if each.parent.parent == person and each.is_file()),
            run.get("signal"),
        )
    except (
        OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error,
        AttributeError, KeyError, TypeError, ValueError,
    ):  # fmt: skip
        logger.warning("the model %s is damaged, and is passed over.", file)
        return None
