"""The speed at which a robot's flagellum buckles, without the wait for a simulation."""

import json
import math

from flagbot_ros.files.shipped_files import shipped, shipped_robots
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import RPM

_SHAPE = ("axial_length", "pitch", "helix_radius", "rod_radius", "poisson_ratio")


def likely_buckling_speed(robot: Robot) -> float:
    """For a shipped shape it is that model's, scaled by stiffness over viscosity.

    Otherwise it is a guess between the robot's two speeds: 0.9 to 1.2 times the truth for the
    speeds that `flagbot design` chooses.
    """
    for folder in (shipped(), *shipped_robots().values()):
        manifest = json.loads((folder / "model" / "manifest.json").read_bytes())
        rod, head, fluid = (manifest["robot"][key] for key in ("flagellum", "head", "fluid"))
        if head["radius"] == robot.head.radius and all(
            rod[key] == getattr(robot.flagellum, key) for key in _SHAPE
        ):
            stiffer = robot.flagellum.youngs_modulus / rod["youngs_modulus"]
            thinner = fluid["viscosity"] / robot.fluid.viscosity
            return float(manifest["dynamics"]["buckling_speed"] * stiffer * thinner)
    return math.sqrt(robot.motor.cruise_rpm * robot.motor.pulse_rpm) * RPM
