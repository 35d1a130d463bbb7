"""The models that give feedback during a calibration, and how the server gets a model."""

import logging
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import bci_rt
from bci_rt.extend.client import IMAGERY, Control, Status, UserError
from bci_rt.extend.rig import (
    EARLIER,
    copy_earlier,
    explained,
    load_recipe,
    lsl_clock,
    model_hashes,
    read_prior,
)
from bci_rt_paradigms.client.link import RigLink
from bci_rt_paradigms.sitting.learning import quietly
from bci_rt_paradigms.sitting.refit import refit

logger = logging.getLogger(__name__)

_LOAD_S = 60.0
# The recorder writes four times a second.
WRITTEN_AFTER_S = 1.0


class Feedback:
    """Its models are passing ones. Unless the sitting ends in a model of its own, the server gets
    back the one that it had before. `through` is as for `load`, and `earlier` is the file of a
    returning person's model.
    """

    def __init__(
        self,
        link: RigLink,
        recording: Path,
        task: dict[str, Any],
        running: Status | None,
        through: Path | None = None,
        earlier: Path | None = None,
    ) -> None:
        self._earlier = earlier
        self._link, self._recording, self._task, self._through = link, recording, task, through
        self._before = running.models.get(IMAGERY, {}) if running else {}
        self._files: list[Path] = []
        self._thread, self._closing = ThreadPoolExecutor(1, "refit"), threading.Event()

    def begin(self, classes: Sequence[str]) -> None:
        """Give the server a model for the first block."""
        if self._before.get("validated") and {*classes} == {*self._before.get("classes", ())}:
            logger.info("the first block's feedback comes from the server's model.")
            return
        try:
            recipe = self._task["recipe"]
            if (population := read_prior(self._task["prior"], load_recipe(recipe))[0]) is None:
                raise UserError("no population is in use.")
            with quietly():
                stream = bci_rt.open_recording(self._recording).spec
            model = bci_rt.population_model(stream, classes, population=population, recipe=recipe)
        except UserError as error:
            logger.info("feedback begins after the first block, since %s", error)
            return
        bci_rt.save_model(model, file := self._new_file(0))
        if load(self._link, file, self._closing, through=self._through):
            logger.info("the first block's feedback comes from the population model.")

    def refit(self, n_trials: int) -> "Future[float | None]":
        return self.in_background(lambda: self.refit_now(n_trials))

    def in_background(self, work: Callable[[], float | None]) -> "Future[float | None]":
        """Once the recording holds the last trial. It gives None if the work cannot be done."""

        def when_written() -> float | None:
            try:
                return None if self._closing.wait(WRITTEN_AFTER_S) else work()
            except UserError as error:
                if not self._closing.is_set():
                    logger.info("the feedback stays as it is, since %s", error)
                return None

        return self._thread.submit(when_written)

    def refit_now(self, n_trials: int) -> float | None:
        file = self._new_file(n_trials)
        gain = refit(self._recording, file, self._task, self._closing)
        load(self._link, file, self._closing, through=self._through)
        return gain

    def file_of(self, n_trials: int) -> Path:
        return self._recording.with_name(f"{self._recording.stem}-at-{n_trials}.model")

    def close(self, is_replaced: bool = False) -> None:
        self._closing.set()
        self._thread.shutdown(cancel_futures=True)
        if self._files and not is_replaced and (name := self._before.get("file")):
            if self._give_back(name):
                logger.info("the server has its earlier model again, %s.", name)
            else:
                logger.warning("the server is left with a passing model, and not with %s.", name)
        while self._files:
            self._files.pop().unlink(missing_ok=True)

    def _new_file(self, n_trials: int) -> Path:
        self._files.append(self.file_of(n_trials))
        return self._files[-1]

    def _give_back(self, name: str) -> bool:
        for each in (name, f"{EARLIER}/{name}"):
            if (file := (self._through or self._recording.parent) / each).is_file():
                return load(self._link, file, threading.Event(), 5.0, name=each)
        last = self._earlier
        return bool(last and load(self._link, last, threading.Event(), 5.0, through=self._through))


def load(
    link: RigLink,
    file: Path,
    stop: threading.Event,
    timeout_s: float = _LOAD_S,
    *,
    name: str | None = None,
    through: Path | None = None,
) -> bool:
    """Whether the server has taken this file, which has that `name` in its models folder.

    A file that is elsewhere goes `through` that folder, as a copy that does not stay there.
    """
    if through is not None:
        with explained(f"write in {through}"):
            through.mkdir(parents=True, exist_ok=True)
        name = copy_earlier(file, through)
        try:
            return load(link, file, stop, timeout_s, name=name)
        finally:
            with suppress(OSError):
                (through / name).unlink()
                (through / EARLIER).rmdir()
    (wanted,) = model_hashes(file)

    def outcome() -> str | None:
        status = link.status or Status(0.0, "offline")
        if wanted in (each.get("sha256") for each in status.models.values()):
            return "loaded"
        if status.state in ("stopped", "offline"):
            return f"it is {status.state}."
        return problem if file.name in (problem := status.alarms.get("model", "")) else None

    link.send(Control(lsl_clock(), "load_model", model=name or file.name))
    wait(outcome, timeout_s, stop)
    if outcome() != "loaded" and not stop.is_set():
        logger.warning("the server has not taken the model: %s", outcome() or "it does not answer.")
    return outcome() == "loaded"


def wait(condition: Callable[[], object], timeout_s: float, stop: threading.Event) -> None:
    deadline = lsl_clock() + timeout_s
    while not condition() and lsl_clock() < deadline and not stop.wait(0.02):
        pass
