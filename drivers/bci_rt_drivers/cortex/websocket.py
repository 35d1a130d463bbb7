"""A TLS WebSocket that is read and written by one thread.

The threaded client of `websockets` uses a TLS socket from two threads at once, which now and then
loses the handshake. Its protocol layer does everything here but move the bytes.
"""

import logging
import socket
import ssl
import time
from collections import deque
from contextlib import ExitStack, suppress

from websockets.client import ClientProtocol
from websockets.exceptions import WebSocketException
from websockets.frames import DATA_OPCODES, Frame
from websockets.protocol import State
from websockets.uri import parse_uri

# The library's debug log would hold every message, and so the credentials.
_library_logger = logging.Logger("websockets", logging.CRITICAL)

_PATIENCE_S = 5.0


class WebSocket:
    """Every failure is an `OSError`."""

    def __init__(self, url: str, context: ssl.SSLContext) -> None:
        try:
            address = parse_uri(url)
        except (ValueError, WebSocketException) as error:
            raise ConnectionError(error) from None
        self._protocol = ClientProtocol(address, logger=_library_logger)
        self._messages: deque[bytes] = deque()
        self._fragments: list[bytes] = []
        with ExitStack() as undo:
            plain = socket.create_connection((address.host, address.port), _PATIENCE_S)
            undo.enter_context(plain).setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._socket = undo.enter_context(
                context.wrap_socket(plain, server_hostname=address.host)
            )
            self._protocol.send_request(self._protocol.connect())
            self._write()
            while self._protocol.state is State.CONNECTING and not self._protocol.handshake_exc:
                if not self._read(_PATIENCE_S):
                    raise TimeoutError("it does not answer")
            if self._protocol.handshake_exc:
                raise ConnectionError(self._protocol.handshake_exc)
            undo.pop_all()

    def send(self, text: str) -> None:
        self._check_open()
        self._protocol.send_text(text.encode())
        self._write()

    def receive(self, timeout_s: float) -> bytes | None:
        deadline = time.monotonic() + timeout_s
        while not self._messages:
            self._check_open()
            if not self._read(max(0.0, deadline - time.monotonic())):
                return None
        return self._messages.popleft()

    def close(self) -> None:
        with suppress(OSError), self._socket:
            self._check_open()
            self._protocol.send_close()
            self._write()
            # Closing with samples unread would reset the connection, and lose what was just sent.
            deadline = time.monotonic() + 0.5
            while self._protocol.close_rcvd is None and time.monotonic() < deadline:
                self._read(0.1)

    def _check_open(self) -> None:
        if self._protocol.state is not State.OPEN:
            raise ConnectionError("the connection was closed")

    def _read(self, timeout_s: float) -> bool:
        self._socket.settimeout(timeout_s)
        try:
            data = self._socket.recv(1 << 16)
        except (TimeoutError, ssl.SSLWantReadError):
            return False
        if not data:
            raise ConnectionError("the connection was closed")
        self._protocol.receive_data(data)
        for event in self._protocol.events_received():
            if isinstance(event, Frame) and event.opcode in DATA_OPCODES:
                self._fragments.append(bytes(event.data))
                if event.fin:
                    self._messages.append(b"".join(self._fragments))
                    self._fragments = []
        self._write()
        return True

    def _write(self) -> None:
        for data in filter(None, self._protocol.data_to_send()):
            self._socket.settimeout(_PATIENCE_S)
            self._socket.sendall(data)
