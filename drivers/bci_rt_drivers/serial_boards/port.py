"""A serial port, and what to tell a user who cannot open it."""

import errno
import os
import re
import sys
from contextlib import suppress

import serial
from serial.tools import list_ports

from bci_rt.extend.driver import UserError, listing
from bci_rt_drivers.serial_boards.socket_line import SCHEME, SocketLine

PERMISSION_ADVICE = (
    "On Linux, join the port's group (sudo usermod -aG dialout $USER), and log in again."
)

# Setting pyserial's timeout reconfigures the port, so it is set once, and short.
_READ_TIMEOUT_S = 0.02
_WRITE_TIMEOUT_S = 1.0
# Windows' own 4,096 bytes are full after half a second of a Cyton's packets.
_WINDOWS_BUFFER_BYTES = 1 << 20
_BUSY = "it is in use. Close the other program that is using it, such as the board's own."
_SILENT = "its device does not answer. Switch it on, or unplug it and plug it in again."
# Keyed by Windows' error number, which pyserial gives only inside a translated message.
_WINDOWS_NUMBER = re.compile(r"None, (\d+)\)$")
_WINDOWS_ABSENT = (2, 3, 123)
_WINDOWS_REASONS = {5: _BUSY, 32: _BUSY, 170: _BUSY} | dict.fromkeys((31, 121, 433, 1167), _SILENT)


def visible_ports() -> str:
    ports = sorted(list_ports.comports())
    return listing(f"{port.device} ({port.description})" for port in ports)


def require_port(driver: str, argument: str, usb_id: tuple[int, int] | None = None) -> str:
    """The port that was named or, failing that, the only one with the board's USB identity."""
    if argument:
        return argument
    likely = [port.device for port in list_ports.comports() if (port.vid, port.pid) == usb_id]
    if len(likely) == 1:
        return likely[0]
    raise UserError(
        f"the source '{driver}' needs a port, as in {driver}:/dev/ttyUSB0 or {driver}:COM3. "
        f"Visible ports: {visible_ports()}."
    )


class Port:
    """An open serial port. Its methods raise `OSError` once the cable is unplugged."""

    def __init__(self, path: str, baud: int) -> None:
        is_socket = path.casefold().startswith(SCHEME)
        self._line = SocketLine(path, _READ_TIMEOUT_S) if is_socket else _SerialLine(path, baud)

    def read(self, wait: bool = True) -> bytes:
        """Return all bytes that have arrived. With `wait`, wait up to 20 ms for the first."""
        return self._line.read(wait)

    def discard(self) -> None:
        while self.read(wait=False):
            pass

    def write(self, data: bytes) -> None:
        self._line.write(data)

    def close(self) -> None:
        self._line.close()


class _SerialLine:
    def __init__(self, path: str, baud: int) -> None:
        try:
            self._serial = serial.Serial(
                path, baud, timeout=_READ_TIMEOUT_S, write_timeout=_WRITE_TIMEOUT_S, exclusive=True
            )
        except (OSError, ValueError) as error:
            raise UserError(f"cannot open the serial port {path}: {_explained(error)}") from error
        if sys.platform == "win32":
            self._serial.set_buffer_size(_WINDOWS_BUFFER_BYTES, 4096)
        else:
            # FTDI adapters otherwise hold bytes back for 16 ms. Only Linux lets us change that.
            with suppress(AttributeError, NotImplementedError, OSError, ValueError):
                self._serial.set_low_latency_mode(True)

    def read(self, wait: bool) -> bytes:
        try:
            first = self._serial.read(1) if wait else b""
            return first + self._serial.read(self._serial.in_waiting)
        except OSError as error:
            raise self._gone() from error

    def write(self, data: bytes) -> None:
        try:
            self._serial.write(data)
        except OSError as error:
            raise self._gone() from error

    def close(self) -> None:
        self._serial.close()

    def _gone(self) -> OSError:
        return OSError(f"the port {self._serial.port} has gone")


def _explained(error: Exception) -> str:
    """Why a port cannot be opened, and what to do."""
    number = getattr(error, "errno", None)
    windows_number = int(found[1]) if (found := _WINDOWS_NUMBER.search(str(error))) else 0
    if windows_number in _WINDOWS_REASONS:
        return _WINDOWS_REASONS[windows_number]
    if number in (errno.EBUSY, errno.EAGAIN):
        return _BUSY
    if number == errno.EACCES:
        return f"{os.strerror(number)}. {PERMISSION_ADVICE}"
    if windows_number in _WINDOWS_ABSENT:
        reason = "there is no such port. Plug the board in, or name another port"
    elif windows_number:
        reason = f"it does not work as a serial port (Windows' error {windows_number})"
    else:
        reason = os.strerror(number) if number else str(error)
    return f"{reason}. Visible ports: {visible_ports()}."
