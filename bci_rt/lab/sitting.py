"""One sitting's folder, and the record that each program which runs in it leaves there."""

import re
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

from bci_rt.lab.disk import explained, locked, names_in, now, read_record, whole, write_record
from bci_rt.lab.notes import Note, read_notes, write_note
from bci_rt.lab.scores import Score

RECORD, RUNS, EARLIER = "sitting.json", "runs", "earlier"
_RUN = re.compile(r"run-([0-9]{1,9})_.*\.json")
# A calibration's models for feedback, which only a crash leaves behind.
_PASSING = re.compile(r".*-at-[0-9]+\.model")
_SECRET_OPTION = re.compile(r"([?&][^=&]*(?:secret|passw|token|key)[^=&]*=)[^&]*", re.IGNORECASE)


@dataclass(frozen=True)
class LabSitting:
    """`server` is the identity of the server that it was begun beside, if that kept no sitting."""

    person: str
    folder: Path
    started: datetime
    rig: str | None = None
    server: str | None = None

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def recordings(self) -> tuple[Path, ...]:
        return self._files(".xdf")

    @property
    def models(self) -> tuple[Path, ...]:
        return self._files(".model")

    @property
    def reports(self) -> tuple[Path, ...]:
        return self._files(".html")

    def notes(self) -> list[Note]:
        return read_notes(self.folder)

    def add_note(self, text: str) -> Note:
        with locked(self.folder.parents[1]):
            return write_note(self.folder, text)

    def runs(self) -> list[dict[str, Any]]:
        """The record of each program that has run in it, in the order in which they started."""
        records = (read_record(self.folder / RUNS / name) for _, name in self._runs())
        return [each for each in records if each is not None]

    def scores(self) -> list[Score]:
        lists = (each.get("scores") for each in self.runs())
        stored = (each for some in lists if isinstance(some, list) for each in some)
        return [score for each in stored if (score := Score.read(each, self.name))]

    def borrow(self, model: str | PathLike[str]) -> str:
        """Copy an earlier model in here, and give the name by which the server can load it."""
        return copy_earlier(Path(model), self.folder)

    def begin_run(self, command: str, settings: Mapping[str, Any]) -> "Run":
        word = re.sub(r"[^A-Za-z0-9]+", "-", command)[:40]
        with locked(self.folder.parents[1]):
            with explained(f"write in {self.folder}"):
                (self.folder / RUNS).mkdir(exist_ok=True)
            number = max((number for number, _ in self._runs()), default=0) + 1
            run = Run(self, f"run-{number:02}_{word}")
            run.update(command=command, started=now().isoformat(), settings=_public(settings))
        return run

    def to_dict(self) -> dict[str, Any]:
        names = names_in(self.folder)
        return {
            "name": self.name,
            "started": self.started.isoformat(timespec="seconds"),
            "folder": str(self.folder),
            "recordings": _ending(".xdf", names),
            "models": _ending(".model", names),
            "reports": _ending(".html", names),
        }

    def _files(self, suffix: str) -> tuple[Path, ...]:
        return tuple(self.folder / name for name in _ending(suffix, names_in(self.folder)))

    def _runs(self) -> list[tuple[int, str]]:
        matches = map(_RUN.fullmatch, names_in(self.folder / RUNS))
        return sorted((int(each[1]), each[0]) for each in matches if each)


class Run:
    """One program's record. Only that program writes it, so it takes no lock."""

    def __init__(self, sitting: LabSitting, name: str) -> None:
        self.sitting, self._name = sitting, name
        self._fields: dict[str, Any] = {}

    @property
    def stem(self) -> Path:
        """For the names of its recording, its model and its report."""
        folder = self.sitting.folder
        return folder / f"{folder.parent.name}_{folder.name}_{self._name}"

    def update(self, **fields: Any) -> None:
        self._fields |= fields
        write_record(self.sitting.folder / RUNS / f"{self._name}.json", self._fields)

    def add_settings(self, settings: Mapping[str, Any]) -> None:
        self.update(settings=self._fields["settings"] | _public(settings))

    def keep_model(self, file: Path, cues: Iterable[str], recordings: Iterable[Path]) -> None:
        """Note what a later top-up needs to know. The paths count from the person's folder."""
        named = [f"{each.parent.name}/{each.name}" for each in recordings]
        made = now().isoformat()
        self.update(model={"file": file.name, "made": made, "cues": [*cues], "recordings": named})

    def keep_scores(self, scores: Iterable[Score]) -> list[Score]:
        """They replace those that it had."""
        signal = self._fields.get("signal")
        kept = [replace(each, sitting=self.sitting.name, signal=signal) for each in scores]
        self.update(scores=[each.to_dict() for each in kept])
        return kept


def copy_earlier(model: Path, folder: Path) -> str:
    """Into a folder of its own, where it is not taken for a new model. Gives its name there."""
    with explained(f"copy {model} to {folder}"):
        (folder / EARLIER).mkdir(exist_ok=True)
        with model.open("rb") as original, whole(folder / EARLIER / model.name) as copy:
            shutil.copyfileobj(original, copy)
    return f"{EARLIER}/{model.name}"


def _ending(suffix: str, names: Iterable[str]) -> list[str]:
    return [e for e in names if e.casefold().endswith(suffix) and not _PASSING.fullmatch(e)]


def _public(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A person's folder is passed on, so it holds no broker's address and no source's secret."""
    return {
        key: _SECRET_OPTION.sub(r"\1***", value) if isinstance(value, str) else value
        for key, value in settings.items()
        if key != "mqtt"
    }
