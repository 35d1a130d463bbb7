"""`flashes`: the calibration of a `p300` model, with tiles that flash as a menu's do."""

from itertools import islice

from pydantic import Field

from bci_rt.extend.client import STIMULUS
from bci_rt_paradigms.client.machine import Seconds
from bci_rt_paradigms.cues import codes
from bci_rt_paradigms.cues.paradigm import Count, ParadigmSettings, Phase, Script
from bci_rt_paradigms.flashing.paradigm import FlashingParadigm
from bci_rt_paradigms.flashing.settings import TileFlashSettings
from bci_rt_paradigms.flashing.tiles import flash_order, tile_scene
from bci_rt_paradigms.menu.file import load_menu

# The last flash's epoch should not hold the next picture.
_AFTER_S = 1.0


class FlashesSettings(TileFlashSettings, ParadigmSettings):
    trials: Count = 18
    repeats: Count = Field(default=10, le=100)
    """How often each tile flashes in one trial."""
    prepare_s: Seconds = 2.5
    """For how long the tile to look at is marked."""


class Flashes(FlashingParadigm[int]):
    Settings = FlashesSettings
    beeps = False
    instructions = (
        "One picture will be marked in green.",
        "Keep looking at it, and count silently how often it flashes.",
    )

    def __init__(self, settings: FlashesSettings) -> None:
        super().__init__(settings)
        self._settings = settings
        self._options = [each.option for each in load_menu("flat").item]

    def plan(self) -> list[int]:
        return self.balanced(range(len(self._options)), self._settings.trials)

    def script(self, trial: int) -> Script:
        s, options = self._settings, self._options
        ids, title = [each.id for each in options], f"Count the flashes: {options[trial].text}"
        self.say(f"{self.n_done + 1:>3} of {len(self.trials)}: {options[trial].text}")
        yield Phase(s.prepare_s, tile_scene(title, options, marked=ids[trial]), [codes.TRIAL_START])
        dark = tile_scene(title, options)
        for name in islice(filter(None, flash_order(ids, self.random)), s.repeats * len(ids)):
            truth = "target" if name == ids[trial] else "nontarget"
            label = f"{STIMULUS}/tile{ids.index(name) + 1}/{truth}"
            yield Phase(s.flash_s, tile_scene(title, options, lit=[name]), [label])
            yield Phase(s.gap_s, dark)
        yield Phase(_AFTER_S, dark, [codes.TRIAL_END], is_after=True)
