"""How a program gets into a sitting: it joins that of its rig, or else it begins a new one."""

import logging
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import timedelta
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bci_rt.errors import UserError
from bci_rt.lab import folder, sitting
from bci_rt.lab.disk import (
    explained,
    in_use,
    is_in_use,
    locked,
    names_in,
    now,
    passing_name,
    write_record,
)
from bci_rt.lab.folder import Lab, place_of
from bci_rt.lab.ids import PREFIX, check_id
from bci_rt.lab.person import Person
from bci_rt.lab.sitting import LabSitting, Run

if TYPE_CHECKING:
    from bci_rt.messages import Status

logger = logging.getLogger(__name__)

_SERVER, _CLIENT = "server", "client"
# A window that was left open overnight must not make two days one sitting.
_LONGEST = timedelta(hours=12)


@dataclass(frozen=True)
class Attendee:
    """What `--lab` and `--person` say. The person may be new."""

    lab: Lab
    id: str

    @classmethod
    def of(cls, lab: str | PathLike[str] | None, person: str | None) -> "Attendee | None":
        if lab is None and person is None:
            return None
        if lab is None or person is None:
            given, lacking = ("--person", "--lab DIR") if lab is None else ("--lab", "--person ID")
            raise UserError(f"{given} needs {lacking} too, as in --lab lab --person P01.")
        known = (found := Lab(lab)).find(person)
        return cls(found, known.id if known else check_id(person))

    @classmethod
    def at(cls, models_folder: Path | None) -> "Attendee | None":
        """Whose sitting a server's models folder is, if it is a sitting on this computer."""
        place = place_of(models_folder)
        if models_folder is None or place is None or not (models_folder / sitting.RECORD).is_file():
            return None
        return cls(Lab(models_folder.parents[1]), place[0])

    @contextmanager
    def attending(
        self, command: str, settings: Mapping[str, Any], server: "Status | None" = None
    ) -> Iterator[Run]:
        """The record of this program, in the sitting of the rig whose `server` that is.

        A new sitting in which nothing has been kept is removed again.
        """
        found = self._of_the_server(server)
        server_id = (server.server or {}).get("id") if server else None
        rig = settings.get("rig", "default")
        role = _SERVER if server is None and command in ("serve", "calibrate") else _CLIENT
        with explained(f"make the lab {self.lab.folder}"):
            self.lab.folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            with locked(self.lab.folder):
                found = found or self._beside(server_id) or self._under_way(rig, role)
                is_new, found = found is None, found or self._begin(rig, server_id)
                stack.enter_context(in_use(found.folder, role))
            logger.info("%s's sitting is kept in %s", found.person, found.folder)
            try:
                run = found.begin_run(command, settings)
                if server and server.source:
                    run.update(signal=server.source.get("origin"))
                yield run
            finally:
                stack.close()
                if is_new:
                    self._drop_if_empty(found)

    def _of_the_server(self, server: "Status | None") -> LabSitting | None:
        if server is None or (place := place_of(server.models_folder)) is None:
            return None
        if place[0].casefold() != self.id.casefold():
            raise UserError(
                f"this rig's server runs a sitting of {place[0]}, and not of {self.id}. Check "
                f"--person and --rig, or start the server again with --person {self.id}."
            )
        if (found := self.lab.sitting_at(server.models_folder)) is None:
            raise UserError(
                f"this rig's server keeps its sitting in {server.models_folder}, which is not in "
                f"the lab {self.lab.folder}. Give --lab the server's lab. On another computer, "
                "that takes a shared drive."
            )
        return found

    def _beside(self, server_id: str | None) -> LabSitting | None:
        """The clients of a server that keeps no sitting share one."""
        person = self.lab.find(self.id) if server_id else None
        sittings = reversed(person.sittings) if person else ()
        return next((each for each in sittings if each.server == server_id), None)

    def _under_way(self, rig: str, role: str) -> LabSitting | None:
        """A client may be started before its server, or outlive one that is started again."""
        person = self.lab.find(self.id)
        for each in reversed(person.sittings) if person else ():
            if each.rig == rig and now() - each.started < _LONGEST and is_in_use(each.folder):
                return None if role == _SERVER and is_in_use(each.folder, _SERVER) else each
        return None

    def _begin(self, rig: str, server_id: str | None) -> LabSitting:
        lab, started = self.lab, now()
        if not (lab.folder / folder.RECORD).exists():
            write_record(lab.folder / folder.RECORD, {})
        with suppress(UserError):
            lab.finish_deleting()
        if (person := lab.find(self.id)) is None:
            logger.info("%s is new to this lab.", self.id)
            person = Person(lab.folder / f"{PREFIX}{self.id}")
        number = max((number for number, _ in person.numbered()), default=0) + 1
        path = person.folder / f"ses-{number:03}"
        with explained(f"make {path}"):
            person.folder.mkdir(exist_ok=True)
            (partial := passing_name(person.folder)).mkdir()
            try:
                fields = {"started": started.isoformat(), "rig": rig, "server": server_id}
                write_record(partial / sitting.RECORD, fields)
                # This fails on every system if a sitting has the name, even without the lock.
                partial.rename(path)
            finally:
                shutil.rmtree(partial, ignore_errors=True)
        return LabSitting(person.id, path, started, rig, server_id)

    def _drop_if_empty(self, found: LabSitting) -> None:
        with suppress(OSError, UserError), locked(self.lab.folder):
            kept = {*names_in(found.folder)} - {sitting.RECORD, sitting.RUNS, sitting.EARLIER}
            runs = found.runs()
            if (
                kept
                or len(runs) > 1
                or any("results" in e for e in runs)
                or is_in_use(found.folder)
            ):
                return
            shutil.rmtree(found.folder.rename(passing_name(found.folder.parent)))
            found.folder.parent.rmdir()
