"""Steer the simulated robot along a path."""

from flagbot_ros.ros.launching import launch_arguments
from flagbot_ros.ros.launching.bringup import describe_launch


def add_nodes(bringup):
    bringup.resolve("speed", 20 if bringup.is_on("rviz") else 0)
    bringup.resolve("path", bringup.own_path("helix"))
    bringup.read_parameters("sim.yaml")
    bringup.add_view()
    bringup.add_node("simulator", real_time_factor=bringup.number("speed"))
    bringup.add_controller_and_recorder()


def generate_launch_description():
    return describe_launch(launch_arguments.SIMULATION, add_nodes)
