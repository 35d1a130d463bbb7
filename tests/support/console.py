"""A Windows console's events, for one program. The console itself would send them to pytest too.

They arrive as Windows delivers them: on a new thread of the program, which runs `CtrlRoutine`.
"""

import ctypes
import sys
from contextlib import contextmanager, suppress
from ctypes import c_void_p
from pathlib import Path

import psutil

CTRL_C, CTRL_BREAK, CLOSE = 0, 1, 2
_ALL_ACCESS = 0x1F0FFF


@contextmanager
def _opened(pid):
    kernel32 = ctypes.WinDLL("kernel32")
    kernel32.OpenProcess.restype = kernel32.CreateRemoteThread.restype = c_void_p
    process = c_void_p(kernel32.OpenProcess(_ALL_ACCESS, False, pid))
    yield kernel32, process
    kernel32.CloseHandle(process)


def _folder_of(pid):
    path, size = ctypes.create_unicode_buffer(1024), ctypes.c_ulong(1024)
    with _opened(pid) as (kernel32, process):
        kernel32.QueryFullProcessImageNameW(process, 0, path, ctypes.byref(size))
    return Path(path.value).parent


def interpreter(pid):
    """A virtual environment's programs are only launchers, which wait for the real Python."""
    process = psutil.Process(pid)
    while _folder_of(process.pid) != Path(sys.base_prefix) and (inner := process.children()):
        process = inner[0]
    return process


def send(pid, event):
    # Windows' own libraries have the same addresses in every process.
    routine = ctypes.cast(ctypes.WinDLL("kernelbase").CtrlRoutine, c_void_p)
    with _opened(interpreter(pid).pid) as (kernel32, process):
        thread = kernel32.CreateRemoteThread(process, None, None, routine, c_void_p(event), 0, None)
        assert thread, "the event was not delivered"
        kernel32.CloseHandle(c_void_p(thread))


def kill(pid):
    with suppress(psutil.NoSuchProcess):
        process = interpreter(pid)
        process.kill()
        process.wait(20)
