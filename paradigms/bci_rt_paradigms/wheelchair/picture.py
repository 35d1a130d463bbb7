"""The chair from above: in its room if it is simulated, and otherwise among its range readings."""

import cmath
from collections import deque
from collections.abc import Sequence

from bci_rt_paradigms.client.scene import Disc, Path, Point, Scene, Text, box, placed
from bci_rt_paradigms.wheelchair import room
from bci_rt_paradigms.wheelchair.messages import Pose, Ranges
from bci_rt_paradigms.wheelchair.motion import Motion

_SCALE = 0.245
_NOSE = ((0.75, 0), (-0.45, 0.5), (-0.2, 0), (-0.45, -0.5))
_TRAIL_STEP_M, _TRAIL_POINTS = 0.05, 800
_NEAR_M, _SHOWN_M = 0.6, 2.0


def _point(place: complex) -> Point:
    return _SCALE * place.real, _SCALE * place.imag


class ChairPicture:
    def __init__(self) -> None:
        self._trail: deque[complex] = deque(maxlen=_TRAIL_POINTS)

    def note(self, pose: Pose) -> None:
        place = complex(pose.x_m, pose.y_m)
        if not self._trail or abs(place - self._trail[-1]) > _TRAIL_STEP_M:
            self._trail.append(place)

    def scene(
        self,
        pose: Pose | None,
        readings: Sequence[Ranges],
        motion: Motion | None,
        reason: str,
        doubt: str | None,
    ) -> Scene:
        if motion is None:
            title, colour = f"STOPPED ({reason})", "red"
            hint = f"Cannot be armed: {doubt}" if doubt else "A arms it"
        else:
            title, colour = "ARMED", "green"
            hint = f"{motion.speed:.2f} m/s{', an obstacle is in the way' * motion.is_blocked}"
            hint += ".  The space bar stops it"
        words = Text(0, 0.87, title, 0.08, colour), Text(0, -0.87, hint, 0.055, "dim")
        return *self.room(pose, readings, colour), *words

    def room(self, pose: Pose | None, readings: Sequence[Ranges], colour: str) -> Scene:
        shapes: list[Disc | Path | Text] = []
        place, heading = 0j, cmath.pi / 2
        if pose is not None:
            place, heading = complex(pose.x_m, pose.y_m), pose.heading_rad
            x, y = _point(complex(room.HALF_WIDTH_M, room.HALF_DEPTH_M))
            shapes.append(box(-x, -y, x, y, "panel"))
            for left, bottom, right, top in room.FURNITURE:
                shapes.append(
                    box(*_point(complex(left, bottom)), *_point(complex(right, top)), "line")
                )
            shapes.append(Path(tuple(map(_point, self._trail)), "blue", 0.006))
        for ranges in readings:
            for angle, range_m in zip(ranges.angles_rad, ranges.ranges_m, strict=True):
                if range_m < _SHOWN_M:
                    echo = place + cmath.rect(room.RADIUS_M + range_m, heading + angle)
                    shapes.append(
                        Disc(*_point(echo), 0.009, "amber" if range_m < _NEAR_M else "dim")
                    )
        radius = _SCALE * room.RADIUS_M
        nose = Path(placed(_NOSE, *_point(place), radius, heading), "back")
        return *shapes, Disc(*_point(place), radius, colour), nose


def goal(place: complex, radius_m: float) -> Disc:
    return Disc(*_point(place), _SCALE * radius_m, "blue", 0.008)
