"""A bridge between ROS 1 and a rig's MQTT broker. Run it with the robot's own Python.

It is one file, and needs only rospy, tf2_ros and paho-mqtt, so it can be copied to the robot.
"""

from __future__ import annotations

import argparse
import json
import math
import os
import socket
import threading
import time
from typing import Any

import paho.mqtt.client as paho
import rospy
import tf2_ros
from actionlib_msgs.msg import GoalID
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from sensor_msgs.msg import LaserScan

_TURN_S, _SILENT_S = 0.05, 0.2
_OLD_SCAN_S, _OLD_POSE_S = 0.3, 0.3
_MOST_BEAMS = 4096
_COMPLAIN_EVERY_S = 10


class Bridge:
    def __init__(self, options: argparse.Namespace) -> None:
        self._options, self._prefix = options, f"bci/{options.rig}/"
        self._lock = threading.Lock()
        self._heard_at, self._has_goal, self._pose_stamp = -math.inf, False, None
        kind = TwistStamped if options.stamped else Twist
        self._cmd_vel = rospy.Publisher(options.cmd_vel, kind, queue_size=1, tcp_nodelay=True)
        self._goal = rospy.Publisher(options.goal, PoseStamped, queue_size=1)
        self._cancel = rospy.Publisher(options.cancel, GoalID, queue_size=1)
        self._transforms = tf2_ros.Buffer()
        self._listener = tf2_ros.TransformListener(self._transforms)
        self._mqtt = self._connect()
        newest = {"queue_size": 1, "tcp_nodelay": True}
        for topic in options.scan or ["scan"]:
            rospy.Subscriber(topic, LaserScan, self._take_scan, buff_size=1 << 22, **newest)
        rospy.Subscriber(options.nav_vel, Twist, self._take_nav_vel, **newest)
        rospy.Subscriber(options.cmd_vel, kind, self._check_sender, queue_size=20)

    def run(self) -> None:
        rospy.core.add_client_shutdown_hook(self._leave)
        while not rospy.is_shutdown():
            with self._lock:
                if time.monotonic() - self._heard_at > _SILENT_S:
                    self._stand()
            self._send_pose()
            time.sleep(_TURN_S)

    def _connect(self) -> Any:
        options, versions = self._options, getattr(paho, "CallbackAPIVersion", None)
        client: Any = paho.Client(versions.VERSION2) if versions else paho.Client()
        if os.environ.get("BCI_RT_MQTT_USERNAME"):
            login = os.environ["BCI_RT_MQTT_USERNAME"], os.environ.get("BCI_RT_MQTT_PASSWORD")
            client.username_pw_set(*login)
        if options.ca_file:
            client.tls_set(options.ca_file)
        client.on_connect, client.on_message = self._subscribe, self._take_mqtt
        client.on_connect_fail = lambda *_: _complain(f"no broker at {options.host}:{options.port}")
        client.reconnect_delay_set(1, 1)
        client.connect_async(options.host, options.port, keepalive=5)
        client.loop_start()
        return client

    def _subscribe(self, client: Any, _: Any, __: Any, code: Any, *___: Any) -> None:
        if code != 0:
            _complain(
                f"the broker refused the connection ({code}). Check BCI_RT_MQTT_USERNAME "
                "and BCI_RT_MQTT_PASSWORD."
            )
            return
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe(
            [(self._prefix + kind, 0) for kind in ("cmd_vel", "nav_goal", "nav_cancel")]
        )
        rospy.loginfo("connected to the rig '%s'", self._options.rig)

    def _take_mqtt(self, _: Any, __: Any, message: Any) -> None:
        kind = message.topic[len(self._prefix) :]
        if message.retain:
            return
        try:
            with self._lock:
                if kind == "cmd_vel":
                    twist = json.loads(message.payload)
                    self._drive(_number(twist["linear"]["x"]), _number(twist["angular"]["z"]))
                    self._heard_at = time.monotonic()
                elif kind == "nav_goal":
                    self._send_goal(json.loads(message.payload))
                elif kind == "nav_cancel":
                    self._cancel_goal()
        except (ValueError, TypeError, KeyError, OverflowError, rospy.ROSException):
            _complain(f"ignoring a malformed {kind}")

    def _drive(self, speed: float, turn: float) -> None:
        twist = Twist()
        twist.linear.x, twist.angular.z = speed, turn
        if self._options.stamped:
            twist = TwistStamped(twist=twist)
            twist.header.stamp, twist.header.frame_id = rospy.Time.now(), self._options.base_frame
        self._cmd_vel.publish(twist)

    def _send_goal(self, fields: dict[str, Any]) -> None:
        goal = PoseStamped()
        goal.header.stamp, goal.header.frame_id = (
            rospy.Time.now(),
            str(fields["header"]["frame_id"]),
        )
        for part, axes in (("position", "xyz"), ("orientation", "xyzw")):
            for axis in axes:
                setattr(getattr(goal.pose, part), axis, _number(fields["pose"][part][axis]))
        self._has_goal = True
        self._goal.publish(goal)

    def _cancel_goal(self) -> None:
        """An empty id stands for every goal."""
        self._has_goal = False
        self._cancel.publish(GoalID())

    def _stand(self) -> None:
        """Stop the base when the controller goes silent. Many bases would keep their last speed."""
        self._drive(0.0, 0.0)
        if self._has_goal:
            self._cancel_goal()

    def _leave(self) -> None:
        self._mqtt.on_message = None
        with self._lock:
            self._stand()
        time.sleep(2 * _TURN_S)

    def _check_sender(self, twist: Any) -> None:
        """Detect a navigation stack that was not remapped, and so bypasses every safeguard."""
        sender, wanted = twist._connection_header["callerid"], getattr(twist, "twist", twist)
        if sender != rospy.get_name() and (wanted.linear.x or wanted.angular.z):
            reason = f"the ROS node {sender} also publishes {self._options.cmd_vel}"
            _complain(f"{reason}. Remap it to {self._options.nav_vel}")
            self._send("stop", {"reason": reason, "hold_s": 1.0})

    def _take_nav_vel(self, twist: Any) -> None:
        linear, angular = (
            {axis: getattr(each, axis) for axis in "xyz"} for each in (twist.linear, twist.angular)
        )
        self._send("nav_vel", {"linear": linear, "angular": angular})

    def _take_scan(self, scan: Any) -> None:
        if not scan.header.stamp.is_zero() and _age_s(scan.header.stamp) > _OLD_SCAN_S:
            _complain("scans are too old. Check that the computers' clocks are synchronised.")
            return
        # Strict JSON has no infinity. Just over range_max means no echo, and null a failure.
        ranges = [
            scan.range_max + 1 if each == math.inf else round(each, 3) if each > 0 else None
            for each in scan.ranges
        ]
        step = 1 + (len(ranges) - 1) // _MOST_BEAMS
        fields = {
            "header": {"frame_id": scan.header.frame_id},
            "angle_min": scan.angle_min,
            "angle_increment": scan.angle_increment * step,
            "range_min": scan.range_min,
            "range_max": round(scan.range_max, 3),
            "ranges": ranges[:: step or 1],
        }
        self._send("scan", fields)

    def _send_pose(self) -> None:
        frames = self._options.map_frame, self._options.base_frame
        try:
            found = self._transforms.lookup_transform(*frames, rospy.Time(0))
        except tf2_ros.TransformException:
            _complain("no pose: tf has no transform from {} to {}".format(*frames))
            return
        # tf keeps returning the last transform that it received.
        if found.header.stamp == self._pose_stamp:
            return
        self._pose_stamp = found.header.stamp
        if _age_s(found.header.stamp) > _OLD_POSE_S:
            _complain("poses are too old. Check that the computers' clocks are synchronised.")
            return
        place, q = found.transform.translation, found.transform.rotation
        heading_rad = math.atan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y**2 + q.z**2))
        self._send("pose", {"x_m": place.x, "y_m": place.y, "heading_rad": heading_rad})

    def _send(self, kind: str, fields: dict[str, Any]) -> None:
        self._mqtt.publish(self._prefix + kind, json.dumps(fields, separators=(",", ":")))


def _number(value: Any) -> float:
    if not math.isfinite(float(value)):
        raise ValueError("not a number")
    return float(value)


def _age_s(stamp: Any) -> float:
    return float((rospy.Time.now() - stamp).to_sec())


_complained_at: dict[str, float] = {}


def _complain(text: str) -> None:
    if time.monotonic() - _complained_at.get(text, -math.inf) > _COMPLAIN_EVERY_S:
        _complained_at[text] = time.monotonic()
        rospy.logwarn("%s", text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default, text in (
        ("--rig", "default", "the rig's name"),
        ("--host", "127.0.0.1", "the MQTT broker"),
        ("--port", 1883, "its port"),
        ("--cmd-vel", "cmd_vel", "the topic that the base obeys"),
        ("--nav-vel", "nav_vel", "the topic to which the navigation stack's cmd_vel is remapped"),
        ("--goal", "move_base_simple/goal", "the stack's topic for goals"),
        ("--cancel", "move_base/cancel", "the stack's topic for cancelling"),
        ("--map-frame", "map", "the plan's frame, or odom without a plan"),
        ("--base-frame", "base_link", "the frame of the chair's turning point"),
    ):
        parser.add_argument(flag, default=default, type=type(default), help=f"{text} ({default})")
    parser.add_argument("--scan", action="append", help="a LaserScan topic; repeatable (scan)")
    parser.add_argument("--stamped", action="store_true", help="the base takes TwistStamped")
    parser.add_argument("--ca-file", help="use TLS, with this certificate authority")
    options = parser.parse_args(rospy.myargv()[1:])
    rospy.init_node("bci_rt_bridge")
    Bridge(options).run()


if __name__ == "__main__":
    main()
