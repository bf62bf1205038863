"""Starting nodes, with `ros2 launch` or without it."""
