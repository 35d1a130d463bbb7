"""The controller with a simulated person on it, who arms it and wants to go round the table."""

import cmath
import math
from typing import Any

from bci_rt.extend.client import REST, MarkerMessage, Message
from bci_rt_paradigms.client.scene import Scene
from bci_rt_paradigms.cues.codes import CUE_OF
from bci_rt_paradigms.wheelchair import room
from bci_rt_paradigms.wheelchair.controller import Wheelchair
from bci_rt_paradigms.wheelchair.footprint import Footprint
from bci_rt_paradigms.wheelchair.messages import Pose
from bci_rt_paradigms.wheelchair.motion import Motion
from bci_rt_paradigms.wheelchair.picture import goal
from bci_rt_paradigms.wheelchair.settings import ChairSettings

_REACHED_M = 0.9
_OFF_COURSE_RAD = math.radians(25)
_CUE_EVERY_S = 4.0


class Rider(Wheelchair):
    """Its wishes go out as cues, which only the simulated person's EEG can turn into commands.

    It arms the chair by itself, sets it going again after an obstacle, and is not stopped by cues.
    So it is no controller for a real chair.
    """

    def __init__(
        self, settings: ChairSettings, n_goals: float = len(room.ROUTE), *, rearms: bool = False
    ) -> None:
        super().__init__(settings)
        self._n_goals, self._n_reached = n_goals, 0
        self._footprint = Footprint.of(settings.footprint)
        self._rearms = rearms
        self._armed_at: float | None = None
        self._wish, self._wished_at, self._took_s = REST, -math.inf, 0.0

    def take(self, message: Message, now: float) -> None:
        if not isinstance(message, MarkerMessage):
            super().take(message, now)

    def advance(self, now: float) -> None:
        if (self._armed_at is None or self._rearms) and not (self.motion or self._doubt(now)):
            self._armed_at = self._armed_at or now
            self.press("a", now)
        super().advance(now)
        if self.pose is None or self.motion is None or self._armed_at is None:
            return
        if self.motion.is_waiting and not self.motion.is_blocked:
            self.motion.resume()
        self._took_s = now - self._armed_at
        if abs(self._goal() - complex(self.pose.x_m, self.pose.y_m)) < _REACHED_M:
            self._n_reached += 1
            self.is_done = self._n_reached >= self._n_goals
            self.say(f"goal {self._n_reached} reached", "green")
        wish = self._next_wish(self.pose, self.motion)
        if wish != self._wish or now - self._wished_at >= _CUE_EVERY_S:
            self._wish, self._wished_at = wish, now
            self.mark(CUE_OF[wish], now)

    def scene(self, now: float) -> Scene:
        return *super().scene(now), goal(self._goal(), _REACHED_M - self._footprint.width_m / 2)

    def results(self) -> dict[str, Any]:
        return {"goals": self._n_reached, "time_s": round(self._took_s, 1), **super().results()}

    def _goal(self) -> complex:
        return complex(*room.ROUTE[self._n_reached % len(room.ROUTE)])

    def _next_wish(self, pose: Pose, motion: Motion) -> str:
        bearing = cmath.phase(self._goal() - complex(pose.x_m, pose.y_m))
        off_course = math.remainder(bearing - pose.heading_rad - motion.turn_left_rad, math.tau)
        if motion.is_blocked and self._wish != REST:
            return self._wish
        if abs(off_course) > _OFF_COURSE_RAD:
            return "left" if off_course > 0 else "right"
        if not motion.is_blocked:
            return REST
        ranges = room.sense(complex(pose.x_m, pose.y_m), pose.heading_rad, self._footprint)
        return "right" if min(zip(ranges, room.ANGLES_RAD, strict=True))[1] > 0 else "left"
