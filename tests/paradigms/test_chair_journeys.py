"""The chair that drives itself: goals, halts, doors, obstacles, junctions and its picture."""

import cmath
import json
import math
from dataclasses import replace

import pytest

from bci_rt import UserError
from bci_rt.messages import Blink, Control, Erd, MarkerMessage
from bci_rt.transports.incoming import parse_message
from bci_rt_paradigms.client.scene import REACH, Path, Text
from bci_rt_paradigms.menu.messages import Goal, MenuState
from bci_rt_paradigms.navigation.plan import rectangle
from bci_rt_paradigms.wheelchair.messages import Button, ChairState, Pose, Twist
from support.chair import Drive, Trip, status
from support.stepping import made

NAMES = "kitchen", "living room", "bedroom", "bathroom", "study", "front door"
STUDY_DOOR = rectangle(1.9, 3.28, 2.8, 3.32)


def on_the_way(**settings):
    run = Trip(**settings).armed().to("kitchen").go(4)
    assert run.speed > 0.3
    return run


def test_it_goes_round_the_busy_flat_through_every_door():
    run = Trip(busy=True, seed=1).armed()
    assert (run.state.steering, run.state.destinations) == ("choices", NAMES)
    assert (run.state.journey, run.state.at) == ("idle", "front door")
    for name in ("bedroom", "bathroom", "kitchen", "living room", "study"):
        state = run.to(f" {name.upper()} ").state
        assert (state.journey, state.destination, state.at) == ("moving", name, None)
        if run.settle().question:
            run.answer("go on").settle()
        assert (run.state.journey, run.state.destination, run.state.at) == ("idle", None, name)
        assert abs(run.place - run.world.plan.destinations[name].place) < 0.15
    assert run.base.client.least_clearance_m > 0.04
    assert max(each.speed_m_s for each in run.of(Twist)) == pytest.approx(0.5, abs=0.001)


@pytest.mark.parametrize("error", [0.07, -0.05 + 0.05j])
def test_it_gets_through_a_door_with_a_pose_that_is_some_centimetres_out(error):
    run = Trip()
    take = run.take

    def misplaced(message):
        if isinstance(message, Pose):
            place = message.place + error
            message = replace(message, x_m=place.real, y_m=place.imag)
        take(message)

    run.take = misplaced
    assert run.armed().to("study").settle().at == "study"


def test_the_seed_decides_where_things_lie_and_where_the_walker_goes():
    def walked(seed):
        run = Trip(busy=True, seed=seed).go(3)
        assert len({each.walker_m for each in run.base.of(Pose)}) > 10
        return run.world.things, run.client.pose.walker_m

    assert walked(1) == walked(1) != walked(2)


def test_a_goal_counts_only_if_it_is_fresh_new_and_from_after_the_arming():
    run = Trip().go(0.2)
    run.take(early := Goal(run.now, "kitchen", "1"))
    run.armed()
    for goal in (
        early,
        Goal(run.now - 0.1, "kitchen"),
        Goal(run.now + 0.05, "kitchen", "1"),
        Goal(run.now + 9, "kitchen"),
        Goal(run.now + 0.05, "cellar"),
        Goal(run.now + 0.05, "kitchen", question="1"),
    ):
        run.take(goal)
    run.go(3).take(Goal(run.now - 2, "kitchen"))
    assert (run.go(3).has_moved, run.said.count("is ignored")) == (False, 8)
    assert "it is none of kitchen, living room" in run.said


def test_a_stop_forgets_the_goal_and_a_new_goal_replaces_it():
    run = on_the_way()
    run.press("space")
    assert run.speed == 0
    stood = run.armed().go(1).place
    assert (run.go(4).place, run.state.journey, run.state.destination) == (stood, "idle", None)
    assert run.to("kitchen").go(3).to("front door").settle().at == "front door"


def test_no_command_steers_and_imagery_for_an_offer_stops_nothing():
    run = Trip(switch="toggle").armed()
    for label in ("left", "right", "feet", "tongue", "a", "b"):
        run.command(label).take(MarkerMessage(run.now, "offer/1/kitchen"))
    run.take(MenuState(run.now, "Where to?", NAMES))
    run.take(Erd(run.now, "onset", 1.0, 0))
    assert (run.go(1).has_moved, run.state.armed) == (False, True)
    run.to("kitchen").go(0.5).command("a").go(3.5).command("left").go(1)
    assert (run.state.journey, run.turned_deg()) == ("moving", pytest.approx(0, abs=3))
    assert not run.command("b").state.armed


@pytest.mark.parametrize("how", ["class", "blink", "key", "button", "switch", "control"])
def test_the_rider_can_halt_on_the_way_and_is_asked(how):
    run = Trip(map="go=halt,blink:2=halt,key:h=halt,switch=halt,button=halt")
    run.has_button = True
    assert run.armed().to("kitchen").go(4).speed > 0.3
    if how == "class":
        run.command("go")
    elif how == "key":
        run.press("h")
    elif how == "button":
        run.take(Button(run.now))
    else:
        now = run.now
        asked = {"blink": Blink(now, 2, 1.0, 0), "switch": Erd(now, "onset", 1.0, 0)}
        run.take(asked.get(how, Control(now, "halt")))
    state = run.go(1.1).state
    assert (run.speed, state.armed, state.journey) == (0, True, "asking")
    assert (state.destination, state.question.options) == ("kitchen", ("go on", "give up"))
    assert parse_message(ChairState, json.loads(state.to_json())) == state
    run.press("a")
    run.take(Control(run.now, "arm"))
    assert run.go(3).speed == 0
    assert run.answer("Go on").go(3.5).speed > 0
    run.press("h")
    assert run.to("go on", question=state.question.id).go(4).speed == 0
    assert (run.answer("give up").state.journey, run.state.destination) == ("idle", None)


@pytest.mark.parametrize(
    "offer", [lambda now: MarkerMessage(now, "offer/1/a"), lambda now: MenuState(now, "?", ("a",))]
)
def test_an_offer_disarms_a_chair_that_is_steered_by_commands(offer):
    run = Drive(cruise=0.3).armed().go(1)
    run.take(MenuState(run.now, "Resting"))
    run.take(Goal(run.now, "kitchen"))
    assert (run.state.steering, run.state.armed, run.state.destinations) == ("commands", True, ())
    run.take(offer(run.now))
    assert (run.speed, "--choices" in run.state.reason) == (0, True)
    assert (run.go(6).tries_to_arm(), run.go(2).tries_to_arm()) == (False, True)


@pytest.mark.parametrize("fault", ["silent", "late", "frozen"])
def test_a_pose_that_is_missing_old_or_frozen_stops_the_journey(fault):
    run = on_the_way()
    take, last, began = run.take, run.client.pose, run.now

    def spoilt(message):
        if not isinstance(message, Pose):
            take(message)
        elif fault != "silent":
            take(replace(last, time=message.time - (fault == "late")))

    run.take = spoilt
    assert ("pose" in run.settle().reason, run.speed) == (True, 0)
    assert run.now - began < (1.5 if fault == "frozen" else 0.9)
    assert run.tries_to_arm() == (fault == "frozen")


def test_it_goes_round_what_the_plan_lacks_and_by_another_door_if_one_is_shut():
    run = Trip(start="kitchen")
    run.world.put(rectangle(8.3, 3.28, 9.2, 3.32), rectangle(6.3, 1.3, 6.7, 1.9))
    state = run.armed().to("living room").settle()
    assert (state.at, min(each.x_m for each in run.base.of(Pose)) < 5.6) == ("living room", True)


def test_a_blocked_way_ends_in_a_question_and_the_chair_waits_for_the_answer():
    run = Trip()
    run.world.put(STUDY_DOOR)
    state = run.armed().to("study").settle(30)
    assert (state.journey, state.question.text) == ("asking", "The way is blocked.")
    assert run.answer("go on").settle(30).question.id != state.question.id
    run.world.things = ()
    run.world.put()
    stood = run.go(1).place
    assert run.go(5).place == stood
    assert run.answer("go on").settle().at == "study"


def test_it_stops_for_something_that_falls_in_front_of_it():
    run = on_the_way()
    x = run.place.real + 0.55 + 0.3
    run.world.put(rectangle(x, 3.35, x + 0.1, 4.85))
    assert (run.go(0.3).speed < 0.3, run.settle(10).journey) == (True, "asking")


def test_a_chair_that_is_too_wide_for_the_doors_asks_and_does_not_try():
    run = Trip(footprint="0.55,0.45,0.88").armed().to("study")
    assert (run.settle(10).journey, run.has_moved) == ("asking", False)


def test_without_a_map_it_asks_at_each_junction():
    run = Trip(plan="None").armed()
    assert run.state.destinations == ("straight on", "left", "right", "turn round")
    options = run.to("straight on").settle().question.options
    assert options == ("straight on", "right", "turn round", "stay here")
    assert run.place == pytest.approx(2.35 + 4.1j, abs=0.05)
    assert run.answer("straight on").settle().question.options[:2] == ("straight on", "left")
    assert run.answer("left").settle().question.text == "Which way?"
    assert run.place.imag > 5.3
    assert run.answer("turn round").settle().journey == "asking"
    assert run.place.imag == pytest.approx(4.1, abs=0.15)
    assert (run.answer("stay here").state.journey, run.state.at) == ("idle", None)


def test_without_a_map_it_takes_a_bend_by_itself_and_asks_at_a_dead_end(tmp_path):
    corners = [[0, 0], [6, 0], [6, 6], [4.4, 6], [4.4, 1.6], [0, 1.6]]
    walls = [corners[n - 1] + corners[n] for n in range(6)]
    (tmp_path / "bend.toml").write_text(f"version=1\nwalls={walls}\ndestinations.a=[1,0.8,8]")
    run = Trip(plan="none", world=str(tmp_path / "bend.toml")).armed().to("straight on")
    assert run.settle().question.options == ("turn round", "stay here")
    assert run.place.imag > 5
    assert cmath.rect(1, run.client.pose.heading_rad) == pytest.approx(1j, abs=0.3)


def test_without_a_map_a_turn_that_has_no_room_ends_in_a_question():
    run = Trip(plan="none")
    run.world.put(rectangle(0.05, 3.35, 1.6, 3.6), rectangle(0.05, 4.6, 1.6, 4.85))
    assert run.armed().to("left").settle(20).question.options[-2:] == ("back up", "stay here")


def test_without_a_map_it_backs_out_of_a_place_that_is_too_tight_to_turn_in():
    run = Trip(plan="none")
    run.world.put(rectangle(3.7, 3.35, 4.9, 3.6), rectangle(3.7, 4.6, 4.9, 4.85))
    run.world.put(rectangle(4.9, 3.35, 5.0, 4.85))
    run.armed().to("straight on").settle()
    for _ in range(2):
        run.answer("straight on").settle()
    assert (run.state.question.text, run.place.real > 4) == ("The way ends here.", True)
    assert run.answer("turn round").settle().question.text == "Which way?"
    assert math.cos(run.client.pose.heading_rad) < -0.9


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"plan": "flat"}, "Add --choices"),
        ({"steering": "choices", "base": "external"}, "plan of its own building"),
        ({"steering": "choices", "plan": "none", "navigation": "stack"}, "range sensors"),
        ({"scanners": "laser=0.4"}, "FRAME=X:Y:DEGREES"),
    ],
)
def test_settings_that_do_not_go_together(settings, words):
    with pytest.raises(UserError, match=words):
        made("wheelchair", **settings)


@pytest.mark.parametrize("plan", ["flat", "none"])
def test_the_window_shows_the_question_and_the_riders_view(plan):
    run = Trip(busy=True, plan=plan, map="go=halt")
    assert run.client.scene(run.now)
    run.take(status(run.now, classes=("go", "rest")))
    run.armed().to(run.state.destinations[0]).go(3)
    run.take(MenuState(run.now, "Where <to>?", ("up", "down"), "down", {"down": 0.7}))
    scene = run.client.scene(run.now)
    texts = {each.text for each in scene if isinstance(each, Text)}
    assert {"ARMED", "Where <to>?", "up", "down", "To halt: go", run.state.destination} <= texts
    assert ("bathroom" in texts) == (plan == "flat")
    paths = [each for each in scene if isinstance(each, Path)]
    assert all(abs(x) <= REACH and abs(y) <= 1 for each in paths for x, y in each.points)
    assert len({each.colour for each in paths if each.colour.startswith("#")}) > 10
    assert "Where <to>?" not in str(run.go(2).client.scene(run.now))
    assert run.base.client.scene(run.now)
