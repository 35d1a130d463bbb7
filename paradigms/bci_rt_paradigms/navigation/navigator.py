"""What a chair that drives itself keeps from one arming to the next: its plan, pilot and pose."""

import math
from collections import deque

from bci_rt.extend.client import Message, UserError
from bci_rt_paradigms.client.freshness import is_fresh
from bci_rt_paradigms.menu.messages import Goal, MenuState
from bci_rt_paradigms.navigation.pilot import Pilot
from bci_rt_paradigms.navigation.plan import Plan
from bci_rt_paradigms.navigation.plan_file import NO_PLAN, load_plan
from bci_rt_paradigms.wheelchair.messages import Pose
from bci_rt_paradigms.wheelchair.passage import Passage
from bci_rt_paradigms.wheelchair.settings import ChairSettings

_POSE_WITHIN_S, _GOAL_WITHIN_S = 0.5, 1.0
_AT_M = 0.6
_REMEMBERED = 1024


class Navigator:
    """`name` makes the ids of its questions unique to this run of the controller."""

    def __init__(self, settings: ChairSettings, name: str) -> None:
        self.plan = None if settings.plan_name == NO_PLAN else load_plan(settings.plan_name)
        self.pilot, self.passage = _pilot(settings, self.plan), Passage(settings)
        self.pose: Pose | None = None
        self.menu: MenuState | None = None
        self._name, self._n_questions = name, 0
        self._is_pose_heard = False
        self._goals: deque[object] = deque(maxlen=_REMEMBERED)
        self._newest_goal_time = -math.inf

    @property
    def at(self) -> str | None:
        if self.plan is None or self.pose is None:
            return None
        here, known = self.pose.place, self.plan.destinations
        away_m, name = min((abs(each.place - here), name) for name, each in known.items())
        return name if away_m < _AT_M else None

    def take(self, message: Message, now: float) -> None:
        if isinstance(message, Pose):
            self._take_pose(message, now)
        elif isinstance(message, MenuState):
            self.menu = message
        else:
            self.pilot.take(message, now)

    def _take_pose(self, pose: Pose, now: float) -> None:
        self._is_pose_heard = True
        is_newer = self.pose is None or pose.time >= self.pose.time or bool(self.lapse(now))
        if is_newer and is_fresh(pose.time, now, _POSE_WITHIN_S):
            self.pose = pose

    def lapse(self, now: float) -> str | None:
        """The reason why the chair may not move, or None."""
        if self.pose is None:
            return (
                "the pose's `time` is old or on another clock" if self._is_pose_heard else "no pose"
            )
        return None if is_fresh(self.pose.time, now, _POSE_WITHIN_S) else "the pose is old"

    def fault_of(self, goal: Goal, now: float) -> str | None:
        """The reason to ignore this goal, or None. A goal counts only once, even if disarmed."""
        key = goal if goal.id is None else goal.id
        if key in self._goals:
            return "it is a repeat"
        self._goals.append(key)
        if goal.time < self._newest_goal_time or not is_fresh(goal.time, now, _GOAL_WITHIN_S):
            return "it is old"
        self._newest_goal_time = goal.time
        return None

    def new_question_id(self) -> str:
        self._n_questions += 1
        return f"{self._name}-{self._n_questions}"


def _pilot(settings: ChairSettings, plan: Plan | None) -> Pilot:
    """Import the pilots here, since SciPy is slow to load and steering by commands needs none."""
    if plan is None:
        from bci_rt_paradigms.navigation.explorer import Explorer

        return Explorer(settings)
    if settings.navigation == "stack":
        from bci_rt_paradigms.navigation.stack_pilot import StackPilot

        return StackPilot(plan)
    if not plan.has_map:
        raise UserError(
            f"{settings.plan} has neither `walls` nor a `map`. Add one, or let the robot find the "
            "way with --set navigation=stack."
        )
    from bci_rt_paradigms.navigation.map_pilot import MapPilot

    return MapPilot(settings, plan)
