"""The bridge between a real ROS 1 master and mosquitto, all on loopback."""

import json
import signal
import subprocess
from pathlib import Path

import pytest

from bci_rt_paradigms import ros
from support.clients import MqttClient, serving
from support.processes import free_port, is_listening, system_program, wait_for
from support.signals import CAP

# ROS is installed for the system's Python, and not for this one.
PYTHON = "/usr/bin/python3"
BRIDGE, ROBOT = Path(ros.__file__).with_name("bridge.py"), Path(__file__).with_name("ros_robot.py")
PERSON = f"sim?skill=1&rate_hz=160&channels={','.join(CAP)}"


@pytest.fixture
def master(programs, monkeypatch, tmp_path):
    executable, port = system_program("rosmaster", "python3-rosmaster"), free_port()
    modules = "import rospy, tf2_ros, actionlib_msgs, sensor_msgs, paho.mqtt.client"
    if subprocess.run([PYTHON, "-c", modules], capture_output=True, check=False).returncode:
        pytest.skip("needs the ROS packages that docs/ros.md lists")
    for name in ("ROS_HOSTNAME", "ROS_IPV6", "ROS_NAMESPACE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("ROS_IP", "127.0.0.1")
    monkeypatch.setenv("ROS_MASTER_URI", f"http://127.0.0.1:{port}")
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    programs.launch(PYTHON, executable, "--core", "-p", port)
    wait_for(lambda: is_listening(port), "the ROS master")


def events(robot):
    return [json.loads(line) for line in robot.out.split("\n")[:-1] if line.startswith("[")]


def newest(robot, kind):
    return next((values for name, *values in reversed(events(robot)) if name == kind), None)


@pytest.mark.usefixtures("master")
def test_a_ros_robot_is_sent_to_a_goal_and_stopped(programs, model, name, tmp_path):
    programs.mosquitto(port := free_port())
    mqtt = f"mqtt://127.0.0.1:{port}"
    (tmp_path / "lab.toml").write_text(
        "version = 1\n[destinations]\nfar = [50, 2]\nnear = [1.6, 2]"
    )
    robot = programs.launch(PYTHON, ROBOT)
    programs.launch(PYTHON, BRIDGE, "--rig", name, "--port", port)
    settings = "plan=lab.toml", "navigation=stack", "scanners=laser=0.5:0:0", "set_off_s=0"
    chair = programs.start(
        *("drive", "wheelchair", "--choices", "--base", "external", "--headless"),
        *("--rig", name, "--mqtt", mqtt, *(f"--set={each}" for each in settings)),
    )
    with serving(PERSON, model, rig=name, mqtt=mqtt), MqttClient(port, name) as client:

        def state():
            return wait_for(lambda: client.of("chair"), "the controller")[-1]

        def send_to(destination):
            """Again if need be, since a busy computer makes the chair stop."""
            if not (now := state())["armed"]:
                client.publish("control", '{"action": "arm"}')
            elif now["destination"] != destination or now["journey"] != "moving":
                goal = {"destination": destination, "time": now["time"] + 0.05}
                client.publish("goal", json.dumps(goal))

        def roll():
            n_before = len(events(robot))
            wait_for(
                lambda: send_to("far") or ["speed", 0.5] in events(robot)[n_before:], "full speed"
            )

        wait_for(lambda: state()["at"] == "near" or send_to("near"), "the arrival")
        assert ["goal", "map", 1.6, 2.0] in events(robot)
        pose = client.of("pose")[0]
        assert (pose["x_m"], pose["y_m"]) == (0.5, 2.0)

        for stop in (lambda: client.publish("stop", "x"), chair.kill):
            roll()
            stop()
            wait_for(lambda: newest(robot, "speed") == [0], "the base's stop")
            wait_for(lambda: newest(robot, "goal") == [None], "the cancelling")
        assert max(each[1] for each in events(robot) if each[0] == "speed") == 0.5
        assert "Traceback" not in chair.err


@pytest.mark.usefixtures("master")
def test_twist_stamped_bad_messages_and_a_stack_that_was_not_remapped(programs, name):
    programs.mosquitto(port := free_port())
    robot = programs.launch(PYTHON, ROBOT, "stamped")

    def twist(speed):
        return json.dumps({"linear": {"x": speed}, "angular": {"z": 0}})

    with MqttClient(port, name) as client:
        client.publish("cmd_vel", twist(0.9), retain=True)
        bridge = programs.launch(PYTHON, BRIDGE, "--rig", name, "--port", port, "--stamped")

        def rolls():
            for payload in ("{", "[]", twist(float("nan")), twist(0.25)):
                client.publish("cmd_vel", payload)
            return newest(robot, "speed") == [0.25]

        wait_for(rolls, "the base")
        scan = wait_for(lambda: client.of("scan"), "a scan")[-1]
        assert (scan["header"]["frame_id"], scan["ranges"][:3]) == ("laser", [None, 9, 3])
        assert {each[1] for each in events(robot) if each[0] == "speed"} <= {0, 0.25}
        wait_for(rolls, "the base")
        bridge.send_signal(signal.SIGINT)
        assert (bridge.wait(20), "Traceback" in bridge.err) == (0, False)
        wait_for(lambda: newest(robot, "speed") == [0], "the last zero")

        programs.launch(PYTHON, BRIDGE, "--rig", name, "--port", port, "--cmd-vel", "nav_vel")
        goal = {"position": dict.fromkeys("xyz", 90), "orientation": dict.fromkeys("xyzw", 0.5)}

        def is_noticed():
            client.publish("cmd_vel", twist(0))
            client.publish("nav_goal", json.dumps({"header": {"frame_id": "map"}, "pose": goal}))
            return client.of("stop")

        assert "/robot also publishes" in wait_for(is_noticed, "the stop")[0]["reason"]
