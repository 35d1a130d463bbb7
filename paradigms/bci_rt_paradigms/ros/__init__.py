"""Talking to a real robot: ROS messages as JSON, and a bridge to ROS 1."""
