"""Show a running robot, simulated or real, in rviz2."""

from flagbot_ros.ros.launching import launch_arguments
from flagbot_ros.ros.launching.bringup import describe_launch


def add_nodes(bringup):
    bringup.read_parameters("sim.yaml")
    bringup.add_view()


def generate_launch_description():
    return describe_launch(launch_arguments.RVIZ, add_nodes)
