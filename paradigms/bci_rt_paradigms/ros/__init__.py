"""What a real robot speaks: ROS messages as JSON, and a bridge to ROS 1."""
