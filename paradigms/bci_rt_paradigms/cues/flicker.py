"""`flicker`: the calibration of an SSVEP model, with tiles that flicker as a menu's do."""

from typing import Annotated, Any

from pydantic import Field, field_validator

from bci_rt.extend.client import MAINS_HZ, REST
from bci_rt_paradigms.client.machine import AS_LIST, Seconds
from bci_rt_paradigms.cues import codes
from bci_rt_paradigms.cues.paradigm import Count, ParadigmSettings, Phase, Script
from bci_rt_paradigms.flashing.paradigm import FlashingParadigm
from bci_rt_paradigms.flashing.settings import FlickerScreenSettings
from bci_rt_paradigms.flashing.tiles import tile_scene
from bci_rt_paradigms.menu.file import load_menu

Frequency = Annotated[float, Field(ge=4, le=100)]
# The flat has six rooms, and one must stay dark for the trials of rest.
_MOST_FREQUENCIES = 5
_NEAR_MAINS_HZ = 2.5


class FlickerSettings(FlickerScreenSettings, ParadigmSettings):
    frequencies: Annotated[tuple[Frequency, ...], AS_LIST] = (13.0, 17.0, 21.0)
    """In Hz. Each is the name of a class."""
    trials: Count = 32
    prepare_s: Seconds = 2.0
    """For how long the tile to look at is marked, before the flicker."""
    flicker_s: Seconds = Field(default=5.0, ge=1, le=60)
    pause_s: Seconds = 1.0

    @field_validator("frequencies", mode="before")
    @classmethod
    def _take_one(cls, value: Any) -> Any:
        return [value] if isinstance(value, int | float) else value

    @field_validator("frequencies")
    @classmethod
    def _check_count(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if not 2 <= len({f"{hz:g}" for hz in values}) == len(values) <= _MOST_FREQUENCIES:
            raise ValueError(f"expected 2 to {_MOST_FREQUENCIES} different ones, as in 13,17,21.")
        if any(abs(hz - mains_hz) < _NEAR_MAINS_HZ for hz in values for mains_hz in MAINS_HZ):
            raise ValueError("flicker near 50 or 60 Hz cannot be told from mains.")
        return values

    @property
    def classes(self) -> tuple[str, ...]:
        return *(f"{hz:g}" for hz in self.frequencies), REST


class FlickerCues(FlashingParadigm[str]):
    """In a trial of rest the marked tile stays dark while others flicker, as in a long menu.

    Frequencies move from tile to tile, so that the direction of gaze says nothing about a class.
    """

    Settings = FlickerSettings
    beeps = False
    instructions = (
        "One picture will be marked in green.",
        "Keep looking at it, whether it flickers or not. Blink in the pauses.",
    )

    def __init__(self, settings: FlickerSettings) -> None:
        super().__init__(settings)
        self._settings = settings
        self._options = [each.option for each in load_menu("flat").item]

    @property
    def frequencies_hz(self) -> tuple[float, ...]:
        return self._settings.frequencies

    def plan(self) -> list[str]:
        """Each round has every class, so that a run that is aborted is balanced too."""
        classes, n_trials = self._settings.classes, self._settings.trials
        sizes = (min(len(classes), n_trials - n) for n in range(0, n_trials, len(classes)))
        return [trial for size in sizes for trial in self.balanced(classes, size)]

    def script(self, trial: str) -> Script:
        s, options = self._settings, self._options
        chosen = self.random.sample(options, len(s.classes))
        wanted = chosen[s.classes.index(trial)]
        flicker_hz = {each.id: hz for each, hz in zip(chosen, s.frequencies, strict=False)}
        title = f"Look at: {wanted.text}"
        self.say(f"{self.n_done + 1:>3} of {len(self.trials)}: {trial}")
        yield Phase(s.prepare_s, tile_scene(title, options, marked=wanted.id), [codes.TRIAL_START])
        # So that a trial that is interrupted is marked as rejected.
        self._cued_at = self.now
        yield Phase(s.flicker_s, tile_scene(title, options, flicker_hz=flicker_hz), [trial])
        yield Phase(s.pause_s, tile_scene("", options), [codes.TRIAL_END], is_after=True)

    def scores(self) -> dict[str, Any]:
        return self.screen_report
