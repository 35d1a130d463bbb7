"""A rig's MQTT connection, on a thread of its own behind a bounded queue."""

import asyncio
import logging
import socket
import threading
import time
from collections import deque
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from typing import Any

import aiomqtt

from bci_rt.errors import UserError, listing
from bci_rt.messages import Choice, EventAnswer, MarkerMessage, Message, Ping, Publication, Status
from bci_rt.transports.lsl_library import lsl_clock
from bci_rt.transports.mqtt_address import BrokerAddress
from bci_rt.transports.screening import Screen

logger = logging.getLogger(__name__)
_library_logger = logging.Logger("aiomqtt", logging.CRITICAL)

_RETRY_S = 0.5
_TIMEOUT_S = 3.0
_KEEPALIVE_S = 5
_MAX_QUEUED = 8192
_CROWDED, _BULK_SHARE = 16, 4
# A busy link takes Python's lock back too quickly after each read for another thread to get it.
_HEARD_BEFORE_PAUSE, _PAUSE_S = 8, 0.0002
# In MQTT 3, and as paho translates them.
_LOGIN_REFUSED = (4, 5, 134, 135)
_SUBSCRIPTION_REFUSED = 0x80

Receiver = Callable[[dict[str, Any]], None]


class MqttLink:
    """Publishes on `bci/<rig>/<kind>`, and connects again for as long as it takes.

    A message that cannot leave within its `max_wait_s` is dropped, and counted in `n_dropped`.
    `receive` is called on the link's thread for each message of the kinds in `listen` that passes
    the `screen`. `problem` says why there is no connection, and `deafness` which subscriptions the
    broker has refused. A server's link leaves the status `offline` as its last will.
    """

    def __init__(
        self,
        address: BrokerAddress,
        rig: str,
        *,
        listen: Collection[str] = (),
        receive: Receiver = lambda message: None,
        is_server: bool = False,
        screen: Screen | None = None,
        identity: dict[str, str] | None = None,
        is_quiet: bool = False,
    ) -> None:
        if address.access.password and not (address.tls or address.is_local):
            logger.warning("the password goes to %s unencrypted. Use mqtts://.", address)
        self.screen = screen or Screen()
        self.problem: str | None = None
        self.deafness: str | None = None
        self._identity, self._is_quiet = identity, is_quiet
        self.connected = threading.Event()
        self._address, self._prefix = address, f"bci/{rig}/"
        self._listen, self._receive, self._is_server = listen, receive, is_server
        self._queue: deque[tuple[float, Message]] = deque()
        self._bulk: deque[tuple[float, Message]] = deque()
        self._early: deque[aiomqtt.Message] = deque(maxlen=_MAX_QUEUED)
        self._status: Status | None = None
        self._n_refused = self._n_expired = self._n_heard = 0
        self._closing = False
        self._wake = asyncio.Event()
        # Windows' default loop lacks the `add_reader` that aiomqtt needs.
        self._loop = asyncio.SelectorEventLoop()
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)
        self._thread.start()

    @property
    def n_dropped(self) -> int:
        return self._n_refused + self._n_expired

    def publish(self, message: Message) -> None:
        """Never blocks."""
        self.publish_all([message])

    def publish_all(self, messages: Sequence[Message]) -> None:
        """It wakes the link's thread only once, since that thread then competes with the caller."""
        n_queued = sum(map(self._enqueue, messages))
        if n_queued and not self._wake.is_set():
            self._loop.call_soon_threadsafe(self._wake.set)

    def _enqueue(self, message: Message) -> bool:
        if isinstance(message, Status):
            self._status = message
        # In a flood, markers and their answers wait apart: a late decision would stop a chair.
        is_crowded = bool(self._bulk) or len(self._queue) >= _CROWDED
        may_wait = isinstance(message, MarkerMessage | EventAnswer | Choice) or _is_last(message)
        queue = self._bulk if is_crowded and may_wait else self._queue
        if not self.connected.is_set() or len(queue) >= _MAX_QUEUED:
            self._n_refused += not isinstance(message, Status | Ping)
            return False
        queue.append((time.monotonic(), message))
        return True

    def close(self) -> None:
        """Send what is queued, then disconnect."""
        self._closing = True
        with suppress(RuntimeError):  # The loop has ended by itself.
            self._loop.call_soon_threadsafe(self._wake.set)
        self._thread.join(_TIMEOUT_S)

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._keep_connected())

    async def _keep_connected(self) -> None:
        told: set[str] = set()
        while not self._closing:
            self._early.clear()
            try:
                async with self._client() as client:
                    await self._subscribe(client)
                    if told and not self._is_quiet:
                        logger.info("connected to the broker at %s.", self._address)
                    told, self.problem = set(), None
                    await self._exchange(client)
            except (aiomqtt.MqttError, OSError, UserError) as error:
                self.problem = _explained(error, self._address)
                # A broker that was down, and then refuses the login, is news.
                cause = self.problem.rpartition(").")[2]
                if cause not in told and not (self._closing or self._is_quiet):
                    logger.warning("%s Trying again in the background.", self.problem)
                told.add(cause)
                await asyncio.sleep(0 if self._closing else _RETRY_S)

    async def _subscribe(self, client: aiomqtt.Client) -> None:
        topics = [self._prefix + kind for kind in self._listen]
        codes: Sequence[Any] = (
            await client.subscribe([(topic, 0) for topic in topics]) if topics else ()
        )
        refused = [
            topic
            for topic, code in zip(topics, codes, strict=False)
            if getattr(code, "value", code) >= _SUBSCRIPTION_REFUSED
        ]
        before, self.deafness = self.deafness, None
        if refused:
            self.deafness = (
                f"the broker at {self._address} does not let this program read "
                f"{listing(refused, 4)}. Allow that in the broker's access list, and start this "
                "program again."
            )
            if self.deafness != before and not self._is_quiet:
                logger.warning("%s", self.deafness)

    def _client(self) -> aiomqtt.Client:
        last = Status(lsl_clock(), "offline", server=self._identity)
        will = aiomqtt.Will(self._prefix + Status.kind, last.to_json(), retain=True)
        return aiomqtt.Client(
            self._address.host,
            self._address.port,
            will=will if self._is_server else None,
            username=self._address.access.username,
            password=self._address.access.password,
            tls_context=self._address.access.tls_context() if self._address.tls else None,
            timeout=_TIMEOUT_S,
            keepalive=_KEEPALIVE_S,
            queue_type=_passing_on_to(self._take),
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_library_logger,
        )

    async def _exchange(self, client: aiomqtt.Client) -> None:
        self.connected.set()
        while self._early:
            self._take(self._early.popleft())
        tasks = [asyncio.create_task(work(client)) for work in (self._send, self._hear)]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
        finally:
            self.connected.clear()
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            for queue in (self._queue, self._bulk):
                self._n_expired += len(queue)
                queue.clear()

    async def _send(self, client: aiomqtt.Client) -> None:
        if self._status is not None:
            await self._send_one(client, self._status)
        while True:
            self._wake.clear()
            closing = self._closing
            while self._queue or self._bulk:
                await self._send_some(client, self._still_wanted(self._next_batch()))
            if closing:
                return
            await self._wake.wait()

    def _next_batch(self) -> list[tuple[float, Message]]:
        """A long backlog of decisions leaves room for the answers that it has overtaken."""
        queue, bulk = self._queue, self._bulk
        first = queue or bulk
        taken = [first.popleft() for _ in range(min(len(first), _CROWDED))]
        while queue and bulk and bulk[0][0] < queue[0][0] and len(taken) < _CROWDED + _BULK_SHARE:
            taken.append(bulk.popleft())
        return taken

    def _still_wanted(self, taken: list[tuple[float, Message]]) -> list[Message]:
        now = time.monotonic()
        kept = [
            each for at, each in taken if now - at < each.max_wait_s or isinstance(each, Status)
        ]
        self._n_expired += len(taken) - len(kept)
        return kept

    async def _send_some(self, client: aiomqtt.Client, messages: list[Message]) -> None:
        """In order. Waiting for each would cost two tasks apiece, so it waits for the last."""
        for message in messages:
            if message is messages[-1] or isinstance(message, Status | Publication):
                await self._send_one(client, message)
            else:
                client._client.publish(self._prefix + message.kind, message.to_json())

    async def _send_one(self, client: aiomqtt.Client, message: Message) -> None:
        if isinstance(message, Publication):
            await client.publish(message.topic, message.payload)
            return
        is_status = isinstance(message, Status)
        # Waiting for the receipt of the last status makes sure that all before it arrived too.
        is_last = _is_last(message)
        await client.publish(
            self._prefix + message.kind, message.to_json(), qos=int(is_last), retain=is_status
        )

    async def _hear(self, client: aiomqtt.Client) -> None:
        """Messages go straight to `_take`, so this only raises when the connection ends."""
        await anext(client.messages)

    def _take(self, incoming: aiomqtt.Message) -> None:
        if not self.connected.is_set():
            # It came during the subscription, when no answer to it could be sent.
            self._early.append(incoming)
            return
        self._n_heard += 1
        if not self._n_heard % _HEARD_BEFORE_PAUSE:
            time.sleep(_PAUSE_S)
        # amqtt also hands out retained messages that were never subscribed to.
        kind = incoming.topic.value.removeprefix(self._prefix)
        is_old = incoming.retain and (kind != Status.kind or self._is_server)
        if kind not in self._listen or is_old:
            return
        if fields := self.screen.read(kind, bytes(incoming.payload), time.monotonic()):
            self._receive(fields)


def _passing_on_to(take: Callable[[aiomqtt.Message], None]) -> type[asyncio.Queue[aiomqtt.Message]]:
    """A queue that stays empty. aiomqtt makes a task for each message that is read from one."""

    class Passing(asyncio.Queue[aiomqtt.Message]):
        def put_nowait(self, item: aiomqtt.Message) -> None:
            take(item)

    return Passing


def _is_last(message: Message) -> bool:
    return isinstance(message, Status) and message.state == "stopped"


def _explained(error: Exception, address: BrokerAddress) -> str:
    advice = ""
    if isinstance(error, aiomqtt.MqttCodeError) and error.rc in _LOGIN_REFUSED:
        advice = " Check BCI_RT_MQTT_USERNAME and BCI_RT_MQTT_PASSWORD, or ?credentials=FILE."
    elif "certificate verify failed" in str(error):
        advice = " Give its authority as ?ca_file=FILE, and its host as the certificate names it."
    return f"no connection to the broker at {address} ({error}).{advice}"
