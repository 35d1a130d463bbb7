"""The chair's safety, on a stepped clock."""

import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bci_rt.messages import Control, ErrP
from bci_rt.transports.incoming import parse_control, parse_message
from bci_rt_paradigms.client.simulation import simulate
from bci_rt_paradigms.wheelchair.messages import ChairState, Pose, Ranges, Twist
from bci_rt_paradigms.wheelchair.rider import Rider
from bci_rt_paradigms.wheelchair.settings import ChairSettings
from support.chair import Drive
from support.signals import CAP
from support.stepping import Stepper, decision, made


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


@pytest.mark.parametrize(
    ("footprint", "span_m"), [(0.35, (0.25, 0.45)), ("0.7,0.4,0.66", (0.04, 0.5))]
)
@settings(max_examples=8)
@given(
    st.lists(
        st.tuples(st.sampled_from(["left", "right", "feet", "tongue"]), st.floats(0.1, 4)),
        max_size=12,
    )
)
def test_no_commands_can_run_it_into_anything(footprint, span_m, script):
    base = made("simulated-chair", footprint=footprint)
    run = Drive(base, cruise=0.6, turn_deg=45, nudge_speed=0.6, footprint=footprint).armed()
    for label, wait_s in [*script, ("feet", 20)]:
        run.command(label).go(wait_s)
    assert span_m[0] < base.least_clearance_m < span_m[1]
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
    run.press("a")
    assert speed_with(3) > 0
    blind = Drive(cruise=0.6)
    blind.sensors = [{"angles_rad": [2.0], "ranges_m": [3]}]
    assert {each.speed_m_s for each in blind.armed().go(1).of(Twist)} == {0}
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
