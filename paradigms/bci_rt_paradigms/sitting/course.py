"""What a calibration will do, from what was asked for and from what the person has already."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from bci_rt.extend.client import GO, UserError, fold_keys
from bci_rt.extend.rig import EventSettings, Person, load_recipe
from bci_rt_paradigms.client.display import require_window
from bci_rt_paradigms.cues.graz import GrazSettings
from bci_rt_paradigms.cues.offers import OffersSettings
from bci_rt_paradigms.menu.question import OFFER_S
from bci_rt_paradigms.sitting.blocks import CueSettings, Schedule
from bci_rt_paradigms.sitting.progress import UNSEEN, Guidance
from bci_rt_paradigms.sitting.refit import task_of
from bci_rt_paradigms.sitting.returning import Earlier, find_earlier

logger = logging.getLogger(__name__)

_USUAL = {
    "classes": ("left", "right", "rest"),
    "trials": 60,
    "feedback": True,
    "pause_s": (1.5, 2.5),
}
# Someone who knows the cues needs less time before each, and the check is over sooner.
_BRISK = {"cue_at_s": 1.0, "end_at_s": 5.0, "pause_s": (0.75, 1.25)}
_RETURNING = {"practice": False, "instructions_s": 8.0}
_LEAST_TRIALS_A_CLASS = 4


@dataclass(frozen=True)
class Course:
    """`task` has the arguments of `train`. With an `earlier` model, it begins with a check."""

    settings: CueSettings
    schedule: Schedule
    guidance: Guidance
    task: dict[str, Any]
    earlier: Earlier | None = None

    @property
    def earlier_recordings(self) -> tuple[Path, ...]:
        return self.earlier.recordings if self.earlier else ()

    @property
    def cues(self) -> Sequence[str]:
        """A top-up is found again by the cues of the calibration that it continues."""
        return (self.earlier and self.earlier.kept.cues) or self.settings.classes

    def describe(self) -> str:
        fewest, most = self.schedule.fewest, self.schedule.most
        trial_s = _imagery_span(self.settings)[1] + sum(self.settings.pause_s) / 2
        about = f"{fewest} trials, for about {max(1, fewest * trial_s / 60):.0f} min"
        if self.earlier is None:
            return about + f", and up to {most} if they help" * (most > fewest)
        more = f", and {most - fewest} more only if it will not do" * (most > fewest)
        return f"checking {self.earlier.kept.file.name} with {about}{more}"

    def described(self) -> dict[str, Any]:
        """For the sitting's record."""
        earlier = self.earlier and self.earlier.kept.file.name
        shown = self.settings.model_dump(mode="json") | self.guidance.model_dump(mode="json")
        return shown | {"training": self.task, "earlier_model": earlier}


class Wishes:
    """The user's settings. With a `person`, a model that they have is checked first."""

    def __init__(
        self,
        values: Mapping[str, Any],
        recipe: str | PathLike[str],
        choices: bool,
        prior: Sequence[str],
        person: Person | None,
    ) -> None:
        given = fold_keys(values)
        self._guiding = {key: given.pop(key) for key in Guidance.model_fields if key in given}
        self._values, self._recipe, self._choices = given, recipe, choices
        self._prior, self._person = prior, person

    def checked(self) -> CueSettings:
        """What is wrong is said before anybody has sat through the cues."""
        method = load_recipe(self._recipe).settings
        if isinstance(method, EventSettings):
            raise UserError(
                f"calibrate is for imagery, and the recipe '{self._recipe}' is for events."
            )
        settings = self._course(self._earlier(None)).settings
        begins_s, ends_s = _imagery_span(settings)
        if ends_s - begins_s < (needed_s := method.trial_s[1]):
            logger.warning(
                "the recipe takes %g s after each cue, and the imagery is shorter.", needed_s
            )
        if not settings.headless:
            require_window()
        return settings

    def course(self, signal: str | None, load: Callable[[Path], bool]) -> Course:
        """Once the source is known. `load` tells whether the server can run a model on it."""
        earlier = self._earlier(signal)
        if earlier is not None and not load(earlier.kept.file):
            logger.warning("the last model cannot run today, so this is a whole calibration.")
            return self._course(None, earlier.kept.cues or earlier.cues)
        return self._course(earlier)

    def _earlier(self, signal: str | None) -> Earlier | None:
        is_asked = self._choices or "classes" in self._values
        cues = self._settings(None, {}).classes if is_asked else None
        return find_earlier(self._person, cues, self._recipe, signal)

    def _course(self, earlier: Earlier | None, cues: Sequence[str] | None = None) -> Course:
        is_timed = {"late", "cross_at_s", "cue_at_s", "arrow_s", "end_at_s"} & {*self._values}
        pace = _BRISK if earlier and not is_timed else {}
        settings = self._settings(earlier.cues if earlier else cues, pace)
        if settings.trials < (least := _LEAST_TRIALS_A_CLASS * len(settings.classes)):
            raise UserError(
                f"--trials is {settings.trials}, but these classes need {least} or more."
            )
        usual = (_RETURNING if earlier else {}) | (UNSEEN if settings.headless else {})
        guidance = Guidance.parse(usual | self._guiding, "calibrate")
        is_fixed = "trials" in self._values
        if earlier is None:
            schedule = Schedule.of(settings, is_fixed)
            task = task_of(settings.classes, self._recipe, self._prior)
        else:
            schedule = earlier.schedule(settings.trials if is_fixed else None)
            task = earlier.task(self._recipe, self._prior)
        settings = settings.model_copy(update={"trials": schedule.most})
        return Course(settings, schedule, guidance, task, earlier)

    def _settings(self, cues: Sequence[str] | None, pace: dict[str, Any]) -> CueSettings:
        values, choices = self._values, self._choices if cues is None else GO in cues
        if self._person is not None and not self._choices:
            # The user could not know which cues would be shown, so the others' settings may stay.
            kind, other = (OffersSettings, GrazSettings)[:: 1 if choices else -1]
            foreign = {*other.model_fields} - {*kind.model_fields}
            values = {key: value for key, value in values.items() if key not in foreign}
        if choices:
            return OffersSettings.parse({"feedback": True} | values, "calibrate --choices")
        classes = {} if cues is None else {"classes": cues}
        return GrazSettings.parse(_USUAL | pace | values | classes, "calibrate")


def _imagery_span(settings: CueSettings) -> tuple[float, float]:
    """When the imagery begins and ends in a trial."""
    if isinstance(settings, GrazSettings):
        return settings.cue_at_s, settings.end_at_s
    return 0.0, OFFER_S
