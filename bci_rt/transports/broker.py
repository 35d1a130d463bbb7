"""The embedded MQTT broker: amqtt in a process of its own, on loopback only."""

import asyncio
import logging
import os
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from bci_rt.child import (
    await_answer,
    child_process,
    leave_interrupts_to_parent,
    wait_until_dismissed,
)
from bci_rt.errors import UserError

LOOPBACK = "127.0.0.1"
# The broker passes on the server's last status after the server has gone.
_LAST_DELIVERY_S = 0.2
_MOST_UNREAD_BYTES, _LOOK_EVERY_S = 1 << 20, 0.25


@contextmanager
def embedded_broker(port: int) -> Iterator[int]:
    """Run a broker for as long as the context lasts, and give its port. Port 0 is any free one."""
    try:
        # It must not listen, or a client that is waiting for the broker would connect to it.
        with socket.socket() as probe:
            if os.name == "posix":
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((LOOPBACK, port))
            port = probe.getsockname()[1]
    except OSError as error:
        raise UserError(
            f"the embedded broker cannot listen on port {port}: it is busy or reserved "
            f"({(error.strerror or '').partition(' (')[0]}).\n"
            f"If a broker runs there already, use it with --mqtt mqtt://{LOOPBACK}:{port}; "
            "otherwise choose another port with --mqtt embedded:PORT."
        ) from error
    with child_process(__name__, str(port)) as child:
        await_answer(child, f"the embedded broker on port {port}")
        yield port


async def _drop_once_deaf(transport: asyncio.WriteTransport) -> None:
    """For a client that has stopped reading, amqtt would keep a task for each message, for ever."""
    transport.set_write_buffer_limits(high=64 * _MOST_UNREAD_BYTES)
    while transport.get_write_buffer_size() < _MOST_UNREAD_BYTES:
        await asyncio.sleep(_LOOK_EVERY_S)
    transport.abort()


async def _serve(port: int) -> None:
    from amqtt.broker import Broker

    class BoundedBroker(Broker):  # type: ignore[misc]
        async def stream_connected(
            self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, listener_name: str
        ) -> None:
            watch = asyncio.create_task(_drop_once_deaf(writer.transport))
            try:
                await super().stream_connected(reader, writer, listener_name)
            finally:
                watch.cancel()

    anonymous = "amqtt.plugins.authentication.AnonymousAuthPlugin"
    broker = BoundedBroker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{LOOPBACK}:{port}"}},
            "plugins": {anonymous: {"allow_anonymous": True}},
        }
    )
    await broker.start()
    print("ready", flush=True)
    await asyncio.to_thread(wait_until_dismissed)
    await asyncio.sleep(_LAST_DELIVERY_S)


if __name__ == "__main__":
    leave_interrupts_to_parent()
    logging.disable()
    # Not `asyncio.run`: it would wait for the handlers of clients that are still connected.
    asyncio.new_event_loop().run_until_complete(_serve(int(sys.argv[1])))
    os._exit(0)
