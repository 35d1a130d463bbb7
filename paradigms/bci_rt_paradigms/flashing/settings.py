"""The settings of every program that flashes or flickers."""

from pydantic import Field

from bci_rt_paradigms.client.machine import StimulusSettings


class FlashingSettings(StimulusSettings):
    accept_flashing: bool = False
    """Accept the warning about seizures for this run, without being asked."""


class FlickerScreenSettings(FlashingSettings):
    opengl: bool = True
    """Lock flicker to the screen's buffer swap. If false, a timer paces the frames."""


class TileFlashSettings(FlashingSettings):
    flash_s: float = Field(default=0.1, ge=0.01, le=2)
    """For how long an item is lit."""
    gap_s: float = Field(default=0.1, ge=0.02, le=5)
    """The dark time after each flash."""
