"""A ROS 1 robot on a straight track, for the system's Python. It prints what it is told.

Like many real ones, its base keeps its last speed for ever, and its stack asks for too much.
"""

import json
import math
import sys
import time

import rospy
from actionlib_msgs.msg import GoalID
from geometry_msgs.msg import PoseStamped, TransformStamped, Twist, TwistStamped
from sensor_msgs.msg import LaserScan
from tf2_ros import TransformBroadcaster

STEP_S = 0.05


class Robot:
    def __init__(self, is_stamped):
        self.x, self.speed, self.goal_x = 0.5, None, None
        self.scans = rospy.Publisher("scan", LaserScan, queue_size=1)
        self.stack = rospy.Publisher("nav_vel", Twist, queue_size=1)
        self.frames = TransformBroadcaster()
        rospy.Subscriber("cmd_vel", TwistStamped if is_stamped else Twist, self.obey)
        rospy.Subscriber("move_base_simple/goal", PoseStamped, self.aim)
        rospy.Subscriber("move_base/cancel", GoalID, self.cancel)

    def tell(self, *event):
        sys.stdout.write(json.dumps(event) + "\n")
        sys.stdout.flush()

    def obey(self, twist):
        if isinstance(twist, TwistStamped):
            if abs((rospy.Time.now() - twist.header.stamp).to_sec()) > 5:
                return
            twist = twist.twist
        if twist.linear.x != self.speed:
            self.speed = twist.linear.x
            self.tell("speed", self.speed)

    def aim(self, goal):
        self.goal_x = goal.pose.position.x
        self.tell("goal", goal.header.frame_id, self.goal_x, goal.pose.position.y)

    def cancel(self, _):
        self.goal_x = None
        self.tell("goal", None)

    def step(self):
        self.x += (self.speed or 0) * STEP_S
        if (goal_x := self.goal_x) is not None:
            wanted = Twist()
            wanted.linear.x = 1.5 * (self.x < goal_x - 0.3)
            self.stack.publish(wanted)
        frame = TransformStamped(child_frame_id="base_link")
        frame.header.stamp, frame.header.frame_id = rospy.Time.now(), "map"
        frame.transform.translation.x, frame.transform.translation.y = self.x, 2.0
        frame.transform.rotation.w = 1.0
        self.frames.sendTransform(frame)
        scan = LaserScan(angle_min=-math.pi, angle_increment=math.pi / 180, range_max=8.0)
        scan.header.stamp, scan.header.frame_id = rospy.Time.now(), "laser"
        scan.ranges = [math.nan, math.inf] + [3.0] * 358
        self.scans.publish(scan)


if __name__ == "__main__":
    rospy.init_node("robot")
    robot = Robot("stamped" in sys.argv)
    while not rospy.is_shutdown():
        robot.step()
        time.sleep(STEP_S)
