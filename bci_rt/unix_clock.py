"""Unix time that is fine enough to convert time stamps with."""

import sys
import time

if sys.platform == "win32" and sys.version_info < (3, 13):
    import ctypes

    _TICKS_A_SECOND = 10**7
    _FROM_1601_TO_1970_S = 11_644_473_600
    # A `PyDLL` keeps the interpreter's lock, so no other thread gets between two clocks' readings.
    _read_precisely = ctypes.PyDLL("kernel32").GetSystemTimePreciseAsFileTime

    def unix_time() -> float:
        """The present. Here `time.time()` moves in steps of 15.6 ms."""
        ticks = ctypes.c_uint64()
        _read_precisely(ctypes.byref(ticks))
        return (ticks.value - _FROM_1601_TO_1970_S * _TICKS_A_SECOND) / _TICKS_A_SECOND

else:

    def unix_time() -> float:
        """The present."""
        return time.time()
