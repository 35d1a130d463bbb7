"""Reading a rig's raw stream on a thread, since finding a stream takes time that a window lacks."""

import threading
from collections import deque
from contextlib import closing, suppress

from bci_rt.extend.client import Block, Gap, StreamSpec, UserError
from bci_rt.extend.rig import open_source
from bci_rt_paradigms.monitor.history import SignalHistory

_MOST_WAITING = 512
_READ_S, _LOOK_AGAIN_S = 0.1, 0.5
# The stream that comes back may be another, with other channels.
_GIVE_UP_AFTER_READS = 30


class SignalTap:
    def __init__(self, rig: str) -> None:
        self._history: SignalHistory | None = None
        self._stream: StreamSpec | None = None
        self._waiting: deque[tuple[StreamSpec, Block | Gap]] = deque(maxlen=_MOST_WAITING)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(rig,), name="tap", daemon=True)
        self._thread.start()

    def history(self) -> SignalHistory | None:
        """With all that has come by now. It is a new one if the stream has changed."""
        for _ in range(len(self._waiting)):
            stream, item = self._waiting.popleft()
            if stream != self._stream:
                self._stream = stream
                self._history = SignalHistory(stream) if stream.eeg_columns else None
            if self._history is not None:
                self._history.take(item)
        return self._history

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _run(self, rig: str) -> None:
        while not self._closing.is_set():
            with suppress(UserError), closing(open_source(f"lsl:{rig}.eeg?timeout_s=1")) as source:
                n_empty = 0
                while n_empty < _GIVE_UP_AFTER_READS and not self._closing.is_set():
                    item = source.read(_READ_S)
                    n_empty = n_empty + 1 if item is None else 0
                    if isinstance(item, Block | Gap):
                        self._waiting.append((source.spec, item))
            self._closing.wait(_LOOK_AGAIN_S)
