"""A pilot that sends the goal to the robot's navigation stack, and passes on its velocities."""

import cmath
import math

from bci_rt.extend.client import Message
from bci_rt_paradigms.navigation.pilot import ARRIVED, Pause, Pilot, Velocity
from bci_rt_paradigms.navigation.plan import Destination, Plan
from bci_rt_paradigms.ros.messages import StackCancel, StackGoal, StackTwist
from bci_rt_paradigms.wheelchair.messages import Pose
from bci_rt_paradigms.wheelchair.passage import Passage

_SILENT_S, _PLANNING_S, _AGAIN_S = 0.3, 6.0, 2.0
_THERE_M, _SETTLED_S = 0.5, 0.5
_NO_ANSWER = "The robot finds no way."


class StackPilot(Pilot):
    def __init__(self, plan: Plan) -> None:
        super().__init__(tuple(plan.destinations))
        self._plan = plan
        self._goal: Destination | None = None
        self._twist = StackTwist(-math.inf)
        self._began: float | None = None
        self._sent_at = self._cancelled_at = self._moved_at = -math.inf

    def begin(self, destination: str, pose: Pose, is_resumed: bool) -> None:
        self._goal = self._plan.destinations[destination]

    def end(self, now: float) -> None:
        if self._began is not None:
            self._cancel(now)
        self._goal, self._began, self.is_held = None, None, False
        self._twist, self._sent_at, self._moved_at = StackTwist(-math.inf), -math.inf, -math.inf

    def take(self, message: Message, now: float) -> None:
        if not isinstance(message, StackTwist):
            return
        is_moving = bool(message.speed_m_s or message.turn_rad_s)
        if self._began is not None:
            self._twist = message
            self._moved_at = now if is_moving else self._moved_at
        elif is_moving and now - self._cancelled_at > _AGAIN_S / 2:
            # The cancellation was lost, or the goal is left over from a controller that crashed.
            self._cancel(now)

    def steer(self, now: float, pose: Pose, passage: Passage, is_barred: bool) -> Velocity | Pause:
        if (goal := self._goal) is None:
            return ARRIVED
        self._began = now if self._began is None else self._began
        has_started, to_goal = self._moved_at > -math.inf, goal.place - pose.place
        if self._twist.time < self._began and now - self._sent_at > _AGAIN_S:
            heading_rad = cmath.phase(to_goal) if goal.heading_rad is None else goal.heading_rad
            x_m, y_m, self._sent_at = goal.place.real, goal.place.imag, now
            self.outbox.append(StackGoal(now, x_m, y_m, heading_rad, self._plan.frame))
        is_there = abs(to_goal) < _THERE_M
        settled_s = now - self._moved_at if has_started else now - self._began - _AGAIN_S
        if is_there and settled_s > _SETTLED_S:
            return ARRIVED
        if not has_started and now - self._began > _PLANNING_S:
            return Pause(_NO_ANSWER, self.blocked(passage).options)
        wanted = self._twist.speed_m_s, self._twist.turn_rad_s
        if not 0 <= now - self._twist.time <= _SILENT_S:
            wanted = 0.0, 0.0
        self.is_held = has_started and not is_there and not any(wanted)
        return wanted

    def _cancel(self, now: float) -> None:
        self._cancelled_at = now
        self.outbox = [StackCancel(now)]
