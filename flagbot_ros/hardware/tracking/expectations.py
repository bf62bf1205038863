"""What a tracker may expect of a robot's markers, from its robot file alone."""

import math

import numpy as np

from flagbot_ros.control.plausibility.drive import Swim
from flagbot_ros.control.plausibility.stillness import Group, alone
from flagbot_ros.control.plausibility.watch import PoseWatch, marker_groups
from flagbot_ros.hardware.tracking.mounting import Geometry
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import RPM, Array

# Resistive force theory: the rod's drag along itself, per viscosity and length, and how much more
# it is across. These give the shipped robot's simulated cruise within a tenth.
_DRAG_ALONG, _EXTRA_ACROSS = 2.6, 0.43
_MARKERS = ("the first marker", "the second marker", "the third marker")
_BODY = ("the rigid body's position", *2 * ("the rigid body's orientation",))


def rough_swim(robot: Robot) -> Swim:
    rod, head = robot.flagellum, robot.head.radius
    cosine = rod.pitch / rod.turn_length
    sine, drag = math.sqrt(1 - cosine**2), _DRAG_ALONG * rod.contour_length
    rod_turning = drag * rod.helix_radius**2 * (1 + _EXTRA_ACROSS * cosine**2)
    arm_share = 1 / (1 + rod_turning / (8 * math.pi * head**3))
    thrust = drag * rod.helix_radius * _EXTRA_ACROSS * sine * cosine
    travel = arm_share * thrust / (drag * (1 + _EXTRA_ACROSS * sine**2) + 6 * math.pi * head)
    sense = 1.0 if rod.handedness == "right" else -1.0
    return Swim(robot.motor.cruise_rpm * RPM, travel, arm_share, sense)


def pose_watch(geometry: Geometry, is_body: bool) -> PoseWatch:
    """Return a watch on `Fix.measured`, whose levers are longer than those of x0, x1 and x2."""
    swim = rough_swim(geometry.robot)
    if not is_body:
        return PoseWatch(swim, _MARKERS, marker_groups(_MARKERS, geometry.arm_radius))
    groups = [Group("the pose", slice(1, 3), head_lever=math.sqrt(2)), alone(_BODY[0], 0)]
    return PoseWatch(swim, _BODY, groups)


class OrderWatch:
    """x1 and x2 are so close that, swapped, they pass every check of one sample; but not of many.

    It holds only before the motor first turns, since a load bends the arm.
    """

    MESSAGE = (
        "the second and third markers are swapped; check the order of marker_topics, or state "
        "axis_marker_offsets and arm_marker_radius"
    )

    def __init__(self, geometry: Geometry) -> None:
        self._expected = geometry.longer_to_arm
        self._count, self._sums = 0, np.zeros(2)

    def is_swapped(self, seen: Array) -> bool:
        longer = math.dist(seen[0], seen[2]) - math.dist(seen[0], seen[1])
        self._count += 1
        self._sums += (longer, longer**2)
        mean, mean_square = self._sums / self._count
        error = math.sqrt(max(mean_square - mean**2, 0.0) / self._count)
        fits_a_swap = abs(mean + self._expected) < abs(self._expected) / 2
        return bool(self._count >= 10 and fits_a_swap and abs(mean - self._expected) > 7 * error)
