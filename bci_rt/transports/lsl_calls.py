"""The calls into liblsl that the live loop makes for every block, made as cheaply as they can be.

pylsl lets go of Python's lock for every call. After one that takes a microsecond, the live loop
may then wait for milliseconds until another thread gives the lock back.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from bci_rt.stream.types import FloatArray
from bci_rt.transports.lsl_library import liblsl


def holding_gil(function: Any) -> Any:
    """The same function of liblsl, but it keeps Python's lock. It must never block."""
    address = ctypes.cast(function, ctypes.c_void_p).value
    return ctypes.PYFUNCTYPE(function.restype, *function.argtypes or ())(address or 0)


def quick_clock() -> Callable[[], float]:
    """pylsl's `local_clock`, which from now on keeps Python's lock in the whole process."""
    _quicken_questions()
    clock: Callable[[], float] = liblsl().local_clock
    return clock


@cache
def _quicken_questions() -> None:
    library = liblsl().lib.lib
    for name in ("lsl_local_clock", "lsl_have_consumers"):
        setattr(library, name, holding_gil(getattr(library, name)))


def quicken(outlet: Any) -> None:
    """A push only queues its samples, so it need not let other threads in."""
    _quicken_questions()
    for name in ("do_push_sample", "do_push_chunk", "do_push_chunk_n"):
        setattr(outlet, name, holding_gil(getattr(outlet, name)))


def pull_floats(inlet: Any, timeout_s: float, n_samples: int) -> tuple[FloatArray, FloatArray]:
    """Wait for so many samples, and give those that came in time, with their stamps.

    liblsl converts them to float64, into arrays that are made before the wait.
    """
    lsl, error = liblsl(), ctypes.c_int()
    samples, times = np.empty((n_samples, inlet.channel_count)), np.empty(n_samples)
    n_values = lsl.lib.lib.lsl_pull_chunk_d(
        inlet.obj,
        ctypes.c_void_p(samples.ctypes.data),
        ctypes.c_void_p(times.ctypes.data),
        ctypes.c_size_t(n_wanted := samples.size),
        ctypes.c_size_t(n_samples),
        ctypes.c_double(timeout_s),
        ctypes.byref(error),
    )
    if error.value:
        lsl.util.handle_error(error)
    if n_values == n_wanted:
        return samples, times
    n_pulled = n_values // inlet.channel_count
    return samples[:n_pulled], times[:n_pulled]
