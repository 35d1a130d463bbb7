"""Temporary files, for what cannot be read in pieces where it lies."""

import os
import shutil
import tempfile
import threading
import weakref
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike, NDArray

from bci_rt.extend.formats import FloatArray, UserError


class Scratch:
    """A folder that lasts as long as this object."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="bci-rt-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)

    def alias(self, file: Path, name: str) -> Path:
        """The same file under the name that a reader insists on."""
        for make in (os.symlink, os.link, shutil.copyfile):
            try:
                make(file.resolve(), self.path / name)
            except OSError:
                continue
            if (self.path / name).exists():
                return self.path / name
        raise no_room(file.name)


class Spool:
    """Rows of numbers on disk. They are read, not mapped, so that they take no memory."""

    def __init__(self, name: str, n_columns: int, dtype: DTypeLike = np.float64) -> None:
        self._name, self._row = name, np.dtype((dtype, (n_columns,)))
        self._file = tempfile.TemporaryFile(prefix="bci-rt-")  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()
        self.n_rows = 0

    def append(self, rows: NDArray[np.generic]) -> None:
        try:
            self._file.write(np.ascontiguousarray(rows, self._row.base).tobytes())
            self._file.flush()
        except OSError as error:
            raise no_room(self._name) from error
        self.n_rows += len(rows)

    def read(self, start: int, stop: int) -> FloatArray:
        with self._lock:
            self._file.seek(start * self._row.itemsize)
            content = self._file.read((stop - start) * self._row.itemsize)
        with np.errstate(all="ignore"):
            return np.frombuffer(content, self._row).astype(np.float64)


def no_room(name: str) -> UserError:
    return UserError(
        f"reading {name} takes a temporary copy, for which {tempfile.gettempdir()} has no room. "
        "Free some, or set TMPDIR to another folder."
    )
