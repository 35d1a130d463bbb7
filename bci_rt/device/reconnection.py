"""Reconnecting to a lost device in a separate thread, so that the live loop keeps reporting."""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Generic, Protocol, TypeVar

from bci_rt.errors import UserError
from bci_rt.stream.types import StreamSpec

logger = logging.getLogger(__name__)

_RETRY_S = 0.25
_CANCEL_WAIT_S = 3.0


class _Link(Protocol):
    @property
    def spec(self) -> StreamSpec: ...

    def close(self) -> None: ...


Link = TypeVar("Link", bound=_Link)


class Reconnection(Generic[Link]):
    """Closes a lost link, and retries until there is a new one with the same rate and channels.

    `problem` explains why there is none yet.
    """

    def __init__(self, lost: Link, reason: str, connect: Callable[[], Link]) -> None:
        self._spec, self._connect = lost.spec, connect
        self.problem = f"'{self._spec.name}' is lost: {reason.rstrip('.')}."
        logger.warning("%s Waiting for it to come back.", self.problem)
        self._found: list[Link] = []
        self._cancelled, self._done = threading.Event(), threading.Event()
        self._lock = threading.Lock()
        threading.Thread(target=self._run, args=(lost,), name="reconnect", daemon=True).start()

    def take(self, timeout_s: float) -> Link | None:
        if not self._done.wait(timeout_s):
            return None
        logger.info("'%s' is back.", self._spec.name)
        return self._found.pop()

    def cancel(self) -> None:
        with self._lock:
            self._cancelled.set()
        self._done.wait(_CANCEL_WAIT_S)
        for link in self._found:
            release(link)

    def _run(self, lost: Link) -> None:
        release(lost)
        told: set[str] = set()
        while not self._cancelled.is_set():
            try:
                link = self._attempt()
            except Exception as error:  # noqa: BLE001 (whatever a vendor's library raises)
                self.problem = f"'{self._spec.name}' is lost: {error}"
                if self.problem not in told:
                    told.add(self.problem)
                    logger.warning("still waiting: %s", error)
                self._cancelled.wait(_RETRY_S)
                continue
            with self._lock:
                if not self._cancelled.is_set():
                    self._found.append(link)
                    break
            release(link)
        self._done.set()

    def _attempt(self) -> Link:
        link = self._connect()
        old, new = (
            (spec.rate_hz, [channel.name for channel in spec.channels])
            for spec in (self._spec, link.spec)
        )
        if old != new:
            release(link)
            raise UserError(
                f"'{self._spec.name}' is back with another rate or other channels, and is not "
                "used. Restart the server to take it."
            )
        return link


def release(link: _Link) -> None:
    """Close a link that may be broken already."""
    with suppress(OSError, UserError):
        link.close()
