"""What the nodes, the launch files and the commands share of ROS 2."""
