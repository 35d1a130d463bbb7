"""`load_model`: a new model is read and tried on a thread, and the live loop only swaps it in."""

import queue
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from bci_rt.engine.engine import Engine
from bci_rt.engine.settings import EngineSettings
from bci_rt.errors import UserError
from bci_rt.model.file import ModelLike, listed_models, load_model, model_hashes
from bci_rt.model.model import MARKER_OF, Model
from bci_rt.stream.types import Block, Marker, StreamSpec

_MOST_WAITING = 4
_LOOK_EVERY_S = 0.1
_LONGEST_NAME = 200


class ModelLoader:
    """`running` describes each kind's model, and `problem` says why the last request failed.

    The live loop takes models from `ready`, each with its description.
    """

    def __init__(
        self,
        files: ModelLike | Sequence[ModelLike],
        models: Sequence[Model],
        folder: str | PathLike[str] | None,
    ) -> None:
        given = listed_models(files)
        self.running = {
            model.kind: _described(file, model) for file, model in zip(given, models, strict=True)
        }
        if folder is not None and not Path(folder).is_dir():
            raise UserError(f"the models folder {folder} does not exist. Create it first.")
        beside = next((Path(each).parent for each in given if not isinstance(each, Model)), None)
        self.folder = Path(folder or beside or "models").resolve()
        self.ready: deque[tuple[Model, dict[str, Any]]] = deque()
        self.problem: str | None = None
        self._requests: queue.Queue[str] = queue.Queue(_MOST_WAITING)

    def request(self, name: str) -> bool:
        """False if too many are waiting already."""
        try:
            self._requests.put_nowait(name)
        except queue.Full:
            return False
        return True

    @contextmanager
    def serving(self, stream: StreamSpec, settings: EngineSettings) -> Iterator[None]:
        closing = threading.Event()

        def work() -> None:
            while not closing.is_set():
                with suppress(queue.Empty):
                    self._load(self._requests.get(timeout=_LOOK_EVERY_S), stream, settings)

        thread = threading.Thread(target=work, name="load-model", daemon=True)
        thread.start()
        try:
            yield
        finally:
            closing.set()
            thread.join()

    def _load(self, name: str, stream: StreamSpec, settings: EngineSettings) -> None:
        try:
            path = self._inside(name)
            model = load_model(path)
            rehearse(stream, [model], settings.model_copy(update={"detector": ()}))
            self.ready.append((model, _described(path, model)))
            self.problem = None
        except (UserError, OSError) as error:
            self.problem = f"'{name[:_LONGEST_NAME]}' was not loaded: {error}"

    def _inside(self, name: str) -> Path:
        """Links are followed first, so that none leads out of the folder."""
        with suppress(ValueError, OSError, RuntimeError):
            path = (self.folder / name).resolve()
            if path.is_relative_to(self.folder) and path.is_file():
                return path
        raise UserError(f"`model` must name a file in the server's models folder, {self.folder}.")


def _described(file: ModelLike, model: Model) -> dict[str, Any]:
    name = None if isinstance(file, Model) else Path(file).name
    return {
        "file": name,
        "sha256": model_hashes(file)[0],
        "classes": list(model.classes),
        "validated": model.is_validated,
        **({"frequencies_hz": hz} if (hz := model.recipe.get("frequencies_hz")) else {}),
    }


def rehearse(stream: StreamSpec, models: Sequence[Model], settings: EngineSettings | None) -> None:
    """Decode some noise in a spare engine, so that the first real window meets no cold code."""
    unchecked = (settings or EngineSettings()).model_copy(update={"eeg_check": False})
    spare = Engine(stream, models, unchecked)
    windows_s = [each.window_s for each in models] + [e.window_s for e in spare.detectors.values()]
    n_samples = round((0.5 + max(windows_s, default=0)) * stream.rate_hz)
    noise = np.random.default_rng(0).normal(0.0, 10.0, (n_samples, len(stream.channels)))
    for kind in spare.event_kinds:
        spare.push(Marker(0.0, MARKER_OF[kind]))
    spare.push(Block(noise, np.arange(n_samples) / stream.rate_hz))
