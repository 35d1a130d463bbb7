"""ROS's messages as JSON, with ROS 2's names. They have no keys but those of ROS."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Self

from bci_rt.extend.client import Message
from bci_rt_paradigms.wheelchair.messages import MOST_READINGS, TWIST_S, RosTwist, Twist, Vector

_CHAIR_FRAME = "base_link"


@dataclass(frozen=True)
class _Stamp:
    sec: int
    nanosec: int


@dataclass(frozen=True)
class _Header:
    stamp: _Stamp
    frame_id: str


@dataclass(frozen=True)
class _Quaternion(Vector):
    w: float


@dataclass(frozen=True)
class _RosPose:
    position: Vector
    orientation: _Quaternion


@dataclass(frozen=True)
class _RosPoseStamped:
    header: _Header
    pose: _RosPose


@dataclass(frozen=True)
class _RosTwistStamped:
    header: _Header
    twist: RosTwist


@dataclass(frozen=True)
class _Frame:
    frame_id: str


@dataclass(frozen=True)
class _RosScan:
    header: _Frame
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    ranges: tuple[float | None, ...]


def _header(frame: str) -> dict[str, Any]:
    """A header stamped now, because ROS uses the wall clock and not the LSL clock."""
    now = datetime.now(UTC)
    stamp = {"sec": int(now.replace(microsecond=0).timestamp()), "nanosec": now.microsecond * 1000}
    return {"stamp": stamp, "frame_id": frame}


@dataclass(frozen=True, slots=True)
class TwistStamped(Twist):
    """ROS's `geometry_msgs/TwistStamped`: a copy of `cmd_vel`, with the setting `stamped`."""

    kind = "cmd_vel_stamped"

    @classmethod
    def wire_form(cls) -> type:
        return _RosTwistStamped

    def to_dict(self) -> dict[str, Any]:
        return {"header": _header(_CHAIR_FRAME), "twist": Twist.to_dict(self)}


@dataclass(frozen=True, slots=True)
class StackTwist(Message):
    """The velocity that a navigation stack asks for, as a `Twist` or a `TwistStamped`."""

    kind = "nav_vel"
    is_request = True
    max_wait_s = 2 * TWIST_S
    speed_m_s: float = 0.0
    turn_rad_s: float = 0.0

    @classmethod
    def wire_form(cls) -> type:
        return RosTwist

    def to_dict(self) -> dict[str, Any]:
        return Twist(self.time, self.speed_m_s, self.turn_rad_s).to_dict()

    @classmethod
    def read(cls, fields: dict[str, Any], now: float) -> Self:
        twist = Twist.read(fields, now)
        return cls(now, twist.speed_m_s, twist.turn_rad_s)


@dataclass(frozen=True, slots=True)
class StackGoal(Message):
    """The chosen destination for a navigation stack, as `geometry_msgs/PoseStamped`."""

    kind = "nav_goal"
    x_m: float
    y_m: float
    heading_rad: float
    frame: str

    @classmethod
    def wire_form(cls) -> type:
        return _RosPoseStamped

    def to_dict(self) -> dict[str, Any]:
        half_rad = self.heading_rad / 2
        pose = {
            "position": {"x": self.x_m, "y": self.y_m, "z": 0.0},
            "orientation": {"x": 0.0, "y": 0.0, "z": math.sin(half_rad), "w": math.cos(half_rad)},
        }
        return {"header": _header(self.frame), "pose": pose}


@dataclass(frozen=True, slots=True)
class StackCancel(Message):
    """The navigation stack is to drop its goal."""

    kind = "nav_cancel"


@dataclass(frozen=True, slots=True)
class LaserScan(Message):
    """ROS's `sensor_msgs/LaserScan`. Its ranges are from the scanner, which `frame_id` names."""

    kind = "scan"
    is_request = True
    max_wait_s = 2 * TWIST_S
    frame: str
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    ranges: tuple[float, ...]

    @classmethod
    def wire_form(cls) -> type:
        return _RosScan

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON has no infinity, and a number just over `range_max` means the same."""
        beyond = self.range_max + 1
        ranges = [min(each, beyond) if each > -math.inf else None for each in self.ranges]
        limits = ("angle_min", "angle_increment", "range_min", "range_max")
        fields = {name: getattr(self, name) for name in limits}
        return {"header": {"frame_id": self.frame}, **fields, "ranges": ranges}

    @classmethod
    def read(cls, fields: dict[str, Any], now: float) -> Self:
        header, given = fields.get("header", {}), fields["ranges"]
        if not isinstance(header, dict) or not isinstance(given, list | tuple):
            raise TypeError("not a scan")
        first, step, least, most = (
            float(fields[name])
            for name in ("angle_min", "angle_increment", "range_min", "range_max")
        )
        is_sound = math.isfinite(first + step + least + most) and step != 0 and 0 <= least < most
        if not is_sound or not 1 < len(given) <= MOST_READINGS or abs(step) * len(given) > 7:
            raise ValueError("not a scan")
        ranges = tuple(float("nan" if each is None else each) for each in given)
        frame = str(header.get("frame_id", ""))
        return cls(float(fields.get("time", now)), frame, first, step, least, most, ranges)
