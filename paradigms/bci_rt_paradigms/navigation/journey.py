"""The behaviour of an armed chair that drives to destinations.

Each arming makes a new `Journey`.
"""

import math
from collections import Counter
from dataclasses import replace

from bci_rt.extend.client import Command, Erd, Message, listing
from bci_rt_paradigms.client.freshness import is_fresh
from bci_rt_paradigms.client.machine import Client
from bci_rt_paradigms.menu.messages import Goal
from bci_rt_paradigms.navigation.navigator import Navigator
from bci_rt_paradigms.navigation.pilot import GIVE_UP, GO_ON, HALTED, STAY, Pause
from bci_rt_paradigms.wheelchair.inputs import SWITCH
from bci_rt_paradigms.wheelchair.messages import (
    TWIST_S,
    ChairState,
    JourneyState,
    Pose,
    Question,
    Ranges,
)
from bci_rt_paradigms.wheelchair.motion import Motion, towards
from bci_rt_paradigms.wheelchair.settings import ChairSettings

_STANDING_M_S, _STANDING_RAD_S = 0.06, 0.15
# The chair asks the rider if it makes no progress for `_NOWHERE_S`, or drives for `_LONGEST_S`.
_NOWHERE_M, _NOWHERE_S, _LONGEST_S = 0.5, 40.0, 600.0
# If the pose does not change while the chair should have moved this far, it is frozen.
_UNFELT_M, _UNFELT_RAD = 0.5, 1.0


def ignored(goal: Goal, why: str) -> str:
    return f"the goal {goal.destination[:40]!r} is ignored: {why}."


class Journey:
    """Reports through `client`, updates `counts`, and ignores messages from before `since`."""

    def __init__(
        self,
        settings: ChairSettings,
        navigator: Navigator,
        since: float,
        client: Client,
        counts: Counter[str],
    ) -> None:
        self.motion = Motion(settings)
        self._settings, self._navigator, self._pilot = settings, navigator, navigator.pilot
        self._since, self._client, self._counts = since, client, counts
        self.destination: str | None = None
        self.question: Question | None = None
        self._set_off_at = self._moved_at = self._held_at = math.inf
        self._visited, self._is_barred = [0j], False
        self._felt, self._unfelt = (0j, 0.0), 0.0

    @property
    def state(self) -> JourneyState:
        return "asking" if self.question else "moving" if self.destination else "idle"

    def told(self, state: ChairState) -> ChairState:
        return replace(
            state,
            journey=self.state,
            destination=self.destination,
            at=None if self.state == "moving" else state.at,
            question=self.question,
        )

    def take(self, message: Message, is_sure: bool, now: float) -> str | None:
        """Handle a message, and return a reason if the chair must stop. Commands never steer."""
        s = self._settings
        if isinstance(message, Goal):
            self._take_goal(message, now)
        elif isinstance(message, Command) and self._is_meant(message, now):
            action = s.map.get(message.label.casefold())
            if action == "stop":
                return f"the command '{message.label}'"
            if action == "halt":
                self.halt(f"command {message.id}", now)
        elif isinstance(message, Erd) and message.phase == "onset" and self._is_meant(message, now):
            if s.map.get(SWITCH) == "stop":
                return f"the rider's stop ({SWITCH})"
            if s.map.get(SWITCH) == "halt" or s.switch in ("stop", "toggle"):
                self.halt(SWITCH, now)
        return None

    def halt(self, cause: str, now: float) -> None:
        self._since = max(self._since, now)
        if self.state == "moving":
            self._client.say(f"{cause}: halt")
            self._pause(HALTED, now)

    def end(self, now: float) -> None:
        self._pilot.end(now)

    def step(self, now: float, readings: list[Ranges] | None) -> str | None:
        """Advance by one Twist period, and return a reason if the chair must stop."""
        pose, passage, motion = self._navigator.pose, self._navigator.passage, self.motion
        is_under_way = self.state == "moving" and now >= self._set_off_at
        if pose is None or not (is_under_way or motion.speed or motion.turn):
            return None
        passage.update(readings)
        wanted = self._pilot.steer(now, pose, passage, self._is_barred) if is_under_way else (0, 0)
        if isinstance(wanted, Pause):
            self._pause(wanted, now)
            wanted = 0.0, 0.0
        self._drive(*wanted)
        if self.state == "moving" and is_under_way and self._is_stuck(pose, now):
            self._pause(self._pilot.blocked(passage), now)
        return self._unfelt_motion(pose)

    def _is_meant(self, message: Command | Erd, now: float) -> bool:
        """Imagery counts only during a journey, because at other times it answers the menu."""
        is_rolling = bool(self.motion.speed or self.motion.turn)
        is_on_the_way = is_rolling or (self.state == "moving" and now >= self._set_off_at)
        return is_on_the_way and message.time > self._since and is_fresh(message.time, now, 1.0)

    def _take_goal(self, goal: Goal, now: float) -> None:
        question, wish = self.question, " ".join(goal.destination.split()).casefold()
        options = self._pilot.destinations
        fault = "it is from before the arming or a halt" if goal.time <= self._since else None
        if goal.question is not None:
            if question is None or question.id != goal.question:
                fault = "that question is not open"
            options = question.options if question else ()
        chosen = next((each for each in options if each.casefold() == wish), None)
        if fault or chosen is None or (pose := self._navigator.pose) is None:
            why = fault or f"it is none of {listing(options, 12)}"
            self._client.say(ignored(goal, why), "amber")
            return
        self._pilot.end(now)
        self.question, is_answer = None, goal.question is not None
        if is_answer and chosen in (GIVE_UP, STAY):
            self._client.say(f"the rider's answer: {chosen}")
            self.destination = None
            return
        is_resumed = is_answer and chosen == GO_ON
        self.destination = self.destination if is_resumed and self.destination else chosen
        self._pilot.begin(self.destination, pose, is_resumed)
        self._set_off_at = self._moved_at = now + self._settings.set_off_s
        self._visited, self._held_at, self._is_barred = [pose.place], math.inf, False
        self._counts["journeys"] += not is_answer
        self._client.say(f"going: {self.destination}", "blue")

    def _pause(self, pause: Pause, now: float) -> None:
        self._pilot.end(now)
        if pause.options:
            self._counts["questions"] += 1
            self.question = Question(self._navigator.new_question_id(), pause.text, pause.options)
            self._client.say(f"{pause.text} It asks: {', '.join(pause.options)}", "amber")
        else:
            self._counts["arrivals"] += 1
            self._client.say(f"arrived: {self.destination}", "green")
            self.destination = None

    def _drive(self, speed: float, turn: float) -> None:
        """Apply the speed and obstacle limits, which are the same for every pilot."""
        s, motion, passage = self._settings, self.motion, self._navigator.passage
        most = min(s.journey_speed if speed > 0 else s.nudge_speed, s.max_speed)
        excess = max(
            1.0, abs(speed) / min(most, passage.comfortable_speed), abs(turn) / s.turn_rate
        )
        speed = towards(motion.speed, speed / excess, s.acceleration * TWIST_S)
        turn = towards(motion.turn, turn / excess, s.turn_acceleration * TWIST_S)
        share = passage.share(speed, turn) if speed or turn else 1.0
        motion.speed, motion.turn = share * speed + 0.0, share * turn + 0.0
        motion.is_blocked = share < 1 or self._pilot.is_held
        self._is_barred = share < 1 and self._is_standing()

    def _is_standing(self) -> bool:
        s, motion = self._settings, self.motion
        return abs(motion.speed) < min(_STANDING_M_S, s.journey_speed / 2) and abs(
            motion.turn
        ) < min(_STANDING_RAD_S, s.turn_rate / 2)

    def _is_stuck(self, pose: Pose, now: float) -> bool:
        if not self._is_standing():
            self._held_at = math.inf
        elif self.motion.is_blocked:
            self._held_at = min(self._held_at, now)
        if all(abs(pose.place - each) > _NOWHERE_M for each in reversed(self._visited)):
            self._visited.append(pose.place)
            self._moved_at = now
        return (
            now - self._held_at > self._settings.patience_s
            or now - self._moved_at > _NOWHERE_S + self._settings.patience_s
            or now - self._set_off_at > _LONGEST_S
        )

    def _unfelt_motion(self, pose: Pose) -> str | None:
        place, heading_rad = self._felt
        if abs(pose.place - place) > 0.02 or abs(pose.heading_rad - heading_rad) > 0.02:
            self._felt, self._unfelt = (pose.place, pose.heading_rad), 0.0
        motion = self.motion
        self._unfelt += TWIST_S * (abs(motion.speed) / _UNFELT_M + abs(motion.turn) / _UNFELT_RAD)
        return "the pose does not change, though the chair is driven" if self._unfelt > 1 else None
