"""A fit to the trials so far, in a process of its own, so that the cues keep their timing."""

import json
import logging
import os
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from bci_rt.extend.client import REST, UserError
from bci_rt.extend.rig import child_process, leave_interrupts_to_parent, wait_until_dismissed


def task_of(
    classes: Sequence[str], recipe: str | PathLike[str], prior: Sequence[str]
) -> dict[str, Any]:
    """The arguments of `train` and `evaluate`."""
    return {
        "classes": [name for name in classes if name != REST],
        "rest": REST if REST in classes else None,
        "recipe": os.fspath(recipe),
        "prior": list(prior),
    }


def refit(
    recording: Path, model_file: Path, task: dict[str, Any], closing: threading.Event
) -> float | None:
    """Write a model, and give what the last doubling of the trials gained, if that is known.

    The task may name `earlier` recordings to train on too. It raises `UserError` if there is no
    model, or once `closing` is set.
    """
    with child_process(__name__, str(recording), str(model_file), json.dumps(task)) as child:
        lines: list[str] = []
        reader = threading.Thread(target=lambda: lines.extend(child.stdout or ()), daemon=True)
        reader.start()
        while reader.is_alive():
            if closing.wait(0.05):
                child.kill()
                reader.join()
    answer: dict[str, Any] = (
        json.loads(lines[-1]) if lines else {"error": "the fit has ended without an answer."}
    )
    if "error" in answer:
        raise UserError(answer["error"])
    gain: float | None = answer["gain"]
    return gain


def _main(recording: str, model_file: str, task: str) -> None:
    import bci_rt

    arguments = json.loads(task)
    earlier = arguments.pop("earlier", ())
    try:
        files = [*earlier, recording]
        model = bci_rt.train(files, force=True, learning_curve=not earlier, **arguments)
        bci_rt.save_model(model, model_file)
    except UserError as error:
        print(json.dumps({"error": str(error)}), flush=True)
        return
    curve = bci_rt.learning_curve(model)
    print(json.dumps({"gain": None if curve is None else curve.gain}), flush=True)


def _end_with_parent() -> None:
    wait_until_dismissed()
    os._exit(0)


if __name__ == "__main__":
    leave_interrupts_to_parent()
    # The recording is still open, and the final fit says all that is worth saying.
    logging.disable(logging.WARNING)
    with suppress(AttributeError, OSError):
        os.nice(5)  # type: ignore[attr-defined,unused-ignore]
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _main(*sys.argv[1:])
    os._exit(0)
