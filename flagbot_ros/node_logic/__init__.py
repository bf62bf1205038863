"""What the nodes decide, without ROS, so that it also runs on simulated time."""
