"""On a first run, a second process compiles some kernels while this one compiles the others.

It leaves them in Numba's cache. Nothing waits for it: what is not there in time is compiled here.
"""

import atexit
import os
import subprocess
import sys
import threading
from contextlib import suppress
from importlib import import_module

# Most models need these, and need them last.
_MODULES = ("bci_rt.dsp.eigen", "bci_rt.dsp.logarithm", "bci_rt.dsp.products")
_settled = threading.Event()


def compile_alone() -> None:
    """Start no second process from now on, as when the other cores have work already."""
    _settled.set()


def compile_their_share() -> None:
    """Do here what the second process would do."""
    compile_alone()
    for module in _MODULES:
        import_module(module)


def start_second_compiler() -> None:
    if _settled.is_set() or (os.cpu_count() or 1) < 2:
        return
    compile_alone()
    with suppress(OSError):
        child = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__} as m; m.compile_their_share()"],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        threading.Thread(target=child.wait, name="second-compiler", daemon=True).start()
        atexit.register(child.kill)
