"""The settings of the wheelchair controller."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from bci_rt.settings import folded
from bci_rt_paradigms.client.machine import AS_LIST, AS_MAPPING, ControllerSettings
from bci_rt_paradigms.wheelchair.inputs import check_input, is_class

Action = Literal["left", "right", "forward", "back", "halt", "stop", "none"]

_USUAL_MAP: dict[str, Action] = {
    "left": "left",
    "right": "right",
    "feet": "forward",
    "tongue": "halt",
}
# A powered chair with its drive wheels near the middle, footrests included.
USUAL_FOOTPRINT = (0.55, 0.45, 0.66)


def _one_or_three(sizes: tuple[float, ...]) -> tuple[float, ...]:
    if len(sizes) not in (1, 3):
        raise ValueError("expected FRONT,REAR,WIDTH in metres, or one radius for a round base.")
    return sizes


Sizes = Annotated[
    tuple[Annotated[float, Field(ge=0.05, le=3)], ...],
    AS_LIST,
    BeforeValidator(lambda value: [value] if isinstance(value, int | float) else value),
    AfterValidator(_one_or_three),
]


class ChairSettings(ControllerSettings):
    base: Annotated[Literal["simulated", "external"], BeforeValidator(folded)] = "simulated"
    needs_ranges: bool = True
    """Whether it refuses to arm before any range sensor has been heard."""
    map: Annotated[dict[str, Action], AS_MAPPING] = Field(default=_USUAL_MAP)
    """From classes to actions. blink:2, switch, key:h and button can be mapped to halt or stop."""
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
    footprint: Sizes = USUAL_FOOTPRINT
    """In metres: from the turning point to the front, to the rear, and the width. Or one radius."""
    turn_clearance_m: float = Field(default=0.08, ge=0.03, le=1)
    """How near to an obstacle a corner may swing."""
    max_range_m: float = Field(default=60.0, gt=0)
    """A longer range is a failed reading, and counts as an obstacle."""
    timeout_s: float = Field(default=0.2, ge=0.05, le=0.25)
    """The longest time without a good, fresh decision."""
    max_age_s: float = Field(default=0.5, gt=0, le=1)
    """A decision, command or range that is older is not fresh."""

    @field_validator("map")
    @classmethod
    def _check_map(cls, given: dict[str, Action]) -> dict[str, Action]:
        """A map that names no class only adds to the usual one."""
        others = {name: action for name, action in given.items() if not is_class(name, action)}
        for name, action in others.items():
            check_input(name, action)
        return _USUAL_MAP | given if others and others == given else given

    @model_validator(mode="after")
    def _check_speed(self) -> Self:
        if self.cruise > self.max_speed:
            raise ValueError(
                f"a cruise speed of {self.cruise:g} m/s is over the limit of {self.max_speed:g}. "
                "Lower it, or raise max_speed."
            )
        return self
