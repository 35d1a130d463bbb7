"""A lab's folder: who is in it, and how a person's data is exported and deleted."""

import filecmp
import json
import os
import shutil
import stat
import zipfile
from contextlib import suppress
from os import PathLike
from pathlib import Path

from bci_rt.errors import UserError, listing, suggestion
from bci_rt.lab.disk import (
    FORMAT_VERSION,
    explained,
    is_in_use,
    locked,
    names_in,
    passing_name,
    read_record,
    whole,
)
from bci_rt.lab.ids import PREFIX, check_id, fault_of
from bci_rt.lab.person import Person
from bci_rt.lab.sitting import LabSitting

RECORD = "lab.json"
_DELETED = "deleted"


class Lab:
    """Making one touches nothing. The folder appears with its first sitting."""

    def __init__(self, folder: str | PathLike[str]) -> None:
        if not os.fspath(folder).strip():
            raise UserError("--lab is empty. Give the folder in which the people are kept.")
        self.folder = Path(folder).expanduser().absolute()

    def people(self) -> list[Person]:
        if self.folder.is_file():
            raise UserError(f"the lab {self.folder} is a file. Give --lab a folder.")
        read_record(self.folder / RECORD)
        names = (name for name in names_in(self.folder) if name.startswith(PREFIX))
        folders = (self.folder / name for name in names if not fault_of(name[len(PREFIX) :]))
        found = (Person(each) for each in folders if each.is_dir())
        return sorted(found, key=lambda each: each.id.casefold())

    def find(self, person: str) -> Person | None:
        """Letter case does not count, since Windows and macOS could not keep the two apart."""
        wanted = check_id(person)
        found = [each for each in self.people() if each.id.casefold() == wanted.casefold()]
        return next((each for each in found if each.id == wanted), found[0] if found else None)

    def person(self, person: str) -> Person:
        if (found := self.find(person)) is None:
            known = [each.id for each in self.people()]
            raise UserError(
                f"there is nobody with the ID '{check_id(person)}' in {self.folder} (it has: "
                f"{listing(known, 12)}).{suggestion(person, known)}"
            )
        return found

    def sitting_at(self, folder: str | PathLike[str] | None) -> LabSitting | None:
        """The sitting that a server's `models_folder` stands for.

        A server on another computer has another path to a shared lab, so only the last two parts
        of the path count, unless that folder exists here too.
        """
        if (place := place_of(folder)) is None or (person := self.find(place[0])) is None:
            return None
        sitting, there = person.sitting_named(place[1]), Path(folder or "")
        return (
            None if sitting and there.exists() and not there.samefile(sitting.folder) else sitting
        )

    def owner_of(self, model: str | PathLike[str]) -> str | None:
        """The ID of the person whose model this is, or is a copy of."""
        file = Path(model).expanduser().resolve()
        people = self.people()
        for person in people:
            if file.is_relative_to(person.folder.resolve()):
                return person.id
        for person in people:
            for each in person.folder.glob("ses-*/*.model"):
                with suppress(OSError):
                    if filecmp.cmp(each, file, shallow=False):
                        return person.id
        return None

    def export(self, person: str, file: str | PathLike[str]) -> Path:
        """A zip of all that the lab has of the person. Unpacked, it is a lab of its own."""
        from bci_rt.lab.report import render

        found, path = self.person(person), Path(file).expanduser()
        if path.is_dir():
            path /= f"{found.folder.name}.zip"
        if os.path.lexists(path):
            raise UserError(f"{path} exists, and is not overwritten. Give --export a new name.")
        if path.resolve().is_relative_to(found.folder.resolve()):
            raise UserError(f"{path} is inside the folder that is exported. Choose another place.")
        _refuse_running(found, "exported")
        report = Path(found.folder.name, "history.html")
        with whole(path) as opened, zipfile.ZipFile(
            opened, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
        ) as archive:  # fmt: skip
            archive.writestr(RECORD, json.dumps({"format_version": FORMAT_VERSION}))
            archive.writestr(report.as_posix(), render(found).encode(errors="replace"))
            for each in sorted(found.folder.rglob("*")):
                name = each.relative_to(self.folder)
                if each.is_file() and name != report and all(e[0] != "." for e in name.parts):
                    archive.write(each, name)
        return path

    def delete(self, person: str, *, confirm: str) -> None:
        """Remove the person's folder for good. `confirm` must be their ID once more."""
        found = self.person(person)
        if confirm.strip().casefold().removeprefix(PREFIX) != found.id.casefold():
            raise UserError(f"nothing was deleted, since the confirmation was not '{found.id}'.")
        if not (self.folder / RECORD).is_file():
            raise UserError(f"nothing was deleted: {self.folder} has no {RECORD}, so it is no lab.")
        if found.folder.is_symlink():
            raise UserError(
                f"nothing was deleted: {found.folder} is a link. Delete it and "
                f"{found.folder.resolve()} yourself."
            )
        with locked(self.folder), explained(f"delete {found.folder}"):
            _refuse_running(found, "deleted")
            # The person is gone in one step, and a crash cannot leave some of their sittings.
            found.folder.rename(passing_name(self.folder, _DELETED))
        self.finish_deleting()

    def finish_deleting(self) -> None:
        for folder in self.folder.glob(f".{_DELETED}-*"):
            shutil.rmtree(folder, ignore_errors=True)
            with explained(f"delete all of {folder}"), suppress(FileNotFoundError):
                # Windows deletes no file that is marked as read-only.
                for each in folder.rglob("*"):
                    if not each.is_symlink():
                        each.chmod(stat.S_IRWXU)
                shutil.rmtree(folder)


def place_of(folder: str | PathLike[str] | None) -> tuple[str, str] | None:
    """The ID and the sitting that a path of any system ends in, if it ends so."""
    *_, person, sitting = "", "", *os.fspath(folder or "").replace("\\", "/").split("/")
    name = person[len(PREFIX) :]
    is_sitting = person.startswith(PREFIX) and sitting.startswith("ses-") and not fault_of(name)
    return (name, sitting) if is_sitting else None


def _refuse_running(person: Person, done: str) -> None:
    for _, name in person.numbered():
        if is_in_use(person.folder / name):
            raise UserError(
                f"{person.id} cannot be {done} while their sitting {name} is running. End its "
                "server and its clients first."
            )
