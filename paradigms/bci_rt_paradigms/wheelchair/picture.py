"""The chair from above: in its room if it is simulated, and otherwise among its range readings."""

import cmath
from collections import deque
from collections.abc import Sequence

from bci_rt_paradigms.client.scene import Disc, Path, Point, Scene, Text, box, placed
from bci_rt_paradigms.wheelchair import room
from bci_rt_paradigms.wheelchair.briefing import Briefing
from bci_rt_paradigms.wheelchair.footprint import Footprint
from bci_rt_paradigms.wheelchair.messages import Pose, Ranges
from bci_rt_paradigms.wheelchair.motion import Motion

_SCALE = 0.23
_NOSE = ((0.75, 0), (-0.45, 0.5), (-0.2, 0), (-0.45, -0.5))
_TRAIL_STEP_M, _TRAIL_POINTS = 0.05, 800
_NEAR_M, _SHOWN_M = 0.6, 2.0


def _point(place: complex) -> Point:
    return _SCALE * place.real, _SCALE * place.imag


class ChairPicture:
    def __init__(self, footprint: Footprint) -> None:
        self._footprint = footprint
        self._trail: deque[complex] = deque(maxlen=_TRAIL_POINTS)

    def note(self, pose: Pose) -> None:
        place = complex(pose.x_m, pose.y_m)
        if not self._trail or abs(place - self._trail[-1]) > _TRAIL_STEP_M:
            self._trail.append(place)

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
            rims_m = self._footprint.rim_m(ranges.angles_rad).tolist()
            for angle, rim_m, range_m in zip(
                ranges.angles_rad, rims_m, ranges.ranges_m, strict=True
            ):
                if range_m < _SHOWN_M:
                    echo = place + cmath.rect(rim_m + range_m, heading + angle)
                    shapes.append(
                        Disc(*_point(echo), 0.009, "amber" if range_m < _NEAR_M else "dim")
                    )
        body = Path(placed(self._footprint.corners, *_point(place), _SCALE, heading), colour)
        size = _SCALE * self._footprint.width_m / 2
        return *shapes, body, Path(placed(_NOSE, *_point(place), size, heading), "back")


def stopped_hint(doubt: str | None, is_asking: bool) -> Text:
    if is_asking and not doubt:
        return Text(0, -0.94, "To arm it all the same, press Y", 0.07, "amber")
    return Text(0, -0.94, f"Cannot be armed: {doubt}" if doubt else "A arms it", 0.055, "dim")


def stopped_words(
    reason: str, doubt: str | None, briefing: Briefing | None, is_asking: bool
) -> Scene:
    hint = stopped_hint(doubt, is_asking)
    return Text(0, 0.92, f"STOPPED ({reason})", 0.08, "red"), *_briefed(briefing), hint


def armed_hint(motion: Motion) -> Text:
    hint = f"{motion.speed:.2f} m/s{', an obstacle is in the way' * motion.is_blocked}"
    if motion.is_waiting:
        hint = f"Waiting after an obstacle: {'a turn' if motion.turns_end_waiting else 'forward'}"
        hint += " or A sets it going"
    return Text(0, -0.94, f"{hint}.  The space bar stops it", 0.055, "dim")


def armed_words(motion: Motion, briefing: Briefing | None) -> Scene:
    return Text(0, 0.92, "ARMED", 0.08, "green"), *_briefed(briefing), armed_hint(motion)


def _briefed(briefing: Briefing | None) -> Scene:
    if briefing is None:
        return ()
    warnings = (
        Text(0, -0.85 + 0.06 * n, f"Warning: {text}", 0.045, "amber")
        for n, text in enumerate(reversed(briefing.warnings))
    )
    return Text(0, 0.82, briefing.summary, 0.048, "ink"), *warnings


def goal(place: complex, radius_m: float) -> Disc:
    return Disc(*_point(place), _SCALE * radius_m, "blue", 0.008)
