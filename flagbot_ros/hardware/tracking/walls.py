"""Keeps the robot, tail and all, away from the walls of a box-shaped tank."""

import math
from collections.abc import Sequence

import numpy as np

from flagbot_ros.errors import InputError
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import MM, RPM, Array

_BAD_CORNERS = (
    "parameter walls needs six numbers, [x_min, y_min, z_min, x_max, y_max, z_max] in metres, "
    "each minimum below its maximum"
)
_FAR_AWAY = 20.0
_TAIL_LAG_TURNS = 10  # of the motor at cruise: about how long the tail takes to follow the head


def with_walls(robot: Robot, corners: Sequence[float]) -> Robot:
    """Return the robot in the tank that a `walls` parameter gives; all zeros keep its own."""
    if len(corners) != 6 or (any(corners) and not np.less(corners[:3], corners[3:]).all()):
        raise InputError(_BAD_CORNERS)
    if not any(corners):
        return robot
    if np.isfinite(robot.tank.corners).any() and tuple(corners) != robot.tank.corners:
        raise InputError("parameter walls differs from the robot file's tank; keep only one")
    keys = (f"tank.{axis}_{side}" for side in ("min", "max") for axis in "xyz")
    # The parameter has no other way to leave a wall out than to put it far away.
    places = [each if abs(each) < _FAR_AWAY else math.copysign(math.inf, each) for each in corners]
    return robot.changed(dict(zip(keys, places, strict=True)))


class Walls:
    """`corners` is x_min, y_min, z_min, x_max, y_max, z_max; all zeros is open water."""

    def __init__(self, corners: Sequence[float], margin: float, robot: Robot) -> None:
        self.exist = any(corners) and bool(np.isfinite(corners).any())
        if not self.exist:
            corners = [-math.inf] * 3 + [math.inf] * 3
        elif len(corners) != 6 or not np.less(corners[:3], corners[3:]).all():
            raise InputError(_BAD_CORNERS)
        self._low, self._high = corners[:3], corners[3:]
        self._head_clearance = robot.head.radius + margin
        self._tail_clearance = robot.flagellum.helix_radius + margin
        self._length = robot.head.radius + robot.flagellum.axial_length
        self._tail_lag = _TAIL_LAG_TURNS * math.tau / (robot.motor.cruise_rpm * RPM)
        self._mean_axis = np.zeros(3)
        self._time = -math.inf

    def check_path(self, waypoints: Array) -> None:
        """Raise InputError unless the path is clear. A box is convex, so corners are enough."""
        for number, waypoint in enumerate(waypoints, start=1):
            if wall := self._wall_near(waypoint, self._head_clearance):
                raise InputError(
                    f"the path leaves the tank: waypoint {number} is beyond {wall} or within "
                    f"{self._head_clearance / MM:.0f} mm of it; move it inward"
                )
        for number, leg in enumerate(np.diff(waypoints, axis=0), start=1):
            if leg.any() and (wall := self._wall_near_tail(waypoints[number - 1], leg)):
                raise InputError(
                    f"the path leaves the tank: the turn at waypoint {number} swings the tail into "
                    f"{wall}; move it inward, or turn less there"
                )

    def danger(self, time: float, markers: Array) -> str | None:
        """Say what is about to touch which wall, if anything is."""
        head, axis = markers[0], markers[0] - markers[1]
        kept = math.exp(-abs(time - self._time) / self._tail_lag)
        self._time, self._mean_axis = time, kept * self._mean_axis + (1 - kept) * axis
        if wall := self._wall_near(head, self._head_clearance):
            return f"the head is about to touch {wall}"
        # The tail is not tracked. The head's axis points away from it except during a pulse, and
        # the axis's mean does except after the robot was moved by hand, so both must agree.
        wall = self._wall_near_tail(head, axis) and self._wall_near_tail(head, self._mean_axis)
        return f"the tail is about to touch {wall}" if wall else None

    def _wall_near_tail(self, head: Array, heading: Array) -> str | None:
        tip = head - self._length * heading / np.linalg.norm(heading)
        return self._wall_near(tip, self._tail_clearance)

    def _wall_near(self, point: Array, clearance: float) -> str | None:
        for name, value, low, high in zip("xyz", point, self._low, self._high, strict=True):
            if not low + clearance <= value <= high - clearance:
                return f"the wall at {name} = {low if value < low + clearance else high:g} m"
        return None
