"""Finding g.tec's pygds, and calling it with a timeout."""

import importlib
import io
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import redirect_stdout
from typing import Any, TypeVar

from bci_rt.extend.driver import UserError

Result = TypeVar("Result")

_WHERE_FROM = "It comes from g.tec, with g.NEEDaccess for Windows"


def load_pygds() -> Any:
    try:
        # pygds prints its errors, but standard output is reserved for a command's result.
        with redirect_stdout(io.StringIO()) as printed:
            pygds = importlib.import_module("pygds")
    except (ImportError, OSError) as error:
        raise UserError(
            f"g.tec's pygds cannot be imported ({error}). {_WHERE_FROM}; do not pip install "
            "pygds, which is an unrelated package."
        ) from error
    if not (hasattr(pygds, "GDS") and hasattr(pygds, "ConnectedDevices")):
        raise UserError(
            "the installed pygds is not g.tec's, but an unrelated package of that name. Run "
            f"pip uninstall pygds, and install the right one. {_WHERE_FROM}."
        )
    if getattr(pygds, "OpenDevices", {}) is None:
        said = " ".join(printed.getvalue().split())
        raise UserError(
            "pygds found no g.NEEDaccess headers or DLL. Install g.NEEDaccess with its client "
            f"API. {said}".strip()
        )
    return pygds


def is_pygds_replaced() -> bool:
    """Whether this process has replaced pygds with an object that a child could not import."""
    return "pygds" in sys.modules and getattr(sys.modules["pygds"], "__spec__", None) is None


def watched(what: str, call: Callable[[], Result], timeout_s: float) -> Result:
    """Call pygds in a thread that can be abandoned, and turn its failures into `UserError`."""
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except UserError as error:
            outcome.set_exception(error)
        except Exception as error:  # noqa: BLE001 (GDSError, AssertionError, NameError, ...)
            outcome.set_exception(UserError(f"g.NEEDaccess could not {what}: {error}"))

    threading.Thread(target=run, name="pygds", daemon=True).start()
    try:
        return outcome.result(timeout_s)
    except TimeoutError:
        raise UserError(
            f"g.NEEDaccess did not {what} within {timeout_s:g} s. Switch the amplifier off and "
            "on, or restart the g.NEEDaccess service."
        ) from None
