"""The thread on which slow models run, so that the live loop never waits for them."""

import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from bci_rt.engine.engine import Engine
from bci_rt.messages import Decision, Message
from bci_rt.stream.types import Block, Gap, Item

# A decision this late can still move a chair, and a passing delay costs no windows.
_PATIENCE_S = 0.2
_MOST_WAITING = 8192


@dataclass(frozen=True, slots=True)
class _Job:
    """`now` is the time for the engine, as it was at `offered`. With no item, no signal came."""

    item: Item | None
    now: float
    offered: float


class ModelLane:
    """Gives an engine the stream's items in order, and `send`s what it makes of them.

    While the engine keeps up, its messages are those of `decode`. When it is behind, it still
    filters every sample, but classifies only the newest window. If the filters alone are too slow,
    it gives up its backlog as a gap. `n_skipped` counts the windows that were lost in either way.
    """

    def __init__(
        self,
        engine: Engine,
        send: Callable[[Sequence[Message]], None],
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        self._engine, self._send, self._clock = engine, send, clock
        self._hop_samples = engine.settings.hop_samples(engine.stream.rate_hz)
        self.lump_s = 0.0
        """The samples of a lump come at once, and may wait for this long without being behind."""
        self._n_offered = self._n_taken = self._n_given_up = 0
        self._is_giving_up = False
        self._jobs: queue.Queue[_Job | None] = queue.Queue(_MOST_WAITING)
        self._sent: deque[Message] = deque()
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._work, name="model-lane", daemon=True)
        self._thread.start()

    @property
    def n_skipped(self) -> int:
        return self._engine.n_skipped + self._n_given_up

    def offer(self, item: Item | None, now: float) -> None:
        """A block must not be changed afterwards."""
        if isinstance(item, Block):
            self._n_offered += len(item.times)
        self._jobs.put(_Job(item, now, self._clock()))

    def take(self) -> list[Message]:
        """What has been sent by now. A model that has failed must not just fall silent."""
        if (failure := self._failure) is not None:
            self._failure = None
            raise failure
        return [self._sent.popleft() for _ in range(len(self._sent))]

    def catch_up(self) -> None:
        """After this, and until the next offer, the caller may use the engine."""
        self._jobs.join()

    def close(self) -> None:
        """Finish what is waiting."""
        self._jobs.put(None)
        self._thread.join()

    def _work(self) -> None:
        while (job := self._jobs.get()) is not None:
            try:
                self._send(messages := self._decode(job))
                self._sent.extend(messages)
                if isinstance(job.item, Block):
                    now = job.now + self._clock() - job.offered
                    if (signal := self._engine.signal_after(job.item, now)) is not None:
                        self._send([signal])
                if not self._is_giving_up:
                    self._engine.prepare()
            except Exception as error:  # noqa: BLE001  (`take` raises it on the live thread)
                self._failure = error
            self._jobs.task_done()

    def _decode(self, job: _Job) -> list[Message]:
        engine, waited_s = self._engine, self._clock() - job.offered
        if job.item is None:
            return engine.wait(job.now)
        if not isinstance(job.item, Block):
            return engine.push(job.item, job.now)
        self._n_taken += len(job.item.times)
        is_overtaken = self._n_offered - self._n_taken >= self._hop_samples
        is_hopeless = waited_s > 2 * engine.settings.max_age_s + self.lump_s
        self._is_giving_up = is_overtaken and (self._is_giving_up or is_hopeless)
        if self._is_giving_up:
            messages = engine.push(Gap()) + engine.push(job.item, job.now + waited_s)
            self._n_given_up += sum(isinstance(each, Decision) for each in messages)
            return messages
        is_behind = is_overtaken and waited_s > _PATIENCE_S + self.lump_s
        return engine.push(job.item, job.now + waited_s, skip=is_behind)
