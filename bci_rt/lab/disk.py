"""Files that appear whole or not at all, and locks that end with the process that holds them."""

import errno
import json
import logging
import os
import sys
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO

from bci_rt.errors import UserError

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
_LOCK, _IN_USE = ".lock", ".in-use-"
_PATIENCE_S, _RETRY_S = 30.0, 0.02


def now() -> datetime:
    return datetime.now().astimezone()


@contextmanager
def explained(doing: str) -> Iterator[None]:
    """Turn the disk's complaint into one that says what could not be done."""
    try:
        yield
    except OSError as error:
        raise UserError(f"cannot {doing}: {error.strerror or error}.") from error


def names_in(folder: Path) -> list[str]:
    """Sorted, and without hidden files. A folder that is not there is empty."""
    with explained(f"read {folder}"), suppress(FileNotFoundError, NotADirectoryError):
        # A Path for each entry would double the time that the list of a large lab takes.
        return sorted(name for name in os.listdir(folder) if name[0] != ".")  # noqa: PTH208
    return []


def passing_name(folder: Path, purpose: str = "partial") -> Path:
    """A hidden name, which no reader of the lab looks at."""
    return folder / f".{purpose}-{uuid.uuid4().hex[:12]}"


@contextmanager
def whole(path: Path) -> Iterator[BinaryIO]:
    """A file to write, which gets its name only once all of it is on the disk."""
    partial = passing_name(path.parent)
    with explained(f"write {path}"):
        try:
            with partial.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            _replace(partial, path)
        finally:
            partial.unlink(missing_ok=True)


def _replace(partial: Path, path: Path) -> None:
    """Windows refuses for as long as another program is reading the old file."""
    for _ in range(25):
        with suppress(PermissionError):
            partial.replace(path)
            return
        time.sleep(_RETRY_S)
    partial.replace(path)


def write_record(path: Path, fields: Mapping[str, Any]) -> None:
    stored = {"format_version": FORMAT_VERSION, **fields}
    with whole(path) as file:
        file.write(json.dumps(stored, indent=1, default=str).encode() + b"\n")


def read_record(path: Path) -> dict[str, Any] | None:
    """None if it is missing or damaged: one such file must not hide the rest of a lab."""
    try:
        stored: dict[str, Any] = json.loads(path.read_bytes())
        is_newer = stored["format_version"] > FORMAT_VERSION
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        logger.warning("%s cannot be read, and is passed over.", path)
        return None
    if is_newer:
        raise UserError(
            f"{path} has format version {stored['format_version']}, and this bci-rt reads up to "
            f"{FORMAT_VERSION}. Upgrade bci-rt."
        )
    return stored


def moment(text: object) -> datetime | None:
    with suppress(ValueError, OverflowError, OSError):
        found = datetime.fromisoformat(str(text))
        return found if found.tzinfo else found.astimezone()
    return None


@contextmanager
def locked(lab: Path) -> Iterator[None]:
    """Only one process at a time hands out names in a lab. Reading takes no lock."""
    with explained(f"write in {lab}"):
        file = (lab / _LOCK).open("a+b")
    with file:
        deadline = time.monotonic() + _PATIENCE_S
        while not _try_lock(file):
            if time.monotonic() > deadline:
                raise UserError(f"another program keeps the lab {lab} locked. End it first.")
            time.sleep(_RETRY_S)
        yield


@contextmanager
def in_use(folder: Path, role: str) -> Iterator[None]:
    """Show other processes that this one writes in the folder. Enter it with the lab locked."""
    sign = folder / f"{_IN_USE}{role}-{uuid.uuid4().hex[:12]}"
    with explained(f"write in {folder}"):
        file = sign.open("a+b")
    try:
        with file:
            _try_lock(file)
            yield
    finally:
        with suppress(OSError):
            sign.unlink()


def is_in_use(folder: Path, role: str = "") -> bool:
    """The sign that a crash has left behind is not locked, and does not count."""
    for sign in folder.glob(f"{_IN_USE}{role}*"):
        with suppress(OSError), sign.open("r+b") as file:
            if not _try_lock(file):
                return True
    return False


def _try_lock(file: BinaryIO) -> bool:
    """False if another holds it. A network drive that has no locks is used without them."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EACCES, errno.EAGAIN)
    return True
