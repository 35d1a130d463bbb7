"""The `bci-rt` program as a child process. When its parent goes, it ends as on Ctrl-C."""

import _thread
import os
import signal
import threading
import time

from bci_rt.child import wait_until_dismissed

_LONGEST_STOP_S = 15.0


def _end_with_parent() -> None:
    wait_until_dismissed()
    _thread.interrupt_main()
    time.sleep(_LONGEST_STOP_S)
    os._exit(1)


if __name__ == "__main__":
    # A program that was started in the background inherits an ignored SIGINT.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=_end_with_parent, name="tether", daemon=True).start()
    from bci_rt.cli.main import main

    main()
