"""From a lab's limits to the robot that tolerates the most imbalance."""
