"""How kernels are compiled and run."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache, partial
from typing import Any, TypeVar, cast

import numba
import scipy.linalg  # noqa: F401  (loads the BLAS that kernels call, so that it can be limited)
from threadpoolctl import ThreadpoolController

from bci_rt.dsp.ahead import compile_alone, start_second_compiler

logger = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., object])

# These let loops use SIMD. The flags that would assume away NaN and infinity are left out.
_REORDER_ARITHMETIC = {"contract", "reassoc", "nsz"}


def kernel(
    signature: str, *, is_slow: bool = False, allocates: bool = True, is_inner: bool = False
) -> Callable[[Function], Function]:
    """Compile a function with Numba at import, or load it from Numba's cache.

    The fixed signature means that no compilation can happen later, with a person waiting. Kernels
    check no bounds: the class that owns one checks the shapes. A slow one lets other threads run.

    A kernel compiles much sooner if it is written as plain loops, `allocates` no array, and
    `is_inner`, which means that only other kernels may call it.
    """
    compiler = partial(
        numba.njit,
        signature,
        error_model="numpy",
        fastmath=_REORDER_ARITHMETIC,
        nogil=is_slow,
        no_cfunc_wrapper=True,
        no_cpython_wrapper=is_inner,
        _nrt=allocates,
    )

    def compile_kernel(function: Function) -> Function:
        try:
            compiled: Any = compiler(cache=True)(function)
        except (RuntimeError, OSError):
            _tell_once(
                "compiling at each start, since no cache can be written: set NUMBA_CACHE_DIR"
            )
            compiled = compiler()(function)
        else:
            if compiled.stats.cache_misses:
                _tell_once("compiling kernels, which takes some seconds on the first run only")
                start_second_compiler()
            # Only the first kernel of a process shows whether this is a first run.
            compile_alone()
        return cast("Function", compiled)

    return compile_kernel


@cache
def _tell_once(text: str) -> None:
    logger.info(text)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def single_threaded() -> AbstractContextManager[object]:
    """Keep BLAS on the calling thread. On matrices this small its workers only spin."""
    return cast("AbstractContextManager[object]", _thread_pools().limit(limits=1))
