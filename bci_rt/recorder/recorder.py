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
# Once the signal has used up its room, markers have this much more. It holds about a million.
_MARKERS_RESERVE_BYTES = 32 << 20
# Only a disk that hangs lets the queue grow, by a few hundred entries a second.
_HUNG_AFTER_S = 2.0
_MOST_QUEUED = 1 << 18


class Recorder:
    def __init__(self, path: Path, run: RunDescription, now: float) -> None:
        self._layout = Layout(run, now)
        self._file = GrowingFile(path, self._layout.opening)
        self._queue: deque[Entry] = deque()
        self._n_unrecorded = self._n_skipped = self._n_refused = 0
        # Each thread has a count of its own.
        self._n_markers_refused = self._n_markers_dropped = 0
        self._written_at = time.monotonic()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="record")
        self._thread.start()

    def note(self, entry: Entry) -> None:
        """Never blocks. The item must not be changed afterwards."""
        if len(self._queue) >= _MOST_QUEUED:
            self._n_refused += len(entry[0].times) if isinstance(entry[0], Block) else 0
            self._n_markers_refused += isinstance(entry[0], Marker)
            return
        if self._n_refused:
            self._queue.append((Gap(self._n_refused), entry[1]))
            self._n_unrecorded, self._n_refused = self._n_unrecorded + self._n_refused, 0
        self._queue.append(entry)

    def alarm(self) -> str | None:
        file, problem = self._file, self._file.problem
        if problem is None and time.monotonic() - self._written_at > _HUNG_AFTER_S:
            problem = "the disk does not answer"
        counts = {
            "samples": self._n_unrecorded + self._n_refused,
            "markers": self._n_markers_dropped + self._n_markers_refused,
        }
        missing = {name: count for name, count in counts.items() if count}
        if problem is None:
            tally = " and ".join(f"{count} {name}" for name, count in missing.items())
            return f"{file.path} lacks {tally}." if missing else None
        state = "The signal is kept in memory meanwhile"
        if missing:
            state = f"{' and '.join(missing).capitalize()} are being lost"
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
            piece = self._encode_queued()
            has_boundary = piece and not n_writes % _WRITES_PER_BOUNDARY
            self._file.append(piece + xdf.boundary() if has_boundary else piece)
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
            if self._file.n_waiting_bytes > _MOST_WAITING_BYTES + _MARKERS_RESERVE_BYTES:
                self._n_markers_dropped += sum(isinstance(item, Marker) for item, _ in entries)
                self._n_skipped += sum(item.n_lost for item, _ in entries if isinstance(item, Gap))
                entries = []
        elif self._n_skipped and entries:
            entries.insert(0, (Gap(self._n_skipped), entries[0][1]))
            self._n_skipped = 0
        return self._layout.encode(entries)
