"""A robot's cruise, estimated from its file alone."""

import math
from dataclasses import dataclass

from flagbot_ros.robot.description import Robot
from flagbot_ros.units import RPM

# Resistive force theory: the rod's drag along itself, per viscosity and length, and how much more
# it is across. These give the shipped robot's simulated cruise within a tenth.
_DRAG_ALONG, _EXTRA_ACROSS = 2.6, 0.43


@dataclass(frozen=True)
class Cruise:
    """A robot's cruise, to within a third or so."""

    speed: float  # of the motor, rad/s
    travel: float  # m per radian of the motor
    arm_share: float  # of the motor's turning; the head takes the rest, turning back
    sense: float  # of the arm's roll about the heading: 1 or -1


def rough_cruise(robot: Robot) -> Cruise:
    """Return what the robot file alone tells of the cruise."""
    rod, head = robot.flagellum, robot.head.radius
    cosine = rod.pitch / rod.turn_length
    sine, drag = math.sqrt(1 - cosine**2), _DRAG_ALONG * rod.contour_length
    rod_turning = drag * rod.helix_radius**2 * (1 + _EXTRA_ACROSS * cosine**2)
    arm_share = 1 / (1 + rod_turning / (8 * math.pi * head**3))
    thrust = drag * rod.helix_radius * _EXTRA_ACROSS * sine * cosine
    travel = arm_share * thrust / (drag * (1 + _EXTRA_ACROSS * sine**2) + 6 * math.pi * head)
    sense = 1.0 if rod.handedness == "right" else -1.0
    return Cruise(robot.motor.cruise_rpm * RPM, travel, arm_share, sense)
