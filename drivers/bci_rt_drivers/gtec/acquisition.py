"""The child process that runs pygds. `remote` is the other end.

It prints where it listens, is sent what to open, and then answers requests until it is told to
stream. Each answer is a result or a `UserError`.
"""

import json
import os
import secrets
import sys
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Listener
from typing import Any

from bci_rt.extend.driver import (
    UserError,
    leave_interrupts_to_parent,
    release,
    wait_until_dismissed,
)
from bci_rt_drivers.gtec.configuration import GusbampOptions
from bci_rt_drivers.gtec.gusbamp import Gusbamp, pygds_for
from bci_rt_drivers.gtec.remote import IMPEDANCE

_RETRY_S = 0.25


def _open(serials: list[str], options: GusbampOptions, patience_s: float) -> Gusbamp:
    pygds, deadline = pygds_for(options), time.monotonic() + patience_s
    while True:
        try:
            return Gusbamp(pygds, serials, options)
        except UserError:
            if time.monotonic() > deadline:
                raise
            time.sleep(_RETRY_S)


def _serve(listener: Listener, opened: list[Gusbamp]) -> None:
    with listener:
        parent = listener.accept()
    with parent, suppress(EOFError, OSError):
        try:
            opened.append(device := _open(*parent.recv()))
            parent.send((device.spec, device.counter_modulus))
            while parent.recv() == IMPEDANCE:
                parent.send(_impedances(device))
            while True:
                if (packets := device.receive(1.0)) is not None:
                    parent.send(packets)
        except (OSError, UserError) as error:
            parent.send(UserError(str(error)))


def _impedances(device: Gusbamp) -> Any:
    try:
        return device.impedances_ohm()
    except UserError as error:
        return error


def main() -> None:
    leave_interrupts_to_parent()
    key, opened = secrets.token_bytes(32), list[Gusbamp]()
    listener = Listener(authkey=key)
    print(json.dumps([listener.address, key.hex()]), flush=True)
    # pygds prints, and nobody reads this pipe any more.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    threading.Thread(target=_serve, args=(listener, opened), name="parent", daemon=True).start()
    wait_until_dismissed()
    for device in opened:
        release(device)


if __name__ == "__main__":
    main()
