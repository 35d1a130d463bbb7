"""One person's folder: their sittings, their last models and their history."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from bci_rt.errors import UserError, listing
from bci_rt.lab.disk import moment, names_in, read_record, whole
from bci_rt.lab.ids import PREFIX
from bci_rt.lab.models import KeptModel, models_in
from bci_rt.lab.notes import Note
from bci_rt.lab.scores import Score
from bci_rt.lab.sitting import RECORD, LabSitting

_SITTING = re.compile(r"ses-([0-9]{1,9})")


@dataclass(frozen=True)
class Person:
    """It reads the folder anew whenever it is asked."""

    folder: Path

    @property
    def id(self) -> str:
        return self.folder.name[len(PREFIX) :]

    @property
    def sittings(self) -> tuple[LabSitting, ...]:
        """The oldest first. They go by their numbers, since a computer's clock may be wrong."""
        found = (self.sitting_named(name) for _, name in self.numbered())
        return tuple(each for each in found if each is not None)

    def numbered(self) -> list[tuple[int, str]]:
        matches = map(_SITTING.fullmatch, names_in(self.folder))
        return sorted((int(each[1]), each[0]) for each in matches if each)

    def sitting_named(self, name: str) -> LabSitting | None:
        folder = self.folder / name
        if not _SITTING.fullmatch(name) or not (stored := read_record(folder / RECORD)):
            return None
        started = moment(stored.get("started"))
        if started is None:
            return None
        return LabSitting(self.id, folder, started, stored.get("rig"), stored.get("server"))

    def sitting(self, which: str | int | None = None) -> LabSitting:
        """By its name or its number, or else the newest."""
        sittings = self.sittings
        if which is None and sittings:
            return sittings[-1]
        wanted = str(which).strip().casefold().removeprefix("ses-").lstrip("0")
        for each in sittings:
            if each.name.removeprefix("ses-").lstrip("0") == wanted:
                return each
        named = "" if which is None else f" '{which}'"
        raise UserError(
            f"{self.id} has no sitting{named}. Their sittings: {listing(e.name for e in sittings)}."
        )

    def models(self, signal: str | None = None) -> Iterator[KeptModel]:
        """The newest first. With `signal`, only those that suit a source of that origin."""
        for sitting in reversed(self.sittings):
            yield from (each for each in models_in(sitting) if each.suits(signal))

    def last_models(self, signal: str | None = None) -> dict[str, Path]:
        """The newest of each kind: `imagery`, `errp` and `p300`."""
        found: dict[str, Path] = {}
        for each in self.models(signal):
            found.setdefault(each.kind, each.file)
        return found

    def scores(self) -> list[Score]:
        return [score for each in self.sittings for score in each.scores()]

    def notes(self) -> list[Note]:
        return [note for each in self.sittings for note in each.notes()]

    def plot(self, width_px: int = 900, height_px: int = 600) -> bytes:
        """The scores over the days, as a PNG."""
        from bci_rt.lab.plot import plot_history

        return plot_history(self.scores(), width_px, height_px)

    def write_report(self, file: str | PathLike[str] | None = None) -> Path:
        """One HTML file with the plot, the scores and the notes."""
        from bci_rt.lab.report import render

        path = self.folder / "history.html" if file is None else Path(file).expanduser()
        if path.suffix.casefold() not in (".html", ".htm"):
            raise UserError(f"the report is a web page, so {path} must end in .html.")
        page = render(self)
        with whole(path) as opened:
            opened.write(page.encode(errors="replace"))
        return path

    def to_dict(self, history: bool = False) -> dict[str, Any]:
        sittings = [each.to_dict() for each in self.sittings]
        found: dict[str, Any] = {"id": self.id, "folder": str(self.folder), "sittings": sittings}
        if history:
            found["last_models"] = {kind: str(file) for kind, file in self.last_models().items()}
            found["scores"] = [each.to_dict() for each in self.scores()]
            found["notes"] = [
                {"time": e.time.isoformat(timespec="seconds"), "sitting": e.sitting, "text": e.text}
                for e in self.notes()
            ]
        return found
