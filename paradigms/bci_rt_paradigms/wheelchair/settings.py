"""The settings of the wheelchair controller."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from bci_rt.extend.client import folded
from bci_rt_paradigms.client.machine import AS_LIST, AS_MAPPING, ControllerSettings
from bci_rt_paradigms.navigation.plan_file import FLAT, NO_PLAN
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
ROOM = "room"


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

_JOURNEY_SPEED = 0.5


def _keyword_or_file(value: object) -> object:
    return folded(value) if folded(value) in (FLAT, NO_PLAN, ROOM) else value


PlanName = Annotated[str, BeforeValidator(_keyword_or_file)]


@dataclass(frozen=True)
class Mounting:
    """Where a scanner is on the chair, which way it faces, and how much of its scan is used."""

    place: complex
    angle_rad: float
    field_rad: float
    is_upside_down: bool

    @classmethod
    def of(cls, text: str) -> Self:
        parts = [part.strip() for part in text.split(":")]
        is_upside_down = parts[-1] == "flipped"
        try:
            x, y, degrees, *field = map(float, parts[: len(parts) - is_upside_down])
            (field_deg,) = field or (360.0,)
            if not (abs(x) + abs(y) < 6 and abs(degrees) <= 360 and 0 < field_deg <= 360):
                raise ValueError
        except ValueError:
            raise ValueError(
                f"expected FRAME=X:Y:DEGREES, as in laser=0.4:0:0, but got '{text}'. The field of "
                "view in degrees and the word flipped may follow."
            ) from None
        return cls(complex(x, y), math.radians(degrees), math.radians(field_deg), is_upside_down)


class ChairSettings(ControllerSettings):
    base: Annotated[Literal["simulated", "external"], BeforeValidator(folded)] = "simulated"
    steering: Annotated[Literal["commands", "choices"], BeforeValidator(folded)] = "commands"
    """With choices, the rider picks a destination from a menu and the chair drives there."""
    needs_ranges: bool = True
    """Whether it refuses to arm before any range sensor has been heard."""
    map: Annotated[dict[str, Action], AS_MAPPING] = Field(default=_USUAL_MAP)
    """From classes to actions. blink:2, switch, key:h and button can be mapped to halt or stop."""
    cruise: float = Field(default=0.0, ge=0)
    """In m/s. With choices, 0 stands for 0.5."""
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
    plan: PlanName | None = None
    """For choices: a file with destinations, or none to ask at junctions. Simulated: the flat."""
    navigation: Annotated[Literal["own", "stack"], BeforeValidator(folded)] = "own"
    """For choices: with stack, the robot's own navigation stack finds the way."""
    passing_m: float = Field(default=0.05, ge=0.04, le=1)
    """For choices: how near the chair may pass anything. It stops twice as far short."""
    patience_s: float = Field(default=1.0, ge=0.5, le=30)
    """For choices: after standing this long at an obstacle, it asks the rider."""
    set_off_s: float = Field(default=2.0, ge=0, le=10)
    """For choices: the wait after a goal, while the imagery that chose it fades."""
    seed: int | None = None
    """For the simulated flat: where things lie, and where its other inhabitant walks."""
    scanners: Annotated[dict[str, str], AS_MAPPING] = Field(default={})
    """FRAME=X:Y:DEGREES for each LaserScan: ahead of the turning point, to its left, and facing."""
    stamped: bool = False
    """Whether each Twist is also sent as a TwistStamped, on cmd_vel_stamped."""

    @property
    def plan_name(self) -> str:
        return self.plan or FLAT

    @property
    def journey_speed(self) -> float:
        return self.cruise or min(_JOURNEY_SPEED, self.max_speed)

    @field_validator("scanners")
    @classmethod
    def _check_scanners(cls, given: dict[str, str]) -> dict[str, str]:
        for text in given.values():
            Mounting.of(text)
        return {name.lstrip("/"): text for name, text in given.items()}

    @model_validator(mode="after")
    def _check_choices(self) -> Self:
        if self.steering == "commands":
            if self.plan or self.navigation == "stack":
                raise ValueError("a plan and a navigation stack are for choices. Add --choices.")
        elif self.base == "external" and self.plan_name == FLAT:
            raise ValueError(
                "a real base needs the plan of its own building. Give --set plan=FILE.toml, or "
                "--set plan=none to be asked at junctions."
            )
        elif self.plan == NO_PLAN and (self.navigation == "stack" or not self.needs_ranges):
            raise ValueError("without a plan the chair finds its own way, by its range sensors.")
        return self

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
