"""`socket://HOST:PORT`: a serial line that is carried by TCP, as an emulator's is on Windows.

pyserial reads such addresses too, but cannot tell how many bytes wait, and so takes one at a time.
"""

import select
import socket
from urllib.parse import urlsplit

from bci_rt.extend.driver import UserError

SCHEME = "socket://"

_CONNECT_TIMEOUT_S = 3.0
_MOST_BYTES = 1 << 16


class _TurnedAwayError(UserError, OSError):
    """The other end closed the connection, which is its only way to say that it is busy."""


class SocketLine:
    """It has the methods of `Port`."""

    def __init__(self, address: str, read_timeout_s: float) -> None:
        self._address, self._read_timeout_s = address, read_timeout_s
        self._has_spoken = False
        try:
            self._socket = socket.create_connection(_host_and_port(address), _CONNECT_TIMEOUT_S)
        except OSError as error:
            raise UserError(
                f"cannot open the serial port {address}: nothing answers there. If it is an "
                "emulator's, start `bci-rt emulate`, and use the source that it prints."
            ) from error
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def read(self, wait: bool) -> bytes:
        if not select.select([self._socket], [], [], self._read_timeout_s * wait)[0]:
            return b""
        try:
            data = self._socket.recv(_MOST_BYTES)
        except OSError as error:
            raise self._lost() from error
        if not data:
            raise self._lost()
        self._has_spoken = True
        return data

    def write(self, data: bytes) -> None:
        try:
            self._socket.sendall(data)
        except OSError as error:
            raise self._lost() from error

    def close(self) -> None:
        self._socket.close()

    def _lost(self) -> OSError:
        if self._has_spoken:
            return OSError(f"the port {self._address} has gone")
        return _TurnedAwayError(
            f"cannot open the serial port {self._address}: it is in use, or its board is unplugged."
        )


def _host_and_port(address: str) -> tuple[str, int]:
    try:
        parts = urlsplit(address)
        if parts.hostname and parts.hostname.encode("idna") and parts.port:
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise UserError(f"the serial port is '{address}', but it must be {SCHEME}HOST:PORT.")
