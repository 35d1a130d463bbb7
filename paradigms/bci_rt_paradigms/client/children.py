"""A server or a simulated chair as a child process: drawing must not share one with deciding."""

import json
import logging
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Literal

from bci_rt.extend.client import UserError
from bci_rt.extend.rig import (
    await_answer,
    child_process,
    leave_interrupts_to_parent,
    wait_until_dismissed,
)

_READY = "ready"


@contextmanager
def in_child(
    function: Literal["serve", "drive"],
    arguments: Mapping[str, Any],
) -> Iterator["subprocess.Popen[str]"]:
    """Run that function of `bci_rt`. A server has started, or has raised, when this gives it."""
    text = json.dumps(arguments, default=str)
    with child_process(__name__, function, text) as child:
        if function == "serve" and (answer := await_answer(child, "the server")) != _READY:
            raise UserError(json.loads(answer))
        yield child


def _main(function: str, arguments: str) -> None:
    import bci_rt
    from bci_rt.extend.rig import log_to_standard_error

    log_to_standard_error(logging.WARNING)
    stop = threading.Event()

    def watch_parent() -> None:
        wait_until_dismissed()
        stop.set()

    threading.Thread(target=watch_parent, daemon=True).start()
    more = {"started": lambda: print(_READY, flush=True)} if function == "serve" else {}
    try:
        getattr(bci_rt, function)(**json.loads(arguments), stop=stop, **more)
    except UserError as error:
        print(json.dumps(str(error)), flush=True)


if __name__ == "__main__":
    leave_interrupts_to_parent()
    _main(*sys.argv[1:])
