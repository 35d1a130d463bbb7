"""A serial port, and what to tell a user who cannot open it."""

import errno
import os

import serial
from serial.tools import list_ports

from bci_rt.errors import UserError, listing

PERMISSION_ADVICE = (
    "On Linux, join the port's group (sudo usermod -aG dialout $USER), and log in again."
)

# Setting pyserial's timeout reconfigures the port, so it is set once, and short.
_READ_TIMEOUT_S = 0.02
_WRITE_TIMEOUT_S = 1.0
_BUSY = "Close the other program that is using it."
_ADVICE = {
    errno.EACCES: PERMISSION_ADVICE,
    errno.EBUSY: _BUSY,
    errno.EAGAIN: _BUSY,
}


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
    """Its methods raise `OSError` once the cable is out."""

    def __init__(self, path: str, baud: int) -> None:
        try:
            self._serial = serial.Serial(
                path, baud, timeout=_READ_TIMEOUT_S, write_timeout=_WRITE_TIMEOUT_S, exclusive=True
            )
        except (OSError, ValueError) as error:
            number = getattr(error, "errno", None) or 0
            reason = "it is in use" if _ADVICE.get(number) == _BUSY else os.strerror(number)
            advice = _ADVICE.get(number, f"Visible ports: {visible_ports()}.")
            raise UserError(
                f"cannot open the serial port {path}: {reason if number else error}. {advice}"
            ) from error
        # FTDI adapters otherwise hold bytes back for 16 ms. Only Linux lets a program change that.
        try:
            self._serial.set_low_latency_mode(True)
        except (AttributeError, NotImplementedError, OSError, ValueError):
            return

    def read(self, wait: bool = True) -> bytes:
        """All that has arrived. With `wait`, it gives the first byte up to 20 ms to come."""
        try:
            first = self._serial.read(1) if wait else b""
            return first + self._serial.read(self._serial.in_waiting)
        except OSError as error:
            raise OSError(f"the port {self._serial.port} has gone") from error

    def discard(self) -> None:
        while self.read(wait=False):
            pass

    def write(self, data: bytes) -> None:
        self._serial.write(data)

    def close(self) -> None:
        self._serial.close()
