"""Range sensors as they really are, obstacles that come and go, and a chair with corners."""

import math
import random

import pytest

from bci_rt import UserError
from bci_rt.messages import Control
from bci_rt_paradigms.wheelchair.messages import Ranges, Twist
from support.chair import Drive, status
from support.stepping import made


def sensor(range_m, degrees=0, **more):
    return {"angles_rad": [math.radians(degrees)], "ranges_m": [range_m], **more}


def among(*sensors, **settings):
    run = Drive(**{"cruise": 0.3} | settings)
    run.sensors = list(sensors)
    return run.armed()


@pytest.mark.parametrize("how", ["forward", "key", "arm"])
def test_after_more_than_a_moment_at_an_obstacle_it_waits_for_somebody(how):
    run = among(ahead := sensor(3)).go(1)
    for stood_s, goes_on in ((0.4, True), (1.5, False)):
        ahead["ranges_m"] = [0.2]
        assert run.go(stood_s).speed == 0
        ahead["ranges_m"] = [3]
        assert (run.go(3).speed > 0) == goes_on
    assert (run.state.armed, run.state.waiting) == (True, True)
    assert run.command("left").go(2).speed == 0
    if how == "arm":
        run.take(Control(run.now, "arm"))
    else:
        run.command("feet") if how == "forward" else run.press("a")
    assert run.go(3).speed == pytest.approx(0.3)


def test_a_rider_who_has_no_forward_sets_off_with_a_turn():
    run = Drive(cruise=0.3)
    run.take(status(run.now))
    run.sensors = [ahead := sensor(0.2)]
    run.armed().go(2)
    ahead["ranges_m"] = [3]
    assert (run.go(2).speed, run.command("left").go(1).speed) == (0, pytest.approx(0.3))


@pytest.mark.parametrize("name", [{}, {"sensor": None}, {"sensor": "sonar"}])
@pytest.mark.parametrize("degrees", [0, 20])
def test_one_sensor_cannot_hide_the_obstacle_of_another(name, degrees):
    run = among(sensor(0.2, **name), sensor(3, degrees, **name))
    assert {each.speed_m_s for each in run.go(1).of(Twist)} == {0}


@pytest.mark.parametrize(
    ("name", "degrees", "within_s"),
    [({}, 180, 0.35), ({"sensor": "sonar"}, 20, 0.35), ({}, 0, 1.2)],
)
def test_one_sensor_cannot_hide_the_silence_of_another(name, degrees, within_s):
    run = among(sensor(3, **name), sensor(3, degrees, **name))
    assert run.go(4).speed > 0
    run.sensors.pop()
    assert (run.go(within_s).speed, "range sensor is silent" in run.state.reason) == (0, True)


def test_a_scanner_whose_angles_vary_is_one_sensor():
    run, rng = among(scan := sensor(3)), random.Random(0)
    for _ in range(30):
        n = rng.choice([358, 359, 360, 361])
        scan |= {"angles_rad": [math.tau * k / n for k in range(n)], "ranges_m": [3] * n}
        run.go(0.25)
    assert run.speed == pytest.approx(0.3)


def test_a_sensor_on_another_clock_is_not_passed_over():
    run = among(sensor(3, sensor="front")).go(1)
    run.sensors.append(sensor(0.1, sensor="low", time=12.0))
    assert "another clock ('low')" in run.go(0.1).state.reason


@pytest.mark.parametrize("failed", [65535, 65.535, 655.35, 4294967295, 0, -1, None, -math.inf])
def test_a_failed_reading_is_no_free_way(failed):
    run = among(ahead := sensor(math.inf)).go(1)
    assert run.speed == pytest.approx(0.3)
    ahead["ranges_m"] = [failed]
    assert run.go(0.12).speed == 0


@pytest.mark.parametrize(
    ("footprint", "obstacle", "left_deg", "right_deg"),
    [
        (None, sensor(0.0, 90), 0, 0),
        (None, sensor(65535, 180), 0, 0),
        (0.35, sensor(0.01, 90), 0, 0),
        (0.35, sensor(0.06, 90), 40, 40),
        # Beside the footrests: they would swing into it, but may swing away.
        (None, sensor(0.06, 50), 0, 40),
        # Beside the rear, which swings the other way.
        ("0.3,0.8,0.6", sensor(0.06, 130), 40, 0),
        (None, sensor(0.5, 50), 40, 40),
    ],
)
def test_it_turns_only_as_far_as_its_corners_allow(footprint, obstacle, left_deg, right_deg):
    shape = {} if footprint is None else {"footprint": footprint}
    for label, expected in (("left", left_deg), ("right", -right_deg)):
        run = among(obstacle, cruise=0, turn_deg=40, **shape).command(label).go(3)
        assert run.turned_deg() == pytest.approx(expected, abs=0.5)
        run.sensors = [obstacle | {"ranges_m": [3]}]
        assert run.go(2).turned_deg() == pytest.approx(expected, abs=0.5)


def test_beside_a_wall_it_turns_without_touching_it():
    base = made("simulated-chair")
    base._place = complex(0, -2.52)
    run = Drive(base).armed()
    for _ in range(6):
        run.command("left").go(1.5)
    assert 3 < run.turned_deg() < 30
    assert (base.results()["collisions"], base.least_clearance_m > 0.05) == (0, True)


@pytest.mark.parametrize("footprint", ["0.5,0.5", "0", "a,b,c", "55,45,66"])
def test_a_bad_footprint_is_refused(footprint):
    with pytest.raises(UserError, match="footprint"):
        made("wheelchair", footprint=footprint)


def test_ranges_that_are_text_are_malformed():
    with pytest.raises(TypeError):
        Ranges.read({"angles_rad": [0], "ranges_m": "9"}, 0.0)
