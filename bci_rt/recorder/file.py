"""A file that only grows, by whole pieces, and that waits out a full disk."""

import logging
import os
import tempfile
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

from bci_rt.errors import UserError

logger = logging.getLogger(__name__)

_SYNC_EVERY_S = 1.0


def recording_path(record: str | os.PathLike[str], rig: str) -> Path:
    """The file to make. In a folder, it is named after the rig and the time."""
    path = Path(record).expanduser()
    if path.is_dir():
        return path / f"{rig}-{time.strftime('%Y%m%d-%H%M%S')}.xdf"
    if os.path.lexists(path):
        raise _exists(path)
    if not path.parent.is_dir() or str(record).endswith(("/", os.sep)):
        raise UserError(f"cannot record to {record}: the folder does not exist. Create it first.")
    return path


def _exists(path: Path) -> UserError:
    return UserError(
        f"{path} exists, and a recording is never overwritten. Give --record a new name, or a "
        "folder in which each run gets its own file."
    )


class GrowingFile:
    """What cannot be written waits in memory. `error` is the reason for as long as that lasts."""

    def __init__(self, path: Path, opening: bytes) -> None:
        self.path, self._opening = path, opening
        self.error: str | None = None
        self.n_bytes = self.n_waiting_bytes = 0
        self._waiting: deque[bytes] = deque()
        try:
            self._file = path.open("xb", buffering=0)
        except FileExistsError:
            raise _exists(path) from None
        except OSError as error:
            raise UserError(f"cannot record to {path}: {error.strerror}.") from error
        self.append(opening)
        if self.error is not None:
            self._file.close()
            path.unlink()
            raise UserError(f"cannot record to {path}: {self.error}.")
        self._sync_error: str | None = None
        self._closing = threading.Event()
        # A busy disk can take seconds to sync, and the writing must not wait for that.
        self._syncer = threading.Thread(target=self._keep_synced, name="record-sync", daemon=True)
        self._syncer.start()

    @property
    def problem(self) -> str | None:
        return self.error or self._sync_error

    def append(self, piece: bytes) -> None:
        """Write what is waiting, and then `piece`."""
        if piece:
            self._waiting.append(piece)
            self.n_waiting_bytes += len(piece)
        try:
            while self._waiting:
                self._write(self._waiting[0])
                self.n_waiting_bytes -= len(self._waiting.popleft())
        except OSError as error:
            self.error = error.strerror or "the disk has failed"
            with suppress(OSError):
                self._file.truncate(self.n_bytes)
        else:
            self.error = None

    def close(self) -> None:
        self._closing.set()
        self._syncer.join()
        self._sync()
        with suppress(OSError):
            self._file.close()
        if self._waiting:
            self._rescue()

    def _write(self, piece: bytes) -> None:
        if self.error is not None:
            self._file.seek(self.n_bytes)
        rest = memoryview(piece)
        while rest:
            rest = rest[self._file.write(rest) :]
        self.n_bytes += len(piece)

    def _keep_synced(self) -> None:
        while not self._closing.wait(_SYNC_EVERY_S):
            self._sync()

    def _sync(self) -> None:
        try:
            os.fsync(self._file.fileno())
        except OSError as error:
            # It is never cleared: after a failed sync, there is no telling what the disk holds.
            self._sync_error = error.strerror

    def _rescue(self) -> None:
        """Put the rest on another disk, as a recording of its own."""
        rest: Path | None = None
        try:
            handle, name = tempfile.mkstemp(".xdf", f"{self.path.stem}-rest-")
            rest = Path(name)
            with os.fdopen(handle, "wb") as file:
                file.writelines([self._opening, *self._waiting])
        except OSError:
            if rest is not None:
                rest.unlink(missing_ok=True)
            logger.warning("the end of %s is lost: %s.", self.path, self.error)
        else:
            logger.warning(
                "the end of %s could not be written (%s). It is in %s: move that to a safe place.",
                self.path,
                self.error,
                rest,
            )
