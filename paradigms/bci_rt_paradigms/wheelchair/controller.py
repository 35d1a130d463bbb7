"""`wheelchair`: the safety state machine. Only `arm` sets it going, and any doubt stops it."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any

from bci_rt.extend.client import (
    Blink,
    Command,
    Control,
    Decision,
    Erd,
    ErrP,
    Message,
    Signal,
    Status,
    Stop,
    is_younger,
    name_of,
    new_identity,
)
from bci_rt_paradigms.client.freshness import DecisionWatch
from bci_rt_paradigms.client.machine import Client, Deafness
from bci_rt_paradigms.client.scene import Scene
from bci_rt_paradigms.menu.messages import Goal, MenuState
from bci_rt_paradigms.navigation.journey import Journey, ignored
from bci_rt_paradigms.navigation.navigator import Navigator
from bci_rt_paradigms.navigation.picture import JourneyPicture
from bci_rt_paradigms.navigation.plan_file import FLAT
from bci_rt_paradigms.ros.messages import LaserScan, StackGoal, StackTwist, TwistStamped
from bci_rt_paradigms.wheelchair import inputs, room
from bci_rt_paradigms.wheelchair.arming import Arming
from bci_rt_paradigms.wheelchair.briefing import Briefing, brief
from bci_rt_paradigms.wheelchair.footprint import Footprint
from bci_rt_paradigms.wheelchair.interlocks import Interlocks
from bci_rt_paradigms.wheelchair.messages import (
    ENDED,
    TWIST_S,
    Button,
    ChairState,
    Pose,
    Ranges,
    Twist,
)
from bci_rt_paradigms.wheelchair.motion import Motion
from bci_rt_paradigms.wheelchair.picture import (
    ChairPicture,
    armed_hint,
    armed_words,
    stopped_hint,
    stopped_words,
)
from bci_rt_paradigms.wheelchair.sensors import Sensors
from bci_rt_paradigms.wheelchair.settings import ChairSettings
from bci_rt_paradigms.wheelchair.steering import Steering

_STATE_EVERY_S = 0.25
_BUTTON_SILENT_S = 1.0
# Two that were started together have both found the rig free.
_TOGETHER_S = 1.0
_LAST_ZEROS = 3
_OWN = (Control, Command, Erd, ErrP, Blink, Button, Ranges, LaserScan, Pose, Goal, StackTwist)


class Wheelchair(Client):
    """It is armed for as long as it has a `motion`."""

    Settings = ChairSettings
    listens = (*_OWN, Signal, *Interlocks.listens)
    moves_things, sole_sender_of = True, ChairState

    def __init__(self, settings: ChairSettings) -> None:
        super().__init__(settings)
        self._settings, self._identity = settings, new_identity()
        self._watch = DecisionWatch(settings.timeout_s, settings.max_age_s)
        takes_choices = settings.steering == "choices"
        self._interlocks = Interlocks(self._identity, settings.timeout_s, takes_choices)
        self._navigator = Navigator(settings, self._identity["id"][:6]) if takes_choices else None
        self._journey_picture = (
            JourneyPicture(settings, self._navigator) if self._navigator else None
        )
        self._sensors, self._arming = Sensors(settings), Arming()
        self._steering: Steering | Journey | None = None
        self._briefing: Briefing | None = None
        self.pose: Pose | None = None
        self._reason = "not armed yet"
        self._picture = ChairPicture(Footprint.of(settings.footprint))
        self._twist_due = self._state_due = self._button_at = self._latest = -math.inf
        self._began = math.inf
        self._counts = Counter(turns=0, turns_cancelled=0, stops=0)
        if takes_choices:
            self._counts = Counter(journeys=0, arrivals=0, questions=0, stops=0)
        self._told: object = None
        self.say("disarmed. A arms the chair, and the space bar stops it.")

    @property
    def motion(self) -> Motion | None:
        return None if self._steering is None else self._steering.motion

    @property
    def companion(self) -> str | None:
        return "simulated-chair" if self._settings.base == "simulated" else None

    @property
    def companion_settings(self) -> dict[str, Any]:
        s = self._settings
        if self._navigator is None:
            return {"footprint": s.footprint}
        has_map = self._navigator.plan is not None and self._navigator.plan.has_map
        return {"footprint": s.footprint, "world": s.plan_name if has_map else FLAT, "seed": s.seed}

    def take(self, message: Message, now: float) -> None:
        # First, or the fresh end of a backlog would hide that this process had been frozen.
        self._check(now)
        if isinstance(message, Signal) and self._navigator is not None:
            message = message.as_decision()
        if isinstance(message, Decision):
            self._take_decision(message, now)
        elif isinstance(message, Ranges | LaserScan):
            self._take_ranges(message, now)
        elif isinstance(message, Pose | Goal | StackTwist | MenuState):
            if not self._navigate(message, now):
                return
        elif isinstance(message, Control):
            self._control(message, now)
        elif isinstance(message, Blink | Button | Erd):
            self._take_input(message, now)
        if isinstance(message, Interlocks.listens):
            self._interlock(message, now)
        elif isinstance(message, Command | Erd | ErrP | Goal):
            self._steer(message, now)

    def press(self, key: str, now: float) -> None:
        self._check(now)
        if self._arming.is_held(key == inputs.ARM_KEY, self.motion is not None, now):
            return
        risks = self._briefing.risks if self._briefing else ()
        if key in ("space", "escape"):
            self._stop(f"the key {key}", now)
            self._arming.note_stop(now)
            self.is_done |= key == "escape"
        elif key == inputs.ARM_KEY and self.motion is not None:
            self._arm(Control(now, "resume"), now)
        elif key == inputs.ARM_KEY and risks and not self._doubt(now):
            self._arming.ask(risks, now)
            self.say(f"{' '.join(risks)} To arm the chair all the same, press Y.", "amber")
        elif key == inputs.ARM_KEY or (
            key == inputs.CONFIRM_KEY and self._arming.is_asking(risks, now)
        ):
            self._arm(Control(now, "arm"), now)
        else:
            self._act_on(inputs.KEY + key, now)

    def advance(self, now: float) -> None:
        self._check(now)
        self._began = min(self._began, now)
        if isinstance(journey := self._steering, Journey):
            told, self._told = self._told, (journey.destination, journey.question)
            self._state_due = self._state_due if told == self._told else now
        # The state goes first, so that another controller hears of this one before it moves.
        if now >= self._state_due:
            self._state_due = now + _STATE_EVERY_S
            self.outbox.append(self._state(now))
        if now >= self._twist_due:
            is_on_time = now - self._twist_due < TWIST_S
            self._twist_due = (self._twist_due if is_on_time else now) + TWIST_S
            self._move(now)
        self._pass_on()

    def finish(self, now: float) -> None:
        self._disarm(ENDED, now)
        for _ in range(_LAST_ZEROS - 1):
            self._send(Twist(now))
        self.outbox.append(self._state(now))

    def scene(self, now: float) -> Scene:
        motion, briefing = self.motion, self._briefing
        is_asking = self._arming.is_asking(briefing.risks if briefing else (), now)
        if self._journey_picture is not None:
            hint = armed_hint(motion) if motion else stopped_hint(self._doubt(now), is_asking)
            readings = self._sensors.readings(now)
            return *self._journey_picture.scene(self._state(now), readings, now), hint
        if motion is None:
            words = stopped_words(self._reason, self._doubt(now), briefing, is_asking)
        else:
            words = armed_words(motion, briefing)
        colour = "red" if motion is None else "green"
        return *self._picture.room(self.pose, self._sensors.readings(now)[-8:], colour), *words

    def results(self) -> dict[str, Any]:
        return {**self._counts, "simulated_collisions": self.pose and self.pose.collisions}

    def _state(self, now: float) -> ChairState:
        briefing, motion = self._briefing, self.motion
        state = ChairState(
            now,
            motion is not None,
            None if motion else self._reason,
            self._identity,
            waiting=motion is not None and motion.is_waiting,
            reachable=briefing.reachable if briefing else {},
            warnings=briefing.warnings if briefing else (),
            confirm=briefing.risks if briefing else (),
            doubt=None if motion else self._doubt(now),
        )
        if (navigator := self._navigator) is None:
            return state
        at = None if navigator.lapse(now) else navigator.at
        state = replace(state, steering="choices", destinations=navigator.pilot.destinations, at=at)
        return self._steering.told(state) if isinstance(self._steering, Journey) else state

    def _move(self, now: float) -> None:
        if (steering := self._steering) is None:
            self._send(Twist(now))
        elif why := steering.step(
            now, self._sensors.readings(now) if self._sensors.named else None
        ):
            self._stop(why, now)
        else:
            self._send(Twist(now, steering.motion.speed, steering.motion.turn))

    def _steer(self, message: Message, now: float) -> None:
        if self._steering and (why := self._steering.take(message, not self._doubt(now), now)):
            self._stop(why, now)

    def _send(self, twist: Twist) -> None:
        self._interlocks.note_sent(twist)
        self.outbox.append(twist)
        if self._settings.stamped:
            self.outbox.append(TwistStamped(twist.time, twist.speed_m_s, twist.turn_rad_s))

    def _pass_on(self) -> None:
        """What the pilot has to tell a navigation stack."""
        if self._navigator is not None:
            self.outbox += self._navigator.pilot.outbox
            self._navigator.pilot.outbox.clear()

    def _navigate(self, message: Pose | Goal | StackTwist | MenuState, now: float) -> bool:
        """Gives whether the message still counts."""
        navigator = self._navigator
        if isinstance(message, Goal):
            fault = navigator.fault_of(message, now) if navigator else "it needs --choices"
            if fault := fault or (None if self._steering else "the chair is not armed"):
                self.say(ignored(message, fault), "amber")
            return not fault
        if isinstance(message, Pose):
            self.pose = message
            self._picture.note(message)
        if navigator is not None:
            navigator.take(message, now)
        return True

    def _bar(self, now: float) -> str | None:
        """Why nothing may move, whatever the decisions are."""
        if now < self._latest:
            return "the clock has gone back"
        needs_button = self._settings.map.get(inputs.BUTTON) in ("halt", "stop")
        if needs_button and now - self._button_at > _BUTTON_SILENT_S:
            return "the rider's button is not heard. Start `bci-rt drive button`"
        return self._interlocks.bar(now)

    def _blindness(self, now: float) -> str | None:
        return self._sensors.lapse(now) or (self._navigator.lapse(now) if self._navigator else None)

    def _doubt(self, now: float) -> str | None:
        """Why nothing may begin."""
        doubt = self._bar(now) or self._watch.doubt(now) or self._blindness(now)
        return doubt and self._interlocks.explained(doubt)

    def _check(self, now: float) -> None:
        self._latest = max(self._latest, now - TWIST_S)
        if self._twist_due > now + 2 * TWIST_S:
            self._twist_due = self._state_due = now
        if self._steering is not None and (
            lapse := self._bar(now) or self._watch.lapse(now) or self._blindness(now)
        ):
            self._stop(lapse, now)

    def _stop(self, reason: str, now: float) -> None:
        if self._steering is None:
            return
        self._disarm(reason, now)
        self._arming.note_stop(now)
        self._twist_due, self._state_due = now + TWIST_S, now
        self._counts["stops"] += 1
        self.say(f"stopped: {reason}. It stays so until it is armed again.", "red")

    def _disarm(self, reason: str, now: float) -> None:
        if isinstance(self._steering, Journey):
            self._steering.end(now)
        self._steering, self._reason = None, reason
        self.outbox = [each for each in self.outbox if not isinstance(each, Twist | StackGoal)]
        self._send(Twist(now))
        self._pass_on()

    def _take_decision(self, decision: Decision, now: float) -> None:
        if self._watch.lapse(now):
            # The link may be back, and with it another controller.
            self._state_due = min(self._state_due, now + TWIST_S)
        self._watch.take(decision, now)

    def _take_ranges(self, ranges: Ranges | LaserScan, now: float) -> None:
        n_named, n_failed = len(self._sensors.named), self._sensors.n_failed
        if isinstance(ranges, LaserScan):
            self._sensors.take_scan(ranges, now)
        else:
            self._sensors.take(ranges, now)
        is_new = len(self._sensors.named) > n_named
        if is_new and isinstance(ranges, Ranges) and not ranges.sensor:
            self.say("a range sensor sends no name. Give each its own `sensor`.", "amber")
        if self._sensors.n_failed and not n_failed:
            most = f"max_range_m ({self._settings.max_range_m:g} m)"
            self.say(f"a range over {most} has failed, and counts as an obstacle.", "amber")
        if is_new:
            self._brief()

    def _take_input(self, message: Blink | Button | Erd, now: float) -> None:
        if isinstance(message, Blink):
            self._act_on(inputs.blink_input(self._settings.map, message.count), now)
        elif isinstance(message, Erd):
            # A journey knows whether the imagery answers an offer, so it takes the switch itself.
            is_ours = message.phase == "onset" and self._navigator is None
            self._act_on(inputs.SWITCH if is_ours else None, now)
        else:
            self._button_at = now
            self._act_on(inputs.BUTTON if message.pressed else None, now, otherwise="stop")

    def _act_on(self, name: str | None, now: float, otherwise: str = "none") -> None:
        """Halting late does no harm, so the age of what asked for it does not matter."""
        if name is None or self._steering is None:
            return
        action = self._settings.map.get(name, otherwise)
        if action == "halt":
            self._steering.halt(name, now)
        elif action == "stop":
            self._stop(f"the rider's stop ({name})", now)

    def _interlock(self, message: Message, now: float) -> None:
        n_others = len(self._interlocks.controllers.present(now))
        if reason := self._interlocks.take(message, now):
            self._stop(reason, now)
        self._check(now)
        if isinstance(message, Stop):
            self._arming.note_stop(now)
        elif isinstance(message, Status):
            self._brief()
        elif isinstance(message, Deafness) and message.problem:
            self._reason = message.problem
        elif len(others := self._interlocks.controllers.present(now)) > n_others:
            self._state_due = now
            if now - self._began < _TOGETHER_S and is_younger(self._identity, others[-1]):
                self.is_done, self.refusal = True, self.taken_by(name_of(others[-1]))

    def _brief(self) -> None:
        if (status := self._interlocks.status) is None or status.state != "running":
            return
        # A real base obeys cmd_vel whatever --base says. Its sensors give it away.
        is_real = self._settings.base == "external" or bool({*self._sensors.named} - {room.SENSOR})
        if (briefing := brief(self._settings, status, is_real)) != self._briefing:
            self._briefing = briefing
            self.say(briefing.summary)
            for warning in briefing.warnings:
                self.say(f"warning: {warning}", "amber")

    def _control(self, control: Control, now: float) -> None:
        self._interlocks.note_control(control, now)
        if control.action in ("stop", "disarm"):
            self._stop("the operator's stop", now)
            self._arming.note_stop(min(control.time, now))
        elif control.action == "load_model":
            self._stop("the model is being changed", now)
        elif control.action == "press" and control.key:
            key = control.key.strip().casefold()
            self._act_on(inputs.KEY + key, now, "stop" if key in ("space", "escape") else "none")
        elif control.action == "halt" and self._steering is not None:
            self._steering.halt("control", now)
        elif control.action == "arm":
            self._arm(control, now)

    def _arm(self, request: Control, now: float) -> None:
        refusal = self._arming.fault_of(request, now) or self._doubt(now)
        self._arming.note_answer(request, now)
        if (motion := self.motion) is not None:
            # A program that repeats `arm` must not undo the rider's halt.
            if not refusal and (motion.is_waiting or request.action == "resume"):
                motion.resume()
            return
        self._state_due = now
        if refusal:
            if self._reason != (reason := f"not armed: {refusal}"):
                self.say(reason, "amber")
            self._reason = reason
            return
        self._arming.note_stop(now)
        s, since = self._settings, self._arming.not_before
        if self._navigator is not None:
            self._steering = Journey(s, self._navigator, since, self, self._counts)
        else:
            self._steering = Steering(s, since, self, self._counts)
            reachable = self._briefing.reachable.values() if self._briefing else ("forward",)
            self._steering.motion.turns_end_waiting = "forward" not in reachable
        self.say("armed", "green")
