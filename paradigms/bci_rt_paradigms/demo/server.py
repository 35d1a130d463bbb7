"""The demo's server, as a child process: drawing must not share a process with deciding."""

import sys
import threading

from bci_rt.child import leave_interrupts_to_parent, wait_until_dismissed


def _serve(source: str, model: str, rig: str, mqtt: str) -> None:
    from bci_rt.server.serve import serve

    stop = threading.Event()

    def watch_parent() -> None:
        wait_until_dismissed()
        stop.set()

    threading.Thread(target=watch_parent, daemon=True).start()
    serve(source, model, rig=rig, mqtt=mqtt, stop=stop)


if __name__ == "__main__":
    leave_interrupts_to_parent()
    _serve(*sys.argv[1:])
