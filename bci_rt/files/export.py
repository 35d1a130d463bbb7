"""`export`: a recording as EDF+, FIF, CSV or BIDS, with its events; or its messages."""

import re
import shutil
import tempfile
from collections.abc import Callable
from os import PathLike
from pathlib import Path

from bci_rt.errors import UserError, listing
from bci_rt.files.writers import write_bids, write_csv, write_edf, write_fif, write_messages
from bci_rt.stream.recording import Recording, RecordingLike, open_recording

_WRITERS: dict[str, Callable[[Recording, Path], None]] = {
    "edf": write_edf,
    "fif": write_fif,
    "csv": write_csv,
    "jsonl": write_messages,
}
_BIDS = "bids"


def export(
    file: RecordingLike,
    output: str | PathLike[str],
    file_format: str | None = None,
    *,
    subject: str = "01",
    task: str = "bci",
    session: str | None = None,
    run: int | None = None,
    overwrite: bool = False,
) -> Path:
    """Write `output` in the format of its suffix, and return the path of the signal's file.

    For `bids`, `output` is the data set's folder. The recording is added to it, under the subject,
    task, session and run that the other arguments give.
    """
    path = Path(output)
    kind = (file_format or path.suffix.lstrip(".")).strip().casefold().rstrip("+")
    if kind not in (*_WRITERS, _BIDS):
        raise UserError(
            f"cannot tell what to write as '{file_format or path.name}'. End the name in .edf, "
            f".fif, .csv or .jsonl, or give --format: {listing((*_WRITERS, _BIDS))}."
        )
    if not path.parent.is_dir() or (path.exists() and path.is_dir() != (kind == _BIDS)):
        what = "a folder" if kind == _BIDS else "a file"
        raise UserError(f"cannot write {path}: give {what} in a folder that exists.")
    if kind != _BIDS and path.exists():
        if isinstance(file, str | PathLike) and Path(file).exists() and path.samefile(file):
            raise UserError(f"{path} is the recording itself. Give -o another name.")
        if not overwrite:
            raise UserError(f"{path} exists. Give -o another name, or add --force to replace it.")
    for flag, label in (("--subject", subject), ("--task", task), ("--session", session)):
        if label is not None and not re.fullmatch(r"[A-Za-z0-9]+", label):
            raise UserError(f"{flag} is '{label}', but BIDS allows only letters and digits.")
    recording = open_recording(file)
    try:
        if kind == _BIDS:
            names = {"subject": subject, "task": task, "session": session, "run": run}
            return write_bids(recording, path, names, overwrite)
        _write_whole(_WRITERS[kind], recording, path)
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror or error}.") from error
    return path


def _write_whole(
    write: Callable[[Recording, Path], None], recording: Recording, path: Path
) -> None:
    """Keep any existing file until the new one is complete. A large FIF is several files."""
    folder = Path(tempfile.mkdtemp(prefix=".bci-rt-", dir=path.parent))
    try:
        write(recording, folder / path.name)
        for part in folder.iterdir():
            part.replace(path.with_name(part.name))
    finally:
        shutil.rmtree(folder, ignore_errors=True)
