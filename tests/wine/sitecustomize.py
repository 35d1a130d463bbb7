"""Makes up for what Wine 8 lacks or fakes. Only the test bed's Python imports this."""

import ctypes
import os
import time
from multiprocessing.connection import PipeConnection


def _symlink(*_, **__):
    raise ctypes.WinError(1314)


def _function(library, name, find=ctypes.WinDLL.__getitem__):
    # pyserial binds this one when it is imported, and only calls it to word an error.
    return find(library, "CM_Get_Version" if name == "CM_MapCrToWin32Err" else name)


def _coarse_time(fine=time.time):
    return fine() * 64 // 1 / 64


def _send_bytes(pipe, message, send=PipeConnection._send_bytes):
    send(pipe, message if len(message) else b"\0")


# Process pools wake their thread with an empty message, and under Wine its reader then hangs.
PipeConnection._send_bytes = _send_bytes
# Wine's clock is fine, where that of Windows ticks 64 times a second. Dask waits to see a tick.
time.time = _coarse_time
# Wine reports success and makes no link. Windows tells an ordinary user that they may not.
os.symlink = _symlink
ctypes.WinDLL.__getitem__ = _function
