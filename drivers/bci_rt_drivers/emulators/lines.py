"""The board's end of a serial line: a pseudo-terminal, or on Windows, which has none, a socket."""

import os
import socket
import sys
from contextlib import suppress
from pathlib import Path
from typing import Protocol

_MOST_BYTES = 256


class Line(Protocol):
    """A serial line whose methods never block or fail. If nobody reads it, it overflows."""

    port: str
    """What the driver opens. It stays the same when the board is plugged in again."""

    def set_plugged(self, is_plugged: bool) -> None: ...

    def read(self) -> bytes:
        """What the computer has sent. It has to be called on every tick."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class SocketLine:
    """A port on loopback that serves one program at a time, and hangs up on any other."""

    def __init__(self) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        self.port = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"
        self._computer: socket.socket | None = None
        self._is_plugged = False

    def set_plugged(self, is_plugged: bool) -> None:
        self._is_plugged = is_plugged
        self._hang_up()

    def read(self) -> bytes:
        data = b""
        # Read to the end, so that a program that has just disconnected does not block the next.
        while more := self._receive():
            data += more
        with suppress(OSError):
            caller = self._listener.accept()[0]
            if self._computer is None and self._is_plugged:
                self._computer = caller
                caller.setblocking(False)
                caller.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            else:
                caller.close()
        return data

    def write(self, data: bytes) -> None:
        if self._computer is not None:
            with suppress(OSError):
                self._computer.send(data)

    def close(self) -> None:
        self._hang_up()
        self._listener.close()

    def _receive(self) -> bytes:
        try:
            if self._computer is not None and (data := self._computer.recv(_MOST_BYTES)):
                return data
        except BlockingIOError:
            return b""
        except OSError:
            pass
        self._hang_up()
        return b""

    def _hang_up(self) -> None:
        if self._computer is not None:
            self._computer.close()
            self._computer = None


if sys.platform == "win32":

    def open_line(folder: Path) -> Line:
        return SocketLine()

else:
    import tty

    class TerminalLine:
        """`port` is a link to the pseudo-terminal, like those in /dev/serial/by-id."""

        def __init__(self, folder: Path) -> None:
            self._link = folder / "port"
            self.port = str(self._link)
            self._ends: tuple[int, int] | None = None

        def set_plugged(self, is_plugged: bool) -> None:
            self.close()
            if is_plugged:
                self._ends = board, computer = os.openpty()
                tty.setraw(computer)
                os.set_blocking(board, False)
                self._link.symlink_to(os.ttyname(computer))

        def read(self) -> bytes:
            if self._ends is not None:
                with suppress(OSError):
                    return os.read(self._ends[0], _MOST_BYTES)
            return b""

        def write(self, data: bytes) -> None:
            if self._ends is not None:
                with suppress(OSError):
                    os.write(self._ends[0], data)

        def close(self) -> None:
            if self._ends is not None:
                self._link.unlink(missing_ok=True)
                for end in self._ends:
                    os.close(end)
                self._ends = None

    def open_line(folder: Path) -> Line:
        return TerminalLine(folder)
