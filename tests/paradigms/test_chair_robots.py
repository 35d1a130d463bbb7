"""What real robots bring: laser scanners, TwistStamped, and a navigation stack of their own."""

import cmath
import json
import math
import time

import numpy as np
import pytest

from bci_rt_paradigms.ros.messages import (
    LaserScan,
    StackCancel,
    StackGoal,
    StackTwist,
    TwistStamped,
)
from bci_rt_paradigms.ros.scans import ranges_of
from bci_rt_paradigms.wheelchair.footprint import Footprint
from bci_rt_paradigms.wheelchair.messages import Ranges, Twist
from bci_rt_paradigms.wheelchair.settings import USUAL_FOOTPRINT, Mounting
from support.chair import Drive, Trip

FOOTPRINT = Footprint.of(USUAL_FOOTPRINT)


def scan(changes=(), now=0.0, frame="laser"):
    """360 beams from straight behind the scanner, through JSON."""
    ranges = [dict(changes).get(degrees, math.inf) for degrees in range(-180, 180)]
    fields = {"angle_min": -math.pi, "angle_increment": math.pi / 180, "ranges": ranges}
    fields |= {"range_min": 0.1, "range_max": 12, "header": {"frame_id": frame}}
    return LaserScan.read(json.loads(json.dumps(fields)), now)


def nearest(changes, mounting="0:0:0"):
    ranges = ranges_of(scan(changes), Mounting.of(mounting), FOOTPRINT)
    range_m, angle_rad = min(zip(ranges.ranges_m, ranges.angles_rad, strict=True))
    return range_m, math.degrees(angle_rad)


@pytest.mark.parametrize(
    ("mounting", "degrees", "expected"),
    [
        ("0:0:0", 0, (0.45, 0)),
        ("0.5:0:0", 0, (0.95, 0)),
        ("0.5:0:180", -180, (0.95, 0)),
        ("0:0.2:0", 90, (0.87, 90)),
        ("0:0:0:360:flipped", 90, (0.67, -90)),
    ],
)
def test_a_scan_is_measured_from_the_scanner_and_ranges_from_the_rim(mounting, degrees, expected):
    assert nearest({degrees: 1.0}, mounting) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("failed", [None, math.nan, 0, 0.05, 65535, 65.535])
def test_a_few_lost_beams_take_their_neighbours_and_many_are_an_obstacle(failed):
    assert nearest({0: failed, 1: failed, 2: 2.0})[0] == pytest.approx(1.45, abs=0.01)
    assert nearest(dict.fromkeys(range(10), failed))[0] == 0


def test_too_near_nothing_there_and_the_chairs_own_body():
    assert nearest({0: -math.inf})[0] == 0
    assert nearest(dict.fromkeys(range(90), 13))[0] == math.inf
    body = dict.fromkeys(range(150, 180), 0.3)
    assert (nearest(body, "0.5:0:0")[0], nearest(body, "0.5:0:0:200")[0]) == (0, math.inf)


def scanning(run, changes, frame="/Laser"):
    """Each decision now comes with a scan."""
    take = run.take

    def with_scan(message):
        take(message)
        if message.kind == "decision" and changes is not None:
            take(scan(changes, run.now, frame))

    run.take = with_scan
    return run


def test_a_scanner_limits_free_running_steering_and_must_have_a_place():
    assert (
        "scanners=laser=X:Y:DEGREES" in scanning(Drive(), {}).go(0.2).client.scene(100.2)[-1].text
    )
    assert not scanning(Drive(scanners="laser=0:0:0,rear=0:0:180"), {}).tries_to_arm()
    run = scanning(Drive(cruise=0.3, scanners="laser=0.5:0:0:270"), changes := {}).armed()
    assert run.go(1).speed == pytest.approx(0.3)
    changes[0] = 0.33
    assert run.go(0.2).speed == 0
    assert run.command("tongue").go(1).speed == 0, "nothing looks straight back"
    del run.take
    assert "range sensor is silent ('laser')" in run.go(0.3).state.reason


def test_a_scanner_at_the_front_takes_the_chair_through_a_door():
    run = Trip(scanners="laser=0.5:0:0:200")
    take = run.take

    def as_scan(message):
        if isinstance(message, Ranges):
            pose = run.base.client._pose(run.now)
            seen = run.world.ranges(
                0, pose.place + cmath.rect(0.5, pose.heading_rad), pose.heading_rad
            )
            ranges = np.add(seen.ranges_m, FOOTPRINT.rim_m(seen.angles_rad))
            message = LaserScan(run.now, "laser", 0, math.tau / 240, 0.05, 12, tuple(ranges))
        take(message)

    run.take = as_scan
    assert run.armed().to("study").settle().at == "study"


def test_twist_stamped_is_a_copy_with_the_time_of_day():
    run = Drive(cruise=0.3, stamped=True).armed().go(1)
    plain, stamped = run.of(Twist)[-2:]
    before, fields, after = time.time(), json.loads(stamped.to_json()), time.time()
    assert (plain.kind, stamped.kind) == ("cmd_vel", "cmd_vel_stamped")
    assert (fields["twist"], fields["header"]["frame_id"]) == (plain.to_dict(), "base_link")
    stamp = fields["header"]["stamp"]
    assert before - 0.02 <= stamp["sec"] + stamp["nanosec"] / 1e9 <= after + 0.02
    assert StackTwist.read(fields, 0).speed_m_s == pytest.approx(0.3)
    run.press("space")
    assert run.of(TwistStamped)[-1].speed_m_s == 0
    assert Drive().go(1).of(TwistStamped) == []


def with_stack(wanted, **settings):
    """The stack asks for `wanted(run)` all the time, with a goal or without."""
    run = Trip(navigation="stack", **settings)
    take = run.take

    def with_velocity(message):
        take(message)
        if message.kind == "decision" and (velocity := wanted(run)):
            take(StackTwist(run.now, *velocity))

    run.take = with_velocity
    return run.go(0.2)


def told(run):
    return [type(each) for each in run.of(StackGoal | StackCancel)]


def test_a_stack_gets_the_goal_and_drives_only_until_the_chair_is_there(tmp_path):
    (plan := tmp_path / "p.toml").write_text("version=1\nframe='lab'\ndestinations.a=[4,4.1,90]")
    run = with_stack(lambda r: r.of(StackGoal) and (0.4 * (r.place.real < 3.9), 0), plan=str(plan))
    assert run.armed().to("a").settle().at == "a"
    assert told(run) == [StackGoal, StackCancel]
    fields = run.of(StackGoal)[0].to_dict()
    assert (fields["header"]["frame_id"], fields["pose"]["position"]["x"]) == ("lab", 4)
    assert fields["pose"]["orientation"] == pytest.approx(
        {"x": 0, "y": 0, "z": 0.5**0.5, "w": 0.5**0.5}
    )


@pytest.mark.parametrize("how", ["space", "h", "end"])
def test_a_stop_or_a_halt_cancels_the_stacks_goal_until_the_stack_obeys(how):
    run = with_stack(lambda _: (5.0, 0.0), map="key:h=halt").armed().go(1)
    assert not run.has_moved
    assert run.to("kitchen").go(4).speed == pytest.approx(0.5)
    assert told(run)[-1] is StackGoal
    run.client.finish(run.now) if how == "end" else run.press(how)
    n_cancels = len(run.go(0.01).of(StackCancel))
    assert (told(run)[-1], run.speed == 0) == (StackCancel, how != "h")
    assert (run.go(3).speed, len(run.of(StackCancel)) > n_cancels) == (0, True)


@pytest.mark.parametrize("velocity", [(2, 0), (0.5, 0.3), (0.3, -0.9), (-1, 0.2), (0.15, 2)])
@pytest.mark.parametrize("start", ["front door", "bathroom"])
def test_no_stack_can_run_the_chair_into_anything(start, velocity):
    run = with_stack(lambda _: velocity, start=start, cruise=0.6).armed().to("study")
    assert (run.settle(60).journey, run.has_moved, told(run)[-1]) == ("asking", True, StackCancel)
    assert run.base.client.least_clearance_m > 0.025


def test_a_stack_that_never_answers_or_falls_silent_ends_in_a_question():
    run = with_stack(lambda _: None).armed().to("kitchen")
    assert (run.settle(10).question.text, len(run.of(StackGoal))) == ("The robot finds no way.", 3)
    run = with_stack(lambda r: r.now < 104 and (0.4, 0.0)).armed().to("kitchen")
    assert (run.settle(8).journey, run.speed) == ("asking", 0)
