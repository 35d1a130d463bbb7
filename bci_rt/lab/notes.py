"""The operator's notes: one text file each, which any editor can open or add."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from bci_rt.errors import UserError
from bci_rt.lab.disk import explained, moment, names_in, now, whole
from bci_rt.text import WINDOWS_TOO, unicode_encoding

NOTES = "notes"


@dataclass(frozen=True)
class Note:
    time: datetime
    sitting: str
    text: str


def write_note(sitting: Path, text: str) -> Note:
    """Call it with the lab locked."""
    if not (text := text.strip()):
        raise UserError("the note is empty. Give its text, in quotes.")
    folder, time = sitting / NOTES, now().replace(microsecond=0)
    with explained(f"write in {sitting}"):
        folder.mkdir(exist_ok=True)
    number = len(names_in(folder)) + 1
    while (path := folder / f"{time:%Y%m%dT%H%M%S%z}_{number:03}.txt").exists():
        number += 1
    with whole(path) as file:
        file.write(f"{text}\n".encode(errors="replace"))
    return Note(time, sitting.name, text)


def read_notes(sitting: Path) -> list[Note]:
    names = (name for name in names_in(sitting / NOTES) if name.casefold().endswith(".txt"))
    return sorted((_read(sitting / NOTES / name) for name in names), key=lambda note: note.time)


def _read(path: Path) -> Note:
    with explained(f"read {path}"):
        content, changed = path.read_bytes(), path.stat().st_mtime
    encoding = unicode_encoding(content)
    text = content.decode(encoding, WINDOWS_TOO if encoding == "utf-8-sig" else "replace")
    time = moment(path.stem.partition("_")[0]) or datetime.fromtimestamp(changed).astimezone()
    return Note(time, path.parents[1].name, text.replace("\r\n", "\n").strip())
