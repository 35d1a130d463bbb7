"""How kernels are compiled and run."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from typing import TypeVar, cast

import numba
import scipy.linalg  # noqa: F401  (loads the BLAS that kernels call, so that it can be limited)
from threadpoolctl import ThreadpoolController

Function = TypeVar("Function", bound=Callable[..., object])

# These let loops use SIMD. The flags that would assume away NaN and infinity are left out.
_REORDER_ARITHMETIC = {"contract", "reassoc", "nsz"}


def kernel(signature: str) -> Callable[[Function], Function]:
    """Compile a function with Numba at import, or load it from Numba's cache.

    The fixed signature means that no compilation can happen later, with a person waiting. Kernels
    check no bounds: the class that owns one checks the shapes.
    """
    compiler = numba.njit(signature, cache=True, error_model="numpy", fastmath=_REORDER_ARITHMETIC)
    return cast("Callable[[Function], Function]", compiler)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def single_threaded() -> AbstractContextManager[object]:
    """Keep BLAS on the calling thread. On matrices this small its workers only spin."""
    return cast("AbstractContextManager[object]", _thread_pools().limit(limits=1))
