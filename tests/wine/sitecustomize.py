"""Makes up for what Wine 8 lacks or fakes. Only the test bed's Python imports this."""

import ctypes
import os


def _symlink(*_, **__):
    raise ctypes.WinError(1314)


def _function(library, name, find=ctypes.WinDLL.__getitem__):
    # pyserial binds this one when it is imported, and only calls it to word an error.
    return find(library, "CM_Get_Version" if name == "CM_MapCrToWin32Err" else name)


# Wine reports success and makes no link. Windows tells an ordinary user that they may not.
os.symlink = _symlink
ctypes.WinDLL.__getitem__ = _function
