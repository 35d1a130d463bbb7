"""The demo's server. It calibrates imagery first, while its parent calibrates error potentials."""

import gc
import json
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import bci_rt
from bci_rt.extend.client import UserError
from bci_rt.extend.rig import (
    await_answer,
    child_process,
    compile_their_share,
    leave_interrupts_to_parent,
    log_to_standard_error,
    wait_until_dismissed,
)

_ORDER_FILE = "serve.json"
_LOOK_EVERY_S = 0.02


class DemoServer:
    def __init__(self, process: "subprocess.Popen[str]", folder: Path) -> None:
        self.process, self._folder = process, folder

    def serve(self, error_model: bci_rt.Model, rig: str, mqtt: str) -> None:
        """It begins as soon as it has its own model."""
        bci_rt.save_model(error_model, file := self._folder / f"{error_model.kind}.model")
        draft = self._folder / "draft.json"
        draft.write_text(json.dumps({"model": str(file), "rig": rig, "mqtt": mqtt}))
        draft.replace(self._folder / _ORDER_FILE)

    def answer(self) -> str:
        """The first is its model's score. The second comes once it serves."""
        answer = json.loads(await_answer(self.process, "the demo's server"))
        if "error" in answer:
            raise UserError(answer["error"])
        return str(answer["text"])


@contextmanager
def demo_server(folder: Path, task: str, seed: int) -> Iterator[DemoServer]:
    with child_process(__name__, str(folder), task, str(seed)) as process:
        yield DemoServer(process, folder)


def _tell(**answer: str) -> None:
    print(json.dumps(answer), flush=True)


def _calibrate_and_serve(folder: Path, task: str, seed: int) -> None:
    stop, is_serving = threading.Event(), threading.Event()

    def watch_parent() -> None:
        wait_until_dismissed()
        stop.set()
        if not is_serving.is_set():
            os._exit(0)

    threading.Thread(target=watch_parent, daemon=True).start()
    # On a first run, the parent is compiling the engine's kernels meanwhile.
    compile_their_share()
    from bci_rt_paradigms.demo.calibration import held_out_score, model_and_person

    model, source = model_and_person(task, seed)
    bci_rt.save_model(model, file := folder / f"{model.kind}.model")
    _tell(text=held_out_score(model))
    while not (folder / _ORDER_FILE).exists():
        stop.wait(_LOOK_EVERY_S)
    order: dict[str, Any] = json.loads((folder / _ORDER_FILE).read_text())
    is_serving.set()
    files = [file, order.pop("model")]
    bci_rt.serve(source, files, **order, stop=stop, started=lambda: _tell(text="ready"))


if __name__ == "__main__":
    leave_interrupts_to_parent()
    log_to_standard_error(logging.WARNING)
    # Most of a start is imports, among which there is nothing to collect.
    gc.set_threshold(10_000)
    try:
        _calibrate_and_serve(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]))
    except UserError as error:
        _tell(error=str(error))
    gc.freeze()
