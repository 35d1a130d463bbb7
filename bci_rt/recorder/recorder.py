"""The recorder: the live loop only appends to a queue, and a thread does the rest."""

import logging
import threading
import time
from collections import deque
from pathlib import Path
from typing import Any

from bci_rt.recorder import xdf
from bci_rt.recorder.file import GrowingFile
from bci_rt.recorder.layout import Entry, Layout, RunDescription
from bci_rt.stream.types import Block, Gap, Marker

logger = logging.getLogger(__name__)

_WRITE_EVERY_S = 0.25
_WRITES_PER_BOUNDARY = 40
_MOST_WAITING_BYTES = 256 << 20
# Only a disk that hangs lets the queue grow, by a few hundred entries a second.
_HUNG_AFTER_S = 2.0
_MOST_QUEUED = 1 << 18


class Recorder:
    def __init__(self, path: Path, run: RunDescription, now: float) -> None:
        self._layout = Layout(run, now)
        self._file = GrowingFile(path, self._layout.opening)
        self._queue: deque[Entry] = deque()
        self._n_unrecorded = self._n_skipped = self._n_refused = 0
        self._written_at = time.monotonic()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="record")
        self._thread.start()

    def note(self, entry: Entry) -> None:
        """Never blocks. The item must not be changed afterwards."""
        if len(self._queue) >= _MOST_QUEUED:
            self._n_refused += len(entry[0].times) if isinstance(entry[0], Block) else 0
            return
        if self._n_refused:
            self._queue.append((Gap(self._n_refused), entry[1]))
            self._n_unrecorded, self._n_refused = self._n_unrecorded + self._n_refused, 0
        self._queue.append(entry)

    def alarm(self) -> str | None:
        file, problem = self._file, self._file.problem
        if problem is None and time.monotonic() - self._written_at > _HUNG_AFTER_S:
            problem = "the disk does not answer"
        n_missing = self._n_unrecorded + self._n_refused
        if problem is None:
            return f"{file.path} lacks {n_missing} samples." if n_missing else None
        state = "Samples are being lost" if n_missing else "The signal is kept in memory meanwhile"
        return f"cannot write {file.path}: {problem}. {state}; free some disk space."

    def summary(self) -> dict[str, Any]:
        return {"file": self._file.path.name, "bytes": self._file.n_bytes}

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        logger.info("recorded %.1f MB to %s.", self._file.n_bytes / 1e6, self._file.path)

    def _run(self) -> None:
        n_writes = 0
        while not self._closing.wait(_WRITE_EVERY_S):
            n_writes += 1
            boundary = b"" if n_writes % _WRITES_PER_BOUNDARY else xdf.boundary()
            self._file.append(self._encode_queued() + boundary)
            self._written_at = time.monotonic()
        self._file.append(self._encode_queued() + self._layout.closing())
        self._file.close()

    def _encode_queued(self) -> bytes:
        entries = [self._queue.popleft() for _ in range(len(self._queue))]
        if self._file.n_waiting_bytes > _MOST_WAITING_BYTES:
            n_samples = sum(len(item.times) for item, _ in entries if isinstance(item, Block))
            self._n_skipped += n_samples
            self._n_unrecorded += n_samples
            entries = [entry for entry in entries if isinstance(entry[0], Marker | Gap)]
        elif self._n_skipped and entries:
            entries.insert(0, (Gap(self._n_skipped), entries[0][1]))
            self._n_skipped = 0
        return self._layout.encode(entries)
