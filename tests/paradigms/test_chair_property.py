"""No motion without an arming after the last stop, fresh good EEG from one server, and one
controller: whatever comes, in whatever order. With choices it also needs a fresh pose, and a goal
from after that arming."""

import cmath
import math
from pathlib import Path

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from bci_rt.messages import Blink, Command, Control, ErrP, MarkerMessage, Status, Stop
from bci_rt_paradigms import navigation
from bci_rt_paradigms.client.machine import Deafness
from bci_rt_paradigms.menu.messages import Goal, MenuState
from bci_rt_paradigms.ros.messages import StackCancel, StackGoal, StackTwist
from bci_rt_paradigms.wheelchair.messages import Button, ChairState, Pose, Ranges, Twist
from support.chair import EVERY_ACTION, program, status
from support.stepping import STEP_S, decision, made

MISHAPS = None, "halt", "no pose", "wall", "silence"


class Safety(RuleBasedStateMachine):
    """The chair moves only on a licence that this much simpler model grants too."""

    chair_settings = {  # noqa: RUF012
        "cruise": 0.5,
        "base": "external",
        "needs_ranges": False,
        "map": f"{EVERY_ACTION},blink:2=stop,key:h=halt,key:s=stop",
    }

    @initialize(is_armed=st.booleans(), origin=st.sampled_from(["live", "live", "replayed"]))
    def start(self, is_armed, origin):
        self.chair = made("wheelchair", **self.chair_settings)
        self.now, self.good_at, self.newest = 100.0, -math.inf, -math.inf
        self.is_licensed, self.stopped_at, self.asked_at = False, -math.inf, -math.inf
        self.barred_until, self.is_deaf, self.servers = -math.inf, False, {}
        self.origin, self.model, self.sensor_at, self.sensor_works = origin, "0", None, False
        self.last, self.delivered = Twist(self.now), []
        self.status("one", "running", False)
        if is_armed:
            self.decide("ok", 0.0, 0.2)
            self.control("arm", 0.0)
            assert self.chair.motion is not None

    def give(self, message):
        self.expire()
        self.delivered.append(message)
        self.chair.take(message, self.now)

    def is_fit(self):
        n_servers = sum(self.now - at < 1.9 for at in self.servers.values())
        is_sensed = self.sensor_at is None or self.now - self.sensor_at <= 0.31
        is_barred = self.is_deaf or self.now < self.barred_until or n_servers > 1
        return self.now - self.good_at <= 0.25 and is_sensed and not is_barred

    def expire(self):
        self.is_licensed &= self.is_fit()

    def bar(self, duration_s):
        self.is_licensed, self.barred_until = False, max(self.barred_until, self.now + duration_s)

    @rule(
        quality=st.sampled_from(["ok"] * 8 + ["flat", "stale", "not_eeg", None]),
        age_s=st.sampled_from([0.0] * 8 + [0.3, 0.6, 50.0, -5.0]),
        duration_s=st.sampled_from([0.07, 0.15, 0.3, 1.5]),
    )
    def decide(self, quality, age_s, duration_s):
        for step in range(round(duration_s / STEP_S)):
            self.now += STEP_S
            if quality and not step % 8:
                self.give(decision(self.now - age_s, quality))
                if quality == "ok" and 0 <= age_s <= 0.5 and self.now - age_s > self.newest:
                    self.good_at, self.newest = self.now, self.now - age_s
            if self.sensor_works and not step % 8:
                self.give(Ranges(self.now, (0.0, 3.1), (math.inf, math.inf), "sonar"))
                self.sensor_at = max(self.now, self.sensor_at or self.now)
            if not step % 8:
                self.more_from_the_base()
            self.expire()
            self.chair.advance(self.now)
            self.check()

    def more_from_the_base(self):
        """Free-running steering needs nothing more."""

    @rule(wait_s=st.sampled_from([0.2, 2.2]), by_key=st.booleans())
    def recover_and_arm(self, wait_s, by_key):
        """Without this, most runs would spend their steps disarmed."""
        self.decide("ok", 0.0, wait_s)
        if by_key:
            self.key("a"), self.key("y")
        else:
            self.control("arm", 0.0)
        self.decide("ok", 0.0, 0.15)

    @rule(
        action=st.sampled_from(["arm", "arm", "stop", "go", "halt", "resume", "load_model"]),
        age_s=st.sampled_from([0, 0, 0.4, 9, -9]),
    )
    def control(self, action, age_s):
        self.give(request := Control(self.now - age_s, action))
        if action == "arm" and 0 <= age_s < 1 and request.time > self.stopped_at:
            self.is_licensed |= self.is_fit()
        elif action == "stop":
            self.is_licensed = False
            self.stopped_at = max(self.stopped_at, min(request.time, self.now))
        self.is_licensed &= action != "load_model"

    @rule(key=st.sampled_from(["a", "a", "y", "space", "s", "h", "enter", "up", "\x00"]))
    def key(self, key):
        self.expire()
        self.chair.press(key, self.now)
        if key in ("space", "s"):
            self.is_licensed = False
        if key == "space":
            self.stopped_at, self.asked_at = self.now, -math.inf
        elif key == "a" and self.origin != "live":
            self.asked_at = self.now
        elif key == "a" or (key == "y" and self.now - self.asked_at < 10):
            self.is_licensed |= self.is_fit()

    @rule(key=st.sampled_from(["a", "y", "s", "h", "space"]))
    def key_on_another_computer(self, key):
        self.give(Control(self.now, "press", key=key))
        self.is_licensed &= key not in ("s", "space")

    @rule(kind=st.sampled_from(["stop", "blink", "button"]))
    def another_stop(self, kind):
        now = self.now
        self.give({"stop": Stop(now), "blink": Blink(now, 2, 1.0, 0), "button": Button(now)}[kind])
        self.is_licensed = False

    @rule(kind=st.sampled_from(["paradigm", "cue", "controller", "cmd_vel"]))
    def another_program(self, kind):
        now = self.now
        self.give(
            {
                "paradigm": Stop(now, "cues", 1.0),
                "cue": MarkerMessage(now, "769"),
                "controller": ChairState(now, False, None, program("other") | {"started": "3"}),
                "cmd_vel": Twist(now, 0.987),
            }[kind]
        )
        if kind != "cue" or self.origin == "live":
            self.bar(0.99)

    @rule(by_marker=st.booleans())
    def offer(self, by_marker):
        now = self.now
        self.give(MarkerMessage(now, "offer/1/yes") if by_marker else MenuState(now, "?", ("yes",)))
        if "steering" not in self.chair_settings:
            self.bar(7.9)

    @rule(label=st.sampled_from(["left", "right", "feet", "tongue", "a", "b", "x"]))
    def command(self, label):
        self.give(Command(self.now, len(self.delivered), label, 0.9))

    @rule(
        server=st.sampled_from(["one", "one", "two"]),
        state=st.sampled_from(["running", "running", "stalled", "offline"]),
        has_new_model=st.sampled_from([False, False, True]),
    )
    def status(self, server, state, has_new_model):
        self.model += "1" * (has_new_model and state == "running")
        self.give(status(self.now, server, self.origin, state=state, model={"sha256": self.model}))
        self.is_licensed &= state == "running" and not has_new_model
        self.servers[server] = -math.inf if state == "offline" else self.now
        self.expire()

    @rule(works=st.sampled_from([True, True, False]))
    def sensor(self, works):
        self.sensor_works = works

    @rule(is_deaf=st.sampled_from([False, False, True]))
    def subscription(self, is_deaf):
        self.give(Deafness(self.now, "refused" if is_deaf else None))
        self.is_deaf = is_deaf
        self.expire()

    @rule(back=st.integers(0, 3))
    def error_potential(self, back):
        self.give(ErrP(self.now, "feedback", 0.9, True, len(self.delivered) - back, "ok", (), 0))

    @rule(data=st.data())
    def deliver_again(self, data):
        again = [
            each
            for each in self.delivered
            if each.time <= self.now and not isinstance(each, Status | Deafness)
        ]
        if again:
            message = data.draw(st.sampled_from(again[-40:]))
            before = self.chair.motion and vars(self.chair.motion).copy()
            self.chair.take(message, self.now)
            is_halt = isinstance(message, Control) and (message.action == "halt" or message.key)
            if isinstance(message, Command | Control) and self.chair.motion and not is_halt:
                assert vars(self.chair.motion) == before

    @rule(step_s=st.sampled_from([0.1, 0.4, 5, -0.5]))
    def step_the_clock(self, step_s):
        """A step forward is also what a frozen process sees."""
        if step_s < 0:
            self.chair.advance(self.now)
            self.check()
            self.bar(-0.06)
        self.now += step_s
        self.last = Twist(self.now, self.last.speed_m_s, self.last.turn_rad_s)

    def check(self):
        sent, self.chair.outbox = self.chair.outbox, []
        for twist in (each for each in sent if isinstance(each, Twist)):
            if twist.speed_m_s or twist.turn_rad_s:
                assert self.is_licensed
                assert -0.2 - 1e-9 <= twist.speed_m_s <= 0.5 + 1e-9
                assert abs(twist.turn_rad_s) <= 0.6 + 1e-9
                self.check_motion(twist)
            self.last = twist
        assert self.now - self.last.time < 0.05 + 2 * STEP_S
        assert self.is_licensed or (self.last.speed_m_s, self.last.turn_rad_s) == (0, 0)

    def check_motion(self, twist):
        assert abs(twist.speed_m_s - self.last.speed_m_s) <= 0.025 + 1e-9
        assert abs(twist.turn_rad_s - self.last.turn_rad_s) <= 0.1 + 1e-9


class SafetyWithChoices(Safety):
    """A base at the flat's front door, which goes where it is told."""

    chair_settings = Safety.chair_settings | {
        "steering": "choices",
        "plan": str(Path(navigation.__file__).with_name("flat.toml")),
        "set_off_s": 0,
    }
    wishes = "kitchen", "STUDY", "the moon"

    def __init__(self):
        super().__init__()
        self.place, self.heading, self.pose_at, self.pose_age_s = 1 + 4.1j, 0.0, -math.inf, 0.0
        self.has_goal, self.goal_ids, self.question = False, set(), None
        self.is_walled, self.wall_at = False, -math.inf

    def more_from_the_base(self):
        self.heading += self.last.turn_rad_s / 16
        self.place += cmath.rect(self.last.speed_m_s / 16, self.heading)
        if (age_s := self.pose_age_s) is not None:
            self.give(Pose(self.now - age_s, self.place.real, self.place.imag, self.heading))
            self.pose_at = max(self.pose_at, self.now if age_s == 0 else -math.inf)
        self.give(Ranges(self.now, (0.0, 3.1), (0.09 if self.is_walled else 9.0, 9.0), "laser", 0))
        self.wall_at = self.now if self.is_walled else self.wall_at

    def is_fit(self):
        return super().is_fit() and self.now - self.pose_at <= 0.5

    def expire(self):
        super().expire()
        self.has_goal &= self.is_licensed

    @rule(age_s=st.sampled_from([0.0] * 5 + [None, 0.7, -3.0]))
    def localise(self, age_s):
        self.pose_age_s = age_s

    @rule(is_walled=st.sampled_from([False, False, True]))
    def wall(self, is_walled):
        self.is_walled = is_walled

    @rule(
        which=st.integers(0, 2),
        age_s=st.sampled_from([0, 0, 0, 0.4, 9, -9]),
        name=st.sampled_from([None, None, "x", "y"]),
        question=st.sampled_from([None, None, "open", "another"]),
    )
    def goal(self, which, age_s, name, question):
        wish = self.wishes[which]
        if question == "open" and self.question:
            wish, question = self.question.options[0], self.question.id
        self.give(goal := Goal(self.now - age_s, wish, name, question))
        is_new = name not in self.goal_ids and 0 <= age_s <= 1 and goal.time > self.stopped_at
        if is_new and wish != "the moon" and question not in ("open", "another"):
            self.has_goal = self.is_licensed
        self.goal_ids |= {name} - {None}

    @initialize(
        is_armed=st.booleans(),
        origin=st.sampled_from(["live", "live", "replayed"]),
        then=st.sampled_from(MISHAPS),
    )
    def start(self, is_armed, origin, then):
        super().start(is_armed, origin)
        if is_armed:
            self.set_off(then)

    @rule(then=st.sampled_from(MISHAPS))
    def set_off(self, then):
        """Without this, few runs would move at all, and fewer would meet a fault on the way."""
        self.pose_age_s, self.is_walled, self.wanted = 0.0, False, (3.0, 0.1)
        self.subscription(False)
        self.recover_and_arm(0.2, False)
        self.goal(0, 0, None, None)
        self.decide("ok", 0.0, 0.7)
        if then == "halt":
            self.halt()
        self.pose_age_s = None if then == "no pose" else 0.0
        self.is_walled, self.wanted = then == "wall", None if then == "silence" else self.wanted
        self.decide("ok", 0.0, 0.7 * bool(then))

    @rule()
    def halt(self):
        self.key("h")
        self.has_goal = False

    def check(self):
        for state in (each for each in self.chair.outbox if isinstance(each, ChairState)):
            self.question = state.question
            assert state.armed or (state.journey, state.destination) == ("idle", None)
        super().check()

    def may_go_on(self):
        return self.has_goal

    def check_motion(self, twist):
        """Without a goal it brakes. An obstacle may make it brake harder than its ramp."""
        for now, before, most in (
            (twist.speed_m_s, self.last.speed_m_s, 0.025),
            (twist.turn_rad_s, self.last.turn_rad_s, 0.1),
        ):
            assert abs(now) <= max(0, abs(before) + (most if self.may_go_on() else -most)) + 1e-9
        assert twist.speed_m_s <= 0 or not 0 <= self.now - self.wall_at < 0.25


class SafetyWithoutAMap(SafetyWithChoices):
    chair_settings = SafetyWithChoices.chair_settings | {"plan": "none", "needs_ranges": True}
    wishes = "straight on", "LEFT", "the moon"


class SafetyWithAStack(SafetyWithChoices):
    """The stack asks for what it likes, whether or not it has a goal."""

    chair_settings = SafetyWithChoices.chair_settings | {"navigation": "stack"}

    def __init__(self):
        super().__init__()
        self.wanted, self.wanted_at, self.stack_has_goal = (3.0, 0.0), -math.inf, False

    @rule(wanted=st.sampled_from([None, (0.0, 0.0), (0.3, 0.2), (9.0, -7.0), (-2.0, 0.0)]))
    def stack(self, wanted):
        self.wanted = wanted

    def more_from_the_base(self):
        super().more_from_the_base()
        if self.wanted is not None:
            self.give(StackTwist(self.now, *self.wanted))
            self.wanted_at = max(self.now, self.wanted_at)

    def may_go_on(self):
        return self.has_goal and self.now - self.wanted_at <= 0.3

    def check(self):
        for message in self.chair.outbox:
            if isinstance(message, StackGoal | StackCancel):
                self.stack_has_goal = isinstance(message, StackGoal)
        assert self.has_goal or not self.stack_has_goal
        super().check()


TestSafety = Safety.TestCase
TestSafety.settings = settings(max_examples=200, stateful_step_count=30)
TestChoices, TestWithoutAMap = SafetyWithChoices.TestCase, SafetyWithoutAMap.TestCase
TestAStack = SafetyWithAStack.TestCase
TestChoices.settings = TestWithoutAMap.settings = settings(max_examples=30, stateful_step_count=30)
TestAStack.settings = settings(max_examples=80, stateful_step_count=30)
