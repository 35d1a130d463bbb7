"""What a controller and a base tell each other. A base need not have the LSL clock."""

import math
from dataclasses import dataclass, field
from typing import Any, Self

from bci_rt.messages import Message

TWIST_S = 0.05
ENDED = "the controller ended"
_MOST_READINGS = 4096


@dataclass(frozen=True)
class _Vector:
    x: float
    y: float
    z: float


@dataclass(frozen=True)
class _RosTwist:
    linear: _Vector
    angular: _Vector


@dataclass(frozen=True, slots=True)
class Twist(Message):
    """ROS's `geometry_msgs/Twist`, with no other key. A positive turn is to the left."""

    kind = "cmd_vel"
    max_wait_s = 2 * TWIST_S
    speed_m_s: float = 0.0
    turn_rad_s: float = 0.0

    @classmethod
    def wire_form(cls) -> type:
        return _RosTwist

    def to_dict(self) -> dict[str, Any]:
        return {
            "linear": {"x": float(self.speed_m_s), "y": 0.0, "z": 0.0},
            "angular": {"x": 0.0, "y": 0.0, "z": float(self.turn_rad_s)},
        }

    @classmethod
    def read(cls, fields: dict[str, Any], now: float) -> Self:
        speed, turn = float(fields["linear"]["x"]), float(fields["angular"]["z"])
        if not math.isfinite(speed + turn):
            raise ValueError("not a number")
        return cls(now, speed, turn)


@dataclass(frozen=True, slots=True)
class Ranges(Message):
    """The free way from the chair's rim, at angles from straight ahead, positive to the left."""

    kind = "ranges"
    is_request = True
    max_wait_s = 2 * TWIST_S
    angles_rad: tuple[float, ...]
    ranges_m: tuple[float, ...]
    sensor: str = ""

    @classmethod
    def read(cls, fields: dict[str, Any], now: float) -> Self:
        """A reading that is no number stands for an obstacle at the rim."""
        if not isinstance(fields["ranges_m"], list | tuple):
            raise TypeError("not a list")
        angles = tuple(map(float, fields["angles_rad"]))
        ranges = tuple(float("nan" if each is None else each) for each in fields["ranges_m"])
        if not 0 < len(angles) == len(ranges) <= _MOST_READINGS or not math.isfinite(sum(angles)):
            raise ValueError("not one range for each angle")
        ranges = tuple(each if each > 0 else 0.0 for each in ranges)
        name = fields.get("sensor")
        return cls(
            float(fields.get("time", now)), angles, ranges, "" if name is None else str(name)
        )


@dataclass(frozen=True, slots=True)
class Pose(Message):
    """Where the simulated chair is, and how it moves."""

    kind = "pose"
    x_m: float
    y_m: float
    heading_rad: float
    speed_m_s: float
    turn_rad_s: float
    collisions: int


@dataclass(frozen=True, slots=True)
class ChairState(Message):
    """`reason` explains why the chair is disarmed. It is `waiting` after an obstacle held it up.

    `reachable` maps the rider's inputs to their actions. `confirm` has those of the `warnings` that
    a person must confirm before arming it.
    """

    kind = "chair"
    armed: bool
    reason: str | None
    controller: dict[str, str] | None = field(default=None, hash=False)
    waiting: bool = False
    reachable: dict[str, str] = field(default_factory=dict, hash=False)
    warnings: tuple[str, ...] = ()
    confirm: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Button(Message):
    """The rider's button: four times a second while it is there, and at once when `pressed`."""

    kind = "button"
    is_request = True
    pressed: bool = True

    @classmethod
    def read(cls, fields: dict[str, Any], now: float) -> Self:
        return cls(now, bool(fields.get("pressed", True)))
