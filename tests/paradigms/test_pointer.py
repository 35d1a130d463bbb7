"""The head pointer, and the brain switch in each controller."""

import json

import pytest

import bci_rt
from bci_rt.messages import Blink, Control, Erd, HeadMotion, Status
from bci_rt_paradigms.wheelchair.messages import Twist
from support.clients import Collector, MqttClient, serving
from support.processes import free_port, system_program, wait_for
from support.sources import emulated
from support.stepping import STEP_S, Stepper, decision, made


class Wearing(Stepper):
    """A gyroscope whose offset drifts by a unit a second."""

    def __init__(self, **settings):
        super().__init__(made("pointer", **settings))
        self.go(2)

    def go(self, duration_s, x=0.0, y=0.0):
        def each_step(now):
            if not round(now / STEP_S) % 4:
                self.take(HeadMotion(now, {"x": 1600 + now + x, "y": 1700 - now + y}, 0))

        return self.run(duration_s, each_step)

    def blink(self, count=2, ago_s=0.6):
        self.take(Blink(self.now - ago_s, count, 1.0, 0))
        return self.client.n_clicks


def test_drift_and_small_turns_move_nothing_and_a_turn_does():
    head = Wearing().go(60).go(1, x=3)
    assert head.client.place == 0
    assert head.go(0.5, x=46).go(0.5, y=-26).client.place == pytest.approx(0.6 - 0.3j, abs=0.08)
    assert head.go(1, x=500).client.place.real == 1


def test_it_stands_when_the_motion_falls_silent_or_is_stale():
    head = Wearing().go(0.2, x=30).run(0.2)
    place = head.client.place
    head.run(2, lambda now: head.take(HeadMotion(now - 1, {"x": 9e3, "y": 0}, 0)))
    assert head.client.place == place != 0


def test_only_a_fresh_double_blink_of_a_still_head_clicks_and_only_once():
    head = Wearing()
    assert [head.go(1).blink(*each) for each in ((1,), (3,), (2, 5.0))] == [0, 0, 0]
    assert head.go(1, x=30).blink() == 0
    assert (head.go(2).blink(), head.blink()) == (1, 1)
    head.take(Control(head.now, "stop"))
    assert head.go(2, x=30).blink() == 1


def test_it_says_which_detector_the_server_lacks():
    head = Wearing()
    head.take(Status(head.now, "running", detectors={"motion": {}}))
    assert "--detector blink" in head.client.log[-1][1]


def test_a_real_still_head_and_a_train_of_blinks_do_nothing(data):
    settings = bci_rt.EngineSettings(detector="motion,blink")
    for file in (data / "artifacts").iterdir():
        client = made("pointer")
        for message in bci_rt.decode(file, (), settings):
            client.take(message, message.time)
            client.advance(message.time)
        assert client.results()["travelled_screens"] < 0.02
        assert client.n_clicks == 0


def switched(stepper, phase="onset", ago_s=0.0):
    stepper.take(Erd(stepper.now - ago_s, phase, 0.9, 0))
    return stepper


@pytest.mark.parametrize(
    ("switch", "expected"),
    [("off", [1, 1, 1]), ("start", [0, 1, 1]), ("stop", [1, 0, 0]), ("toggle", [0, 1, 0])],
)
def test_the_switch_starts_and_halts_an_armed_chair_and_never_arms_it(switch, expected):
    chair = Stepper(made("wheelchair", needs_ranges=False, cruise=0.2, switch=switch))

    def speed():
        chair.run(2, lambda now: chair.take(decision(now)))
        return round(chair.of(Twist)[-1].speed_m_s / 0.2)

    speed()
    switched(chair)
    assert (speed(), chair.client.motion) == (0, None)
    chair.take(Control(chair.now, "arm"))
    speeds = [speed()]
    for _ in range(2):
        switched(switched(switched(switched(chair, ago_s=1.5), "end")))
        speeds.append(speed())
    assert speeds == expected


def test_the_switch_pauses_the_cursor_and_the_pointer():
    cursor = switched(Stepper(made("cursor", switch="toggle")).run(1))
    assert (cursor.client.state, switched(cursor.run(1)).client.state) == ("paused", "running")
    head = Wearing(switch="start").go(0.5, x=30)
    assert head.client.place == 0 != switched(head).go(0.5, x=30).client.place


@pytest.fixture
def screen(programs, monkeypatch):
    pytest.importorskip("Xlib", reason="needs the extra `pointer`")
    server = programs.launch(
        system_program("Xvfb", "xvfb"),
        "-displayfd",
        1,
        "-screen",
        0,
        "1200x800x24",
        "-nolisten",
        "tcp",
    )
    monkeypatch.setenv("DISPLAY", ":" + wait_for(lambda: server.out.strip(), "the display"))
    monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")
    from Xlib import X, display

    connection = display.Display()
    connection.screen().root.change_attributes(event_mask=X.ButtonPressMask)
    connection.sync()
    yield connection
    connection.close()
    server.terminate()
    server.wait()


def test_an_emulated_emotiv_moves_the_desktops_pointer_and_clicks(screen, programs, name):
    root, port = screen.screen().root, free_port()
    settings = bci_rt.EngineSettings(detector=["motion", "blink", "erd-fuzzy"])
    link = "--rig", name, "--mqtt", f"mqtt://127.0.0.1:{port}"
    programs.mosquitto(port)
    with (
        emulated("emotiv", cap="epoc") as (emulator, source),
        serving(source, (), settings, rig=name, mqtt=link[-1]),
        MqttClient(port, name) as client,
    ):
        pointer, on_lsl = programs.start("drive", "pointer", *link), Collector(f"{name}.blink")
        pointer.wait_for_log("ready")
        emulator.turn(45)
        wait_for(lambda: root.query_pointer().root_x > 1050, "the pointer at the right")
        n_before = len(client.of("motion"))
        wait_for(lambda: len(client.of("motion")) > n_before + 48, "a still head")
        emulator.blink(2)
        wait_for(screen.pending_events, "the click")
        assert screen.next_event().root_x > 1050
        root.warp_pointer(100, 100)
        screen.sync()
        pointer.wait_for_log("paused by a hand on the mouse")
        assert wait_for(on_lsl.count, "the blink over LSL") == 1
    assert json.loads(on_lsl.samples[0][0]) == client.of("blink")[0]
    assert set(client.of("status")[-1]["detectors"]) == {"motion", "blink", "erd-fuzzy"}
