"""What a controller and a base tell each other. A base need not have the LSL clock."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, Self

from bci_rt.extend.client import Message

TWIST_S = 0.05
ENDED = "the controller ended"
# The action on `control` by which a console says that its STOP button works.
WATCHING = "watching"
MOST_READINGS = 4096
# How far to either side of its angle a sonar sees.
SONAR_BEAM_RAD = 0.1746

JourneyState = Literal["idle", "moving", "asking"]


@dataclass(frozen=True)
class Vector:
    x: float
    y: float
    z: float


@dataclass(frozen=True)
class RosTwist:
    linear: Vector
    angular: Vector


@dataclass(frozen=True, slots=True)
class Twist(Message):
    """ROS's `geometry_msgs/Twist`, with no other key. A positive turn is to the left."""

    kind = "cmd_vel"
    max_wait_s = 2 * TWIST_S
    speed_m_s: float = 0.0
    turn_rad_s: float = 0.0

    @classmethod
    def wire_form(cls) -> type:
        return RosTwist

    def to_dict(self) -> dict[str, Any]:
        return {
            "linear": {"x": float(self.speed_m_s), "y": 0.0, "z": 0.0},
            "angular": {"x": 0.0, "y": 0.0, "z": float(self.turn_rad_s)},
        }

    @classmethod
    def read(cls, fields: dict[str, Any], now: float) -> Self:
        twist = fields.get("twist", fields)
        speed, turn = float(twist["linear"]["x"]), float(twist["angular"]["z"])
        if not math.isfinite(speed + turn):
            raise ValueError("not a number")
        return cls(now, speed, turn)


@dataclass(frozen=True, slots=True)
class Ranges(Message):
    """The free way from the chair's rim, at angles from straight ahead, positive to the left.

    Each reading may come from as far as `beam_rad` to either side of its angle.
    """

    kind = "ranges"
    is_request = True
    max_wait_s = 2 * TWIST_S
    angles_rad: tuple[float, ...]
    ranges_m: tuple[float, ...]
    sensor: str = ""
    beam_rad: float = SONAR_BEAM_RAD

    @classmethod
    def read(cls, fields: dict[str, Any], now: float) -> Self:
        """A reading that is no number stands for an obstacle at the rim."""
        if not isinstance(fields["ranges_m"], list | tuple):
            raise TypeError("not a list")
        angles = tuple(map(float, fields["angles_rad"]))
        ranges = tuple(float("nan" if each is None else each) for each in fields["ranges_m"])
        if not 0 < len(angles) == len(ranges) <= MOST_READINGS or not math.isfinite(sum(angles)):
            raise ValueError("not one range for each angle")
        ranges = tuple(each if each > 0 else 0.0 for each in ranges)
        name, beam_rad = fields.get("sensor"), float(fields.get("beam_rad", SONAR_BEAM_RAD))
        if not 0 <= beam_rad <= math.pi / 2:
            raise ValueError("not a beam's half width")
        time = float(fields.get("time", now))
        return cls(time, angles, ranges, "" if name is None else str(name), beam_rad)


@dataclass(frozen=True, slots=True)
class Pose(Message):
    """Where the chair's turning point is on the plan.

    Only a simulation counts `collisions`, and tells where its `walker_m` is, for the picture.
    """

    kind = "pose"
    is_request = True
    x_m: float
    y_m: float
    heading_rad: float
    speed_m_s: float = 0.0
    turn_rad_s: float = 0.0
    collisions: int = 0
    walker_m: tuple[float, float] | None = None

    @property
    def place(self) -> complex:
        return complex(self.x_m, self.y_m)

    @classmethod
    def read(cls, fields: dict[str, Any], now: float) -> Self:
        x_m, y_m, heading_rad = (float(fields[name]) for name in ("x_m", "y_m", "heading_rad"))
        speed, turn = (float(fields.get(name, 0)) for name in ("speed_m_s", "turn_rad_s"))
        if not abs(x_m) + abs(y_m) + abs(heading_rad) + abs(speed) + abs(turn) < 1e8:
            raise ValueError("not a place")
        time, collisions = float(fields.get("time", now)), int(fields.get("collisions", 0))
        walker_m = None
        if fields.get("walker_m") is not None:
            x, y = map(float, fields["walker_m"])
            walker_m = (x, y) if abs(x) + abs(y) < 1e8 else None
        return cls(time, x_m, y_m, heading_rad, speed, turn, collisions, walker_m)


@dataclass(frozen=True, slots=True)
class Question:
    """The chair stands until a `goal` names this `id` and one of the `options`."""

    id: str
    text: str
    options: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class ChairState(Message):
    """`reason` explains why the chair is disarmed. It is `waiting` after an obstacle held it up.

    `doubt` says why it could not be armed now, if so.

    `reachable` maps the rider's inputs to their actions. `confirm` has those of the `warnings` that
    a person must confirm before arming it.

    With the `steering` "choices" it knows `destinations`. It is on its way to `destination`, or it
    stands `at` one, or it has a `question` for the rider.
    """

    kind = "chair"
    armed: bool
    reason: str | None
    controller: dict[str, str] | None = field(default=None, hash=False)
    waiting: bool = False
    reachable: dict[str, str] = field(default_factory=dict, hash=False)
    warnings: tuple[str, ...] = ()
    confirm: tuple[str, ...] = ()
    steering: Literal["commands", "choices"] = "commands"
    journey: JourneyState = "idle"
    destination: str | None = None
    destinations: tuple[str, ...] = ()
    at: str | None = None
    question: Question | None = None
    doubt: str | None = None

    def _body(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True, slots=True)
class Button(Message):
    """The rider's button: four times a second while it is there, and at once when `pressed`."""

    kind = "button"
    is_request = True
    pressed: bool = True

    @classmethod
    def read(cls, fields: dict[str, Any], now: float) -> Self:
        return cls(now, bool(fields.get("pressed", True)))
