"""`wheelchair`: the safety state machine. Only `arm` sets it going, and any doubt stops it."""

import math
from collections import Counter, deque
from typing import Any

from bci_rt.messages import Command, Control, Decision, Erd, ErrP, Message, Status
from bci_rt.stream.labels import FEEDBACK
from bci_rt_paradigms.client.freshness import DecisionWatch, Switch, is_fresh
from bci_rt_paradigms.client.machine import Client
from bci_rt_paradigms.client.scene import Scene
from bci_rt_paradigms.wheelchair.messages import TWIST_S, ChairState, Pose, Ranges, Twist
from bci_rt_paradigms.wheelchair.motion import Motion
from bci_rt_paradigms.wheelchair.obstacles import Obstacles
from bci_rt_paradigms.wheelchair.picture import ChairPicture
from bci_rt_paradigms.wheelchair.settings import ChairSettings

_STATE_EVERY_S = 0.25
_ARM_WITHIN_S, _CANCEL_WITHIN_S = 1.0, 3.0
_REMEMBERED = 1024
_LAST_ZEROS = 3


class Wheelchair(Client):
    """It is armed for as long as it has a `motion`."""

    Settings = ChairSettings
    listens = (Control, Decision, Command, Erd, ErrP, Status, Ranges, Pose)
    moves_things = True

    def __init__(self, settings: ChairSettings) -> None:
        super().__init__(settings)
        self._settings = settings
        self._watch = DecisionWatch(settings.timeout_s, settings.max_age_s)
        self._switch = Switch(settings.switch)
        self.obstacles = Obstacles(settings)
        self.motion: Motion | None = None
        self.pose: Pose | None = None
        self._reason = "not armed yet"
        self._picture = ChairPicture()
        # Nothing that was stamped before this can arm the chair, or steer it.
        self._not_before = -math.inf
        self._arm_ids: deque[str] = deque(maxlen=_REMEMBERED)
        self._command_ids: deque[int] = deque(maxlen=_REMEMBERED)
        self._last_turn: tuple[int, float, float] | None = None
        self._twist_due = self._state_due = -math.inf
        self._counts = Counter(turns=0, turns_cancelled=0, stops=0)
        self.say("disarmed. A arms the chair, and the space bar stops it.")

    @property
    def companion(self) -> str | None:
        return "simulated-chair" if self._settings.base == "simulated" else None

    def take(self, message: Message, now: float) -> None:
        # First, or the fresh end of a backlog would hide that this process had been frozen.
        self._check(now)
        if isinstance(message, Decision):
            self._watch.take(message, now)
        elif isinstance(message, Ranges):
            self.obstacles.take(message, now)
        elif isinstance(message, Pose):
            self.pose = message
            self._picture.note(message)
        elif isinstance(message, Control):
            self._control(message, now)
        elif isinstance(message, Status) and message.state in ("stalled", "stopped", "offline"):
            self._stop(f"the server is {message.state}", now)
        elif self.motion is not None:
            self._steer(message, self.motion, now)

    def press(self, key: str, now: float) -> None:
        if key == "a":
            self.take(Control(now, "arm"), now)
        elif key in ("space", "escape"):
            self._stop(f"the key {key}", now)
            self._not_before, self.is_done = now, key == "escape"

    def advance(self, now: float) -> None:
        self._check(now)
        if now >= self._twist_due:
            is_on_time = now - self._twist_due < TWIST_S
            self._twist_due = (self._twist_due if is_on_time else now) + TWIST_S
            if (motion := self.motion) is not None:
                motion.step(now, self.obstacles)
            self.outbox.append(Twist(now, motion.speed, motion.turn) if motion else Twist(now))
        if now >= self._state_due:
            self._state_due = now + _STATE_EVERY_S
            reason = None if self.motion else self._reason
            self.outbox.append(ChairState(now, self.motion is not None, reason))

    def finish(self, now: float) -> None:
        self.motion = None
        self.outbox += [*[Twist(now)] * _LAST_ZEROS, ChairState(now, False, "the controller ended")]

    def scene(self, now: float) -> Scene:
        hint = self._doubt(now)
        readings = [ranges for ranges, _ in self.obstacles.newest.values()]
        return self._picture.scene(self.pose, readings, self.motion, self._reason, hint)

    def results(self) -> dict[str, Any]:
        return {**self._counts, "simulated_collisions": self.pose and self.pose.collisions}

    def _doubt(self, now: float) -> str | None:
        return self._watch.doubt(now) or self.obstacles.lapse(now)

    def _check(self, now: float) -> None:
        if self.motion is not None and (
            lapse := self._watch.lapse(now) or self.obstacles.lapse(now)
        ):
            self._stop(lapse, now)

    def _stop(self, reason: str, now: float) -> None:
        if self.motion is None:
            return
        self.motion, self._reason, self._not_before = None, reason, now
        self.outbox = [each for each in self.outbox if not isinstance(each, Twist)]
        self.outbox.append(Twist(now))
        self._twist_due, self._state_due = now + TWIST_S, now
        self._counts["stops"] += 1
        self.say(f"stopped: {reason}. It stays so until it is armed again.", "red")

    def _control(self, control: Control, now: float) -> None:
        if control.action in ("stop", "disarm"):
            self._stop("the operator's stop", now)
            if control.time > self._not_before:
                self._not_before = min(control.time, now)
        elif control.action == "arm":
            self._arm(control, now)

    def _arm(self, request: Control, now: float) -> None:
        refusal = self._doubt(now)
        if request.id in self._arm_ids:
            refusal = "the request is a repeat"
        elif request.time <= self._not_before or not is_fresh(request.time, now, _ARM_WITHIN_S):
            refusal = "the request is old"
        elif request.id is not None:
            self._arm_ids.append(request.id)
        if self.motion is not None:
            return
        self._state_due = now
        if refusal:
            # A refused request must not come true when it is delivered again.
            if is_fresh(request.time, now, _ARM_WITHIN_S):
                self._not_before = max(self._not_before, request.time)
            if self._reason != (reason := f"not armed: {refusal}"):
                self.say(reason, "amber")
            self._reason = reason
            return
        self.motion, self._last_turn = Motion(self._settings), None
        self._not_before = max(now, request.time)
        self._command_ids.clear()
        self.say("armed", "green")

    def _steer(self, message: Message, motion: Motion, now: float) -> None:
        if isinstance(message, Command):
            self._obey(message, motion, now)
        elif isinstance(message, ErrP):
            self._cancel(message, motion, now)
        elif isinstance(message, Erd) and message.time > self._not_before:
            is_going = motion.is_going(now)
            wish = self._switch.wish(message, is_going, now)
            if wish != is_going and not (wish and self._watch.doubt(now)):
                motion.act("forward" if wish else "halt", now)
                self.say(f"switch: {'forward' if wish else 'halt'}")

    def _obey(self, command: Command, motion: Motion, now: float) -> None:
        is_new = command.time > self._not_before and command.id not in self._command_ids
        if not is_new or not is_fresh(command.time, now, self._settings.max_age_s):
            return
        self._command_ids.append(command.id)
        action = self._settings.map.get(command.label.casefold(), "none")
        if action == "stop":
            self._stop(f"the command '{command.label}'", now)
        elif action == "halt" or (action != "none" and not self._watch.doubt(now)):
            self.say(f"command {command.id}: {action}")
            if angle := motion.act(action, now):
                self._last_turn = command.id, angle, now
                self._counts["turns"] += 1
                self.mark(f"{FEEDBACK}/{command.id}", now)
            elif action == "halt":
                self._last_turn = None

    def _cancel(self, answer: ErrP, motion: Motion, now: float) -> None:
        if self._last_turn is None or not answer.detected:
            return
        number, angle, began = self._last_turn
        is_its = answer.command_id == number or (answer.command_id is None and answer.time >= began)
        if (
            is_its
            and is_fresh(answer.time, now, _CANCEL_WITHIN_S)
            and now - began < _CANCEL_WITHIN_S
        ):
            motion.turn_left_rad -= angle
            self._last_turn = None
            self._counts["turns_cancelled"] += 1
            self.mark(f"undo/{number}", now)
            self.say(f"error potential: turn {number} cancelled", "violet")
