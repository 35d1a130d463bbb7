"""The thread on which slow detectors work, beside the hot path. Their kernels release the GIL."""

import threading
from collections import Counter, deque
from collections.abc import Sequence

from bci_rt.engine.detectors import Job
from bci_rt.messages import Message


class SlowLane:
    """Each detector has one job waiting at most. A newer one replaces it, and counts as `skipped`.

    Offered work waits for `begin`, so that it cannot get ahead of the same block's decision.
    """

    def __init__(self) -> None:
        self.skipped = Counter[str]()
        self._waiting: dict[str, Job] = {}
        self._done: deque[Message] = deque()
        self._failure: Exception | None = None
        self._lock, self._wake = threading.Lock(), threading.Event()
        self._is_closing = False
        self._thread = threading.Thread(target=self._work, name="slow-lane", daemon=True)
        self._thread.start()

    @property
    def is_busy(self) -> bool:
        return bool(self._waiting or self._done or self._failure)

    def offer(self, name: str, job: Job) -> Sequence[Message]:
        with self._lock:
            self.skipped[name] += name in self._waiting
            self._waiting[name] = job
        return ()

    def begin(self) -> None:
        if self._waiting:
            self._wake.set()

    def take(self) -> list[Message]:
        """What has been found by now. A detector that has failed must not just fall silent."""
        if (failure := self._failure) is not None:
            self._failure = None
            raise failure
        return [self._done.popleft() for _ in range(len(self._done))]

    def close(self) -> None:
        """Finish what is waiting."""
        self._is_closing = True
        self._wake.set()
        self._thread.join()

    def _work(self) -> None:
        while self._waiting or not self._is_closing:
            if not self._waiting:
                self._wake.wait()
                self._wake.clear()
                continue
            with self._lock:
                job = self._waiting.pop(next(iter(self._waiting)))
            try:
                self._done.extend(job())
            except Exception as error:  # noqa: BLE001  (`take` raises it on the live thread)
                self._failure = error
