"""The hazards of docs/safety.md that come from the operator, the rider and the rest of the rig."""

import math
from dataclasses import replace

import pytest

from bci_rt import UserError
from bci_rt.messages import Blink, Control, Erd, MarkerMessage, Pong, Stop
from bci_rt_paradigms.client.machine import Deafness, LinkSettings
from bci_rt_paradigms.client.scene import Text
from bci_rt_paradigms.monitor.state import RigState
from bci_rt_paradigms.wheelchair.messages import Button, ChairState, Twist
from support.chair import Drive, program, status
from support.stepping import Stepper, decision, made

INPUTS = {
    "blink:2": lambda now: Blink(now, 2, 1.0, 0),
    "Blink:1": lambda now: Blink(now, 3, 1.0, 0),
    "switch": lambda now: Erd(now, "onset", 1.0, 0),
    "key:H": lambda now: Control(now, "press", key="h"),
    "button": lambda now: Button(now),
}


def rolling(**settings):
    return Drive(cruise=0.3, **settings).armed().go(1)


def with_status(run, **fields):
    run.take(status(run.now, **fields))
    return run


def words(run):
    return " ".join(each.text for each in run.client.scene(run.now) if isinstance(each, Text))


@pytest.mark.parametrize("action", ["halt", "stop"])
@pytest.mark.parametrize("name", INPUTS)
def test_the_rider_can_halt_or_stop_without_a_class(name, action):
    run = Drive(cruise=0.1, map=f"{name}={action}")
    run.take(Button(run.now, pressed=False))
    assert run.armed().command("left").go(0.3).speed == pytest.approx(0.1)
    assert run.of(Twist)[-1].turn_rad_s > 0
    run.take(INPUTS[name](run.now))
    last = run.go(0.35).of(Twist)[-1]
    assert (last.speed_m_s, last.turn_rad_s) == (0, 0)
    assert (run.client.motion is not None) == (action == "halt")


def test_a_halt_outlasts_a_program_that_repeats_arm_and_ends_with_the_key():
    run = rolling(map="blink:2=halt,key:h=halt")
    run.take(Blink(run.now, 1, 1.0, 0))
    assert run.go(0.2).speed == pytest.approx(0.3)
    run.press("h")
    for action in ("arm", "resume", "start"):
        run.go(0.5).take(Control(run.now, action))
    assert run.go(0.5).speed == 0
    run.press("a")
    assert run.go(0.5).speed > 0
    run.take(Control(run.now, "halt"))
    assert run.go(1).speed == 0


def test_a_button_that_is_relied_on_must_be_heard():
    run = Drive(cruise=0.3, map="button=halt")
    assert not run.tries_to_arm()
    button = Stepper(made("button")).run(0.1)
    run.take(button.of(Button)[-1])
    assert run.armed().go(0.7).speed > 0
    assert "button is not heard" in run.go(0.2).state.reason
    button.press("x")
    assert [each.pressed for each in button.of(Button)] == [False, True]


@pytest.mark.parametrize("text", ["blink:2=forward", "blink:x=halt", "key:a=halt", "key:=stop"])
def test_other_inputs_can_move_nothing(text):
    with pytest.raises(UserError, match=text[:3]):
        made("wheelchair", map=text)


def test_it_says_what_the_rider_can_reach_and_warns_if_that_is_no_halt():
    run = with_status(Drive(map="blink:2=halt"))
    assert (
        "can reach: left, right. Out of reach: forward (feet), halt (tongue), halt (blink:2)"
        in (run.said)
    )
    assert "no way to halt" in run.state.warnings[0] in words(run)
    state = with_status(run, detectors={"blink": {}}).state
    assert (state.reachable["blink:2"], state.warnings) == ("halt", ())
    assert with_status(Drive(), classes=["A", "rest"]).state.warnings == ()


def test_a_held_key_does_not_arm_it_again_after_a_stop():
    run = rolling()
    for n in range(30):
        run.go(0.03).press("a")
        if n == 5:
            run.take(Control(run.now, "stop"))
    assert run.client.motion is None
    run.go(0.5).press("a")
    assert run.client.motion is not None


@pytest.mark.parametrize(
    ("fields", "word"),
    [
        ({"origin": "simulated"}, "simulated"),
        ({"origin": "replayed"}, "replayed"),
        ({"model": {"validated": False}}, "validation"),
        ({"eeg_check": False}, "EEG check"),
    ],
)
def test_a_real_base_on_unreal_commands_needs_a_confirmation_from_a_person(fields, word):
    run = with_status(Drive(kind="external"), **fields)
    assert word in run.said
    for key in "yaa":
        run.go(0.3).press(key)
    assert (run.client.motion, "press Y" in words(run)) == (None, True)
    run.go(10).press("y")
    assert run.client.motion is None
    for key in ("a", "space", "y"):
        run.go(0.1).press(key)
    assert run.client.motion is None
    for key in "ay":
        run.go(0.1).press(key)
    assert run.client.motion is not None
    assert with_status(Drive(kind="external"), **fields).tries_to_arm()
    simulated = with_status(Drive(), **fields).go(0.1)
    simulated.press("a")
    assert simulated.client.motion is not None


def test_a_real_base_is_noticed_by_its_sensors_and_the_monitor_asks_too():
    run = with_status(Drive(), origin="replayed")
    run.sensors = [{"angles_rad": [0], "ranges_m": [2], "sensor": "front"}]
    monitor = Stepper(RigState(LinkSettings()))
    monitor.take(run.go(0.1).state)
    for key in ("confirm", "arm", "arm"):
        monitor.press(key)
    assert (monitor.sent, "replayed" in monitor.client.question(monitor.now)) == ([], True)
    monitor.press("confirm")
    assert [each.action for each in monitor.sent] == ["arm"]


@pytest.mark.parametrize(
    ("message", "reason", "barred_s"),
    [
        (lambda now: Stop(now), "a stop", 0),
        (lambda now: Stop(now, "cues (graz)", 1.0), "graz", 1),
        (lambda now: MarkerMessage(now, "768"), "cues", 8),
        (lambda now: MarkerMessage(now, "Left"), "cues", 8),
        (lambda now: Control(now, "load_model", "b.model"), "model", 0),
        (lambda now: status(now, model={"sha256": "1"}), "model", 0),
        (lambda now: status(now, origin="replayed"), "source", 0),
        (lambda now: status(now, "two"), "server", 0.9),
        (lambda now: Pong(now, "x", program("two")), "process 7 on two-pc", 0.9),
        (lambda now: ChairState(now, False, None, program("two")), "process 7 on two-pc", 1),
        (lambda now: ChairState(now, False, None), "another controller", 1),
        (lambda now: Twist(now, 0.123), "cmd_vel", 1),
    ],
)
def test_what_else_happens_on_the_rig_stops_it_at_once(message, reason, barred_s):
    run = with_status(Drive(cruise=0.3)).armed().go(0.8)
    for own in run.sent[-30:]:
        run.take(own)
    assert run.go(0.1).speed > 0
    run.take(message(run.now))
    assert (run.speed, reason in run.said.splitlines()[-1] or reason in run.said) == (0, True)
    assert not barred_s or not run.go(barred_s - 0.2).tries_to_arm()
    assert run.go(0.3).tries_to_arm()


def test_feedback_the_cues_of_a_replay_and_those_that_steer_a_simulation_stop_nothing():
    for origin, label in (("live", "feedback/3/left"), ("replayed", "768"), ("simulated", "769")):
        run = with_status(Drive(cruise=0.3), origin=origin).armed()
        run.take(MarkerMessage(run.now, label))
        assert run.go(0.5).speed > 0


def test_two_servers_hold_it_until_one_is_gone_and_a_restart_is_no_second_server():
    run = Drive()
    for _ in range(4):
        assert not with_status(with_status(run), server="two").go(0.9).tries_to_arm()
    assert "two servers" in run.state.reason
    assert with_status(run, server="one", state="offline").tries_to_arm()
    with_status(with_status(run, server="two", state="offline"), server="three")
    assert run.tries_to_arm()


def test_decisions_of_two_servers_that_do_not_name_themselves_are_told_apart():
    run = rolling()
    for n in range(6):
        run.run(0.03).take(replace(decision(run.now), sample=n + 5000 * (n % 2)))
    assert (run.speed, "two servers" in run.said) == (0, True)


def test_the_younger_of_two_controllers_that_start_together_ends():
    first, second = Drive().go(0.1), Drive().go(0.1)
    second.client._identity["started"] += "0"
    first.take(second.state), second.take(first.state)
    assert (first.client.is_done, second.client.is_done) == (False, True)
    assert "has a controller already: process" in second.client.refusal


def test_it_cannot_be_armed_while_the_broker_withholds_a_topic():
    run = rolling()
    run.take(Deafness(run.now, "cannot read control"))
    assert (run.speed, run.go(20).tries_to_arm()) == (0, False)
    run.take(Deafness(run.now, None))
    assert run.tries_to_arm()


def test_lumps_that_are_too_slow_bar_arming_with_their_cure_and_loosen_nothing():
    lumps = {"alarms": {"lumps": "Set the latency timer."}}
    run = with_status(Drive(), lump_s=0.48, **lumps)
    assert not run.tries_to_arm()
    assert "every 0.2 s: Set the latency timer" in run.state.reason
    assert with_status(run, lump_s=0.12, **lumps).tries_to_arm()
    assert run.go(0.25, quality=None).client.motion is None


def test_without_a_model_it_says_so():
    run = Drive()
    run.take(replace(status(run.now), models={}))
    run.press("a")
    assert "no model is loaded" in run.said


def test_zeros_go_on_when_the_clock_goes_back():
    run = rolling()
    run.now -= 60
    n_before = len(run.of(Twist))
    speeds = [each.speed_m_s for each in run.go(1).of(Twist)[n_before:]]
    assert (len(speeds), math.fsum(speeds)) == (pytest.approx(20, abs=2), 0)


def test_a_console_that_falls_silent_stops_the_chair_and_is_then_forgotten():
    drive = Drive(cruise=0.3).armed()

    def watch(duration_s, *consoles):
        for _ in range(round(duration_s / 0.1)):
            for name in consoles:
                drive.take(Control(drive.now, "watching", id=name))
            drive.go(0.1)

    watch(2, "a", "b")
    watch(0.3, "b")
    assert drive.speed > 0
    watch(0.2, "b")
    assert (drive.speed, drive.state.reason) == (0, "the operator's console has frozen or ended")
    watch(0.5, "a", "b")
    assert drive.speed == 0
    assert drive.go(2).armed().go(3).speed > 0
