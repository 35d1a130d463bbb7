"""One of the console's programs, whose window is closed when the file `close` appears."""

import runpy
import sys
import threading
import time
from pathlib import Path


def _close_when_asked():
    while not Path("close").exists() or "bci_rt_paradigms.views.stage" not in sys.modules:
        time.sleep(0.1)
    from PySide6.QtCore import QMetaObject, Qt
    from PySide6.QtWidgets import QApplication

    Path("close").unlink()
    queued = Qt.ConnectionType.QueuedConnection
    QMetaObject.invokeMethod(QApplication.instance(), "closeAllWindows", queued)


if __name__ == "__main__":
    threading.Thread(target=_close_when_asked, daemon=True).start()
    runpy.run_module("bci_rt.cli.tethered", run_name="__main__")
