"""A person who returns: their last model is checked, and is topped up only if it will not do."""

import logging
import math
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import bci_rt
from bci_rt.extend.client import GO, GRAZ_CUES, IMAGERY, REST, UserError, plugin_names
from bci_rt.extend.rig import (
    CHECK_TRIALS,
    Check,
    KeptModel,
    Person,
    Score,
    check_model,
    load_recipe,
)
from bci_rt_paradigms.sitting.blocks import Schedule
from bci_rt_paradigms.sitting.feedback import Feedback
from bci_rt_paradigms.sitting.learning import quietly
from bci_rt_paradigms.sitting.refit import task_of

logger = logging.getLogger(__name__)

# Each one makes the training longer, and the oldest are the least like today.
_MOST_RECORDINGS = 3


@dataclass(frozen=True)
class Earlier:
    """A model of the person's, with the cues that stand for each of its classes."""

    kept: KeptModel
    model: bci_rt.Model
    cues_of: dict[str, list[str]]

    @property
    def cues(self) -> list[str]:
        return [cue for some in self.cues_of.values() for cue in some]

    @property
    def recordings(self) -> tuple[Path, ...]:
        """The first is the whole calibration, and the others are top-ups."""
        first, later = self.kept.recordings[:1], self.kept.recordings[1:]
        return first + later[1 - _MOST_RECORDINGS :]

    def schedule(self, n_trials: int | None) -> Schedule:
        """Without its recordings there is nothing to add to, so a top-up is a whole calibration."""
        n_each = math.lcm(*map(len, self.cues_of.values()))
        pool = tuple(cue for some in self.cues_of.values() for cue in some * (n_each // len(some)))
        block = math.ceil(CHECK_TRIALS / len(pool)) * len(pool)
        most = n_trials or block * (2 if self.recordings else 3)
        return Schedule(min(block, most), min(block, most), most, True, pool)

    def task(self, recipe: str | PathLike[str], prior: Sequence[str]) -> dict[str, Any]:
        """The arguments of `train` for the same classes and, by default, the same recipe."""
        if recipe == "default" and self.model.recipe.get("name") in plugin_names("recipe"):
            recipe = self.model.recipe["name"]
        named = [f"{name}={cue}" for name, some in self.cues_of.items() for cue in some]
        classes = [REST if each == f"{REST}={REST}" else each for each in named]
        return task_of(classes, recipe, prior)


def find_earlier(
    person: Person | None,
    cues: Sequence[str] | None,
    recipe: str | PathLike[str],
    signal: str | None = None,
) -> Earlier | None:
    """The person's newest model for imagery, or the newest for these `cues` and this `recipe`."""
    for kept in person.models(signal) if person else ():
        cued = kept.cues or kept.classes
        if kept.kind != IMAGERY or (cues is not None and {*cues} != {*cued}):
            continue
        cues_of = {name: _cues_for(name, cued) for name in kept.classes}
        is_cued = {*cued} == {GO, REST} or {*cued} <= {*GRAZ_CUES.values(), REST}
        if not is_cued or not all(cues_of.values()):
            continue
        try:
            model = bci_rt.load_model(kept.file)
        except UserError as error:
            logger.warning("%s", error)
            continue
        if recipe == "default" or load_recipe(recipe).name == model.recipe.get("name"):
            return Earlier(kept, model, cues_of)
    return None


def _cues_for(name: str, cues: Sequence[str]) -> list[str]:
    """A model of the person's best task may have a class that stands for several cues."""
    parts = {"imagery": [each for each in cues if each != REST], "hands": ["left", "right"]}
    return [each for each in parts.get(name, [name]) if each in cues]


class Return:
    """`check` is the earlier model on the first block.

    If that fails, a model that has learnt from that block too gives the feedback, and `retest` is
    that model on the block after. Neither has seen the trials that it is scored on.
    """

    def __init__(
        self, earlier: Earlier, schedule: Schedule, feedback: Feedback, recording: Path
    ) -> None:
        self.earlier, self._block = earlier, schedule.block
        self._feedback, self._recording = feedback, recording
        self.check: Check | None = None
        self.retest: Check | None = None

    def refit(self, n_trials: int) -> "Future[float | None]":
        """A model that passes has nothing to gain, which ends the cues."""
        if n_trials > self._block:
            return self._feedback.in_background(lambda: None)

        def work() -> float | None:
            if self.judge().passed:
                return 0.0
            self._feedback.refit_now(n_trials)
            return None

        return self._feedback.in_background(work)

    def judge(self) -> Check:
        if self.check is None:
            self.check = self._scored(self.earlier.model, slice(self._block))
            ruling = "will do" if self.check.passed else "needs a top-up"
            logger.info("the last model %s, so it %s.", self.check.describe(), ruling)
        return self.check

    def scores(self) -> list[Score]:
        """Call it after the cues."""
        found = self.judge().scores()
        if (file := self._feedback.file_of(self._block)).is_file():
            self.retest = self._scored(bci_rt.load_model(file), slice(self._block, None))
            found += self.retest.scores("top-up")
        return found

    def summary(self) -> str:
        check, made = self.judge(), f"{self.earlier.kept.made:%Y-%m-%d}"
        if check.passed:
            return f"The model of {made} {check.describe()}. It will do today."
        text = f"The model of {made} {check.describe()}, so it was topped up."
        if self.retest is None or not self.retest.n_trials:
            return text
        text += f" Having learnt from those, it {self.retest.describe()}."
        if not self.retest.passed:
            text += " That does not show that it works today, so try it before it steers."
        return text

    def _scored(self, model: bci_rt.Model, places: slice) -> Check:
        with quietly():
            recording = bci_rt.open_recording(self._recording)
            return check_model(model, recording, self.earlier.cues_of, places)
