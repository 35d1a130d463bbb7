"""A rig's MQTT connection, on a thread of its own behind a bounded queue."""

import asyncio
import json
import logging
import socket
import ssl
import threading
import time
from collections import deque
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any

import aiomqtt

from bci_rt.messages import Message, Status
from bci_rt.transports.lsl_library import lsl_clock
from bci_rt.transports.mqtt_address import BrokerAddress

logger = logging.getLogger(__name__)
_library_logger = logging.Logger("aiomqtt", logging.CRITICAL)

_RETRY_S = 0.5
_TIMEOUT_S = 3.0
_KEEPALIVE_S = 5
_MAX_QUEUED = 8192
_MAX_INCOMING_BYTES = 1 << 16

Receiver = Callable[[dict[str, Any]], None]


class MqttLink:
    """Publishes on `bci/<rig>/<kind>`, and connects again for as long as it takes.

    A message that cannot leave within its `max_wait_s` is dropped, and counted in `n_dropped`.
    `receive` is called on the link's thread for each
    message of the kinds in `listen`. A server's link leaves the status `offline` as its last will.
    """

    def __init__(
        self,
        address: BrokerAddress,
        rig: str,
        *,
        listen: Collection[str] = (),
        receive: Receiver = lambda message: None,
        is_server: bool = False,
    ) -> None:
        self.connected = threading.Event()
        self._address, self._prefix = address, f"bci/{rig}/"
        self._listen, self._receive, self._is_server = listen, receive, is_server
        self._queue: deque[tuple[float, Message]] = deque()
        self._status: Status | None = None
        self._n_refused = self._n_expired = 0
        self._closing = self._complained_of_payload = False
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
        if isinstance(message, Status):
            self._status = message
        if not self.connected.is_set() or len(self._queue) >= _MAX_QUEUED:
            self._n_refused += not isinstance(message, Status)
            return
        self._queue.append((time.monotonic(), message))
        if not self._wake.is_set():
            self._loop.call_soon_threadsafe(self._wake.set)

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
        complained = False
        while not self._closing:
            try:
                async with self._client() as client:
                    if self._listen:
                        await client.subscribe([(self._prefix + kind, 0) for kind in self._listen])
                    if complained:
                        logger.info("connected to the broker at %s.", self._address)
                    complained = False
                    await self._exchange(client)
            except (aiomqtt.MqttError, OSError) as error:
                if not complained and not self._closing:
                    logger.warning(
                        "no connection to the broker at %s (%s). Trying again in the background.",
                        self._address,
                        error,
                    )
                complained = True
                await asyncio.sleep(0 if self._closing else _RETRY_S)

    def _client(self) -> aiomqtt.Client:
        will = aiomqtt.Will(
            self._prefix + Status.kind, Status(lsl_clock(), "offline").to_json(), retain=True
        )
        return aiomqtt.Client(
            self._address.host,
            self._address.port,
            will=will if self._is_server else None,
            tls_context=ssl.create_default_context() if self._address.tls else None,
            timeout=_TIMEOUT_S,
            keepalive=_KEEPALIVE_S,
            max_queued_incoming_messages=_MAX_QUEUED,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_library_logger,
        )

    async def _exchange(self, client: aiomqtt.Client) -> None:
        self.connected.set()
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
            self._n_expired += len(self._queue)
            self._queue.clear()

    async def _send(self, client: aiomqtt.Client) -> None:
        if self._status is not None:
            await self._send_one(client, self._status)
        while True:
            self._wake.clear()
            closing = self._closing
            while self._queue:
                queued_at, message = self._queue.popleft()
                if time.monotonic() - queued_at < message.max_wait_s or isinstance(message, Status):
                    await self._send_one(client, message)
                else:
                    self._n_expired += 1
            if closing:
                return
            await self._wake.wait()

    async def _send_one(self, client: aiomqtt.Client, message: Message) -> None:
        is_status = isinstance(message, Status)
        # Waiting for the receipt of the last status makes sure that all before it arrived too.
        is_last = isinstance(message, Status) and message.state == "stopped"
        await client.publish(
            self._prefix + message.kind, message.to_json(), qos=int(is_last), retain=is_status
        )

    async def _hear(self, client: aiomqtt.Client) -> None:
        async for incoming in client.messages:
            # amqtt also hands out retained messages that were never subscribed to.
            kind = incoming.topic.value.removeprefix(self._prefix)
            if kind not in self._listen or (incoming.retain and kind != Status.kind):
                continue
            message = _parse(incoming.payload)
            if message is not None:
                self._receive(message | {"kind": kind})
            elif not self._complained_of_payload:
                self._complained_of_payload = True
                logger.warning("ignoring what is not a JSON object on %s.", incoming.topic)


def _parse(payload: Any) -> dict[str, Any] | None:
    if len(payload) <= _MAX_INCOMING_BYTES:
        with suppress(ValueError, RecursionError):
            message = json.loads(payload)
            return message if isinstance(message, dict) else None
    return None
