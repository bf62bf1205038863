"""Steer a real robot in its tank, or rehearse that in the emulated one."""

import secrets
import tempfile
from pathlib import Path

from flagbot_ros.errors import InputError
from flagbot_ros.files.shipped_files import shipped
from flagbot_ros.ros.launching import launch_arguments
from flagbot_ros.ros.launching.bringup import describe_launch

PICTURE_RATE = 15  # enough for the buildable robot, and light enough for two cores


def add_nodes(bringup):
    emulate, port = bringup.is_on("emulate"), bringup.given["port"]
    rig, sources = bringup.given["rig"], bringup.given["cameras"]
    if sources and not rig:
        raise InputError("cameras needs a rig too; give rig:=FILE from `flagbot cameras calibrate`")
    if rig:
        bringup.resolve("robot", "buildable")
        bringup.files.append(shipped("cameras.yaml"))
    bringup.resolve("path", bringup.own_path("corner") if emulate else "none")
    bringup.resolve("robot", shipped("tank_fast_robot.yaml") if emulate else "")
    bringup.read_parameters("tank.yaml")
    if emulate:
        bringup.files.append(shipped("tank_emulated.yaml"))
        port = Path(tempfile.gettempdir()) / f"flagbot-tank-{secrets.token_hex(4)}"
    bringup.add_view()
    if emulate and rig:
        bringup.add_node("emulated_tank", port=port, pictures=True, rate=PICTURE_RATE)
        bringup.add_node("cameras", rig="emulated", sources="", delay=0)
    elif emulate:
        bringup.add_node("emulated_tank", port=port)
    elif rig:
        bringup.add_node("cameras", "rig", **({"sources": sources} if sources else {}))
    bringup.add_node("motor_driver", "model", port=port)
    bringup.add_node("tracker", "path", "model", **({"source": "markers"} if rig else {}))
    bringup.add_controller_and_recorder()


def generate_launch_description():
    return describe_launch(launch_arguments.TANK, add_nodes)
