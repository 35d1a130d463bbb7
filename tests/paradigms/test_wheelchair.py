"""The chair's safety, on a stepped clock."""

import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from bci_rt.messages import Command, Control, ErrP, Status
from bci_rt.transports.incoming import parse_control, parse_message
from bci_rt_paradigms.client.simulation import simulate
from bci_rt_paradigms.wheelchair.messages import ChairState, Pose, Ranges, Twist
from bci_rt_paradigms.wheelchair.rider import Rider
from bci_rt_paradigms.wheelchair.settings import ChairSettings
from support.signals import CAP
from support.stepping import STEP_S, Stepper, decision, made

EVERY_ACTION = "left=left,right=right,feet=forward,tongue=back,a=halt,b=stop"


class Drive(Stepper):
    """A controller that is given 16 decisions a second, with a `base` behind it or none."""

    def __init__(self, base=None, **chair):
        super().__init__(made("wheelchair", needs_ranges=bool(base), map=EVERY_ACTION, **chair))
        self.base, self.n_commands, self._n_passed = base and Stepper(base), 0, 0

    def go(self, duration_s, quality="ok", age_s=0.0):
        def each_step(now):
            if quality and not round(now / STEP_S) % 8:
                self.take(decision(now - age_s, quality))
            if self.base:
                for twist in (e for e in self.sent[self._n_passed :] if isinstance(e, Twist)):
                    self.base.take(twist)
                n_before, self._n_passed = len(self.base.sent), len(self.sent)
                for message in self.base.run(STEP_S).sent[n_before:]:
                    self.take(message)

        return self.run(duration_s, each_step)

    def armed(self):
        self.go(0.2).take(Control(self.now, "arm"))
        assert self.client.motion is not None
        return self

    def command(self, label, age_s=0.0):
        self.n_commands += 1
        self.go(0.02).take(Command(self.now - age_s, self.n_commands, label, 0.9))
        return self

    def turned_deg(self):
        return math.degrees(sum(each.turn_rad_s for each in self.of(Twist)) / 20)


class Safety(RuleBasedStateMachine):
    """Whatever comes in whatever order, it moves only on a licence that this model grants too."""

    @initialize(is_armed=st.booleans())
    def start(self, is_armed):
        self.chair = made("wheelchair", cruise=0.5, needs_ranges=False, map=EVERY_ACTION)
        self.now, self.good_at, self.newest = 100.0, -math.inf, -math.inf
        self.is_licensed, self.stopped_at = False, -math.inf
        self.last, self.delivered = Twist(self.now), []
        if is_armed:
            self.decide("ok", 0.0, 0.2)
            self.control("arm", 0.0)
            assert self.chair.motion is not None

    def give(self, message):
        self.expire()
        self.delivered.append(message)
        self.chair.take(message, self.now)

    def expire(self):
        self.is_licensed &= self.now - self.good_at <= 0.25

    @rule(
        quality=st.sampled_from(["ok"] * 6 + ["flat", "stale", None]),
        age_s=st.sampled_from([0.0] * 6 + [0.3, 0.6, 50.0, -5.0]),
        duration_s=st.sampled_from([0.07, 0.15, 0.3, 1.5]),
    )
    def decide(self, quality, age_s, duration_s):
        for step in range(round(duration_s / STEP_S)):
            self.now += STEP_S
            if quality and not step % 8:
                self.give(decision(self.now - age_s, quality))
                if quality == "ok" and 0 <= age_s <= 0.5 and self.now - age_s > self.newest:
                    self.good_at, self.newest = self.now, self.now - age_s
            self.expire()
            self.chair.advance(self.now)
            self.check()

    @rule(
        action=st.sampled_from(["arm", "arm", "stop", "go"]),
        age_s=st.sampled_from([0, 0, 0.4, 9, -9]),
    )
    def control(self, action, age_s):
        self.give(request := Control(self.now - age_s, action))
        if action == "arm" and 0 <= age_s < 1 and request.time > self.stopped_at:
            self.is_licensed |= self.now - self.good_at <= 0.25
        elif action == "stop":
            self.is_licensed, self.stopped_at = (
                False,
                max(self.stopped_at, min(request.time, self.now)),
            )

    @rule()
    def space_bar(self):
        self.chair.press("space", self.now)
        self.is_licensed, self.stopped_at = False, self.now

    @rule(label=st.sampled_from(["left", "right", "feet", "tongue", "a", "b", "x"]))
    def command(self, label):
        self.give(Command(self.now, len(self.delivered), label, 0.9))

    @rule(state=st.sampled_from(["running", "stalled", "offline"]))
    def status(self, state):
        self.give(Status(self.now, state))
        self.is_licensed &= state == "running"

    @rule(back=st.integers(0, 3))
    def error_potential(self, back):
        self.give(ErrP(self.now, "feedback", 0.9, True, len(self.delivered) - back, "ok", (), 0))

    @rule(data=st.data())
    def deliver_again(self, data):
        again = [
            each
            for each in self.delivered
            if each.time <= self.now and not isinstance(each, Status)
        ]
        if again:
            message = data.draw(st.sampled_from(again[-40:]))
            before = self.chair.motion and vars(self.chair.motion).copy()
            self.chair.take(message, self.now)
            if isinstance(message, Command | Control) and self.chair.motion:
                assert vars(self.chair.motion) == before

    @rule(duration_s=st.sampled_from([0.1, 0.4, 5]))
    def freeze(self, duration_s):
        self.now += duration_s
        self.last = Twist(self.now, self.last.speed_m_s, self.last.turn_rad_s)

    def check(self):
        sent, self.chair.outbox = self.chair.outbox, []
        for twist in (each for each in sent if isinstance(each, Twist)):
            if twist.speed_m_s or twist.turn_rad_s:
                assert self.is_licensed
                assert -0.2 - 1e-9 <= twist.speed_m_s <= 0.5 + 1e-9
                assert abs(twist.turn_rad_s) <= 0.6 + 1e-9
                assert abs(twist.speed_m_s - self.last.speed_m_s) <= 0.025 + 1e-9
                assert abs(twist.turn_rad_s - self.last.turn_rad_s) <= 0.1 + 1e-9
            self.last = twist
        assert self.now - self.last.time < 0.05 + 2 * STEP_S
        assert self.is_licensed or (self.last.speed_m_s, self.last.turn_rad_s) == (0, 0)


TestSafety = Safety.TestCase
TestSafety.settings = settings(max_examples=200, stateful_step_count=30)


@pytest.mark.parametrize(
    ("quality", "age_s", "reason"),
    [
        (None, 0, "no decisions"),
        ("ok", 0.8, "0.8 s old"),
        ("railed", 0, "railed"),
        ("ok", -9, "clock"),
    ],
)
def test_zero_comes_within_300_ms_and_holds_until_it_is_armed_again(quality, age_s, reason):
    run = Drive(cruise=0.4).armed().go(2)
    fault_at = run.now
    assert run.of(Twist)[-1].speed_m_s == pytest.approx(0.4)
    run.go(1, quality, age_s).take(Control(run.now, "arm"))
    assert reason in run.go(0.3).of(ChairState)[-1].reason
    run.command("feet").command("left").go(2)
    moving = [each.time for each in run.of(Twist) if each.speed_m_s or each.turn_rad_s]
    first_zero = next(each.time for each in run.of(Twist) if each.time > moving[-1])
    assert first_zero - fault_at < 0.3
    assert run.armed().go(0.5).of(Twist)[-1].speed_m_s > 0.2


def test_twists_are_ros_json_at_20_hz_and_it_stays_still_by_default():
    run = Drive().armed().go(5)
    assert len(run.of(Twist)) == pytest.approx(5.2 * 20, abs=2)
    assert {each.to_json() for each in run.of(Twist)} == {
        '{"linear":{"x":0.0,"y":0.0,"z":0.0},"angular":{"x":0.0,"y":0.0,"z":0.0}}'
    }
    assert json.loads(run.command("left").go(0.2).of(Twist)[-1].to_json())["angular"]["z"] > 0


def test_an_error_potential_cancels_the_last_turn_and_only_that():
    run = Drive().armed().command("left").go(1.5).command("right").go(0.3)
    assert run.labels == ["feedback/1", "feedback/2"]
    for number, age_s in ((1, 0.5), (2, 20)):
        run.take(ErrP(run.now - age_s, "feedback", 0.9, True, number, "ok", (), 0))
    assert run.go(0.9).turned_deg() == pytest.approx(0, abs=0.5)
    for _ in range(2):
        run.take(ErrP(run.now - 1.2, "feedback/2", 0.9, True, 2, "ok", (), 0))
    assert run.go(2).turned_deg() == pytest.approx(20, abs=0.5)


def test_old_commands_those_from_before_arming_and_a_repeated_arm_do_nothing():
    run = Drive().go(1)
    run.take(Control(run.now, "arm", id="once"))
    run.command("left", age_s=0.3).go(2).command("left", age_s=0.8).go(1).press("space")
    run.go(0.5).take(Control(run.now, "arm", id="once"))
    assert (run.turned_deg(), run.client.motion) == (0, None)


@settings(max_examples=8)
@given(
    st.lists(
        st.tuples(st.sampled_from(["left", "right", "feet", "tongue"]), st.floats(0.1, 4)),
        max_size=12,
    )
)
def test_no_commands_can_run_it_into_anything(script):
    base = made("simulated-chair")
    run = Drive(base, cruise=0.6, turn_deg=45, nudge_speed=0.6).armed()
    for label, wait_s in [*script, ("feet", 20)]:
        run.command(label).go(wait_s)
    assert 0.25 < base.least_clearance_m < 0.45
    assert base.results()["collisions"] == 0


def test_ranges_slow_it_and_a_silent_or_absent_or_blind_sensor_stops_it():
    run = Drive(cruise=0.6).armed()

    def speed_with(range_m, angle=0.0, duration_s=2):
        def each_step(now):
            run.take(decision(now))
            run.take(Ranges.read({"angles_rad": [angle], "ranges_m": [range_m]}, now))

        return run.run(duration_s, each_step).of(Twist)[-1].speed_m_s

    speeds = [speed_with(each) for each in (math.inf, 0.6, 0.3, None)]
    assert speeds == [pytest.approx(0.6), pytest.approx(0.35, abs=0.02), 0, 0]
    assert (speed_with(3, angle=2.0), speed_with(3) > 0) == (0, True)
    assert "range sensor" in run.go(0.4).of(ChairState)[-1].reason
    without = Stepper(made("wheelchair"))
    without.take(decision(without.now))
    without.press("a")
    assert "no range readings" in without.client.log[-1][1]


def test_the_base_stops_by_itself_on_silence_and_does_collide_if_told_to():
    base = Stepper(made("simulated-chair"))
    base.run(1, lambda now: base.take(Twist(now, 0.5)))
    assert [base.run(s).of(Pose)[-1].speed_m_s for s in (0.2, 0.5)] == [pytest.approx(0.5), 0]
    base.run(20, lambda now: base.take(Twist(now, 1.0)))
    assert base.client.results()["collisions"] == 1


def test_the_simulated_person_drives_round_the_table(model):
    rider, base = Rider(ChairSettings(cruise=0.3)), made("simulated-chair")
    simulate(
        f"sim?skill=1&rate_hz=160&channels={','.join(CAP)}", [rider, base], [model], most_s=300
    )
    assert (rider.results()["goals"], base.results()["collisions"]) == (5, 0)


def test_malformed_messages_fail_safe():
    good = decision(5.0).to_dict()
    assert parse_message(type(decision(0)), good) == decision(5.0)
    for change in ({"time": math.nan}, {"time": "x"}, {"quality": None}, {"probabilities": [1]}):
        assert parse_message(type(decision(0)), good | change) is None
    run = Drive(cruise=0.3).armed()
    run.take(parse_control({"action": " STOP", "time": "yesterday"}))
    run.go(0.2).take(parse_control({"action": "arm", "time": math.nan}))
    assert run.client.motion is None
