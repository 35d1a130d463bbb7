"""The settings of the wheelchair controller."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from bci_rt.settings import folded
from bci_rt_paradigms.client.machine import AS_MAPPING, ControllerSettings

Action = Literal["left", "right", "forward", "back", "halt", "stop", "none"]


class ChairSettings(ControllerSettings):
    base: Annotated[Literal["simulated", "external"], BeforeValidator(folded)] = "simulated"
    needs_ranges: bool = True
    """Whether it refuses to arm before any range sensor has been heard."""
    map: Annotated[dict[str, Action], AS_MAPPING] = Field(
        default={"left": "left", "right": "right", "feet": "forward", "tongue": "halt"}
    )
    cruise: float = Field(default=0.0, ge=0)
    """In m/s."""
    max_speed: float = Field(default=0.6, gt=0, le=2)
    acceleration: float = Field(default=0.5, gt=0, le=2)
    """In m/s², for braking too. A safety stop is not ramped."""
    nudge_speed: float = Field(default=0.2, gt=0)
    """Of `forward` and `back`."""
    nudge_s: float = Field(default=1.5, gt=0, le=10)
    turn_deg: float = Field(default=20.0, gt=0, le=180)
    turn_rate: float = Field(default=0.6, gt=0, le=2)
    """In rad/s."""
    turn_acceleration: float = Field(default=2.0, gt=0, le=10)
    clearance_m: float = Field(default=0.3, ge=0.05)
    """How far short of an obstacle it stops."""
    timeout_s: float = Field(default=0.2, ge=0.05, le=0.25)
    """The longest time without a good, fresh decision."""
    max_age_s: float = Field(default=0.5, gt=0, le=1)
    """A decision, command or range that is older is not fresh."""

    @model_validator(mode="after")
    def _check_speed(self) -> Self:
        if self.cruise > self.max_speed:
            raise ValueError(
                f"a cruise speed of {self.cruise:g} m/s is over the limit of {self.max_speed:g}. "
                "Lower it, or raise max_speed."
            )
        return self
