"""From what a motion-capture system sees to the robot's x0, x1 and x2."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from flagbot_ros.errors import InputError
from flagbot_ros.paths.geometry import cross, quaternion_of, unit
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import MM, Array

UNITS = {"m": 1.0, "cm": 0.01, "mm": MM}

_UNIT_NAMES = {"m": "metres", "cm": "centimetres", "mm": "millimetres"}


class Occluded(Exception):
    """A sample that holds no measurement."""


class Implausible(Exception):
    """A sample that cannot be the robot. The message names the likely cause and the fix."""


class Misshapen(Implausible):
    """Markers whose distances from each other are not the robot's."""


@dataclass(frozen=True)
class Mounting:
    """The tracker's parameters of the same names, which describe them."""

    units: str = "m"
    frame_offset: tuple[float, ...] = (0.0, 0.0, 0.0)
    frame_rpy_deg: tuple[float, ...] = (0.0, 0.0, 0.0)
    max_range: float = 5.0
    axis_marker_offsets: tuple[float, ...] = (0.0, 0.0)
    arm_marker_radius: float = 0.0
    marker_tolerance: float = 0.003
    body_offset: tuple[float, ...] = (0.0, 0.0, 0.0)
    body_rpy_deg: tuple[float, ...] = (0.0, 0.0, 0.0)
    arm_angle_deg: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            size = 2 if name == "axis_marker_offsets" else 3
            if isinstance(value, tuple) and len(value) != size:
                raise InputError(f"parameter {name} has {len(value)} numbers; give {size}")
        first, second = self.axis_marker_offsets
        if (first or second) and abs(first - second) < MM:
            raise InputError("parameter axis_marker_offsets puts both markers in one place")


@dataclass(frozen=True)
class Fix:
    """Where the robot is, in the world frame."""

    time: float
    markers: Array  # x0, x1 and x2 as rows
    orientation: Array  # of the head, as x, y, z, w
    # The three markers as seen; or a rigid body's place, and its head's y and z at unit length.
    measured: Array | None = None


class Geometry:
    def __init__(self, mounting: Mounting, robot: Robot) -> None:
        self.robot, self.mounting = robot, mounting
        self._head_radius = robot.head.radius
        self._edge_length = robot.flagellum.edge_length
        # A right-handed screw advances along the axis about which it turns.
        self._arm_sense = 1 if robot.flagellum.handedness == "right" else -1
        self._frame = Rotation.from_euler("xyz", mounting.frame_rpy_deg, degrees=True)
        self._to_world = self._frame.as_matrix().T * UNITS[mounting.units]
        self._head_in_body = Rotation.from_euler("xyz", mounting.body_rpy_deg, degrees=True)
        given = mounting.axis_marker_offsets
        self._axis_offsets = given if any(given) else (0.0, -self._head_radius)
        self.arm_radius = mounting.arm_marker_radius or self._edge_length

    def from_markers(self, time: float, positions: Array, motor_angle: float) -> Fix:
        """Two markers on the head's axis and one on the radial arm, as the source gives them."""
        if not np.isfinite(positions).all():
            raise Occluded
        first, second, on_arm = seen = self.to_world(positions)
        first_offset, second_offset = self._axis_offsets
        self._check_spacing(
            float(np.linalg.norm(first - second)), abs(first_offset - second_offset)
        )
        self._check_range(positions[0])
        axis = (first - second) / (first_offset - second_offset)
        x0 = first - first_offset * axis
        x1 = x0 - self._head_radius * axis
        arm = on_arm - x1
        if abs(np.linalg.norm(arm) - self.arm_radius) > self.mounting.marker_tolerance:
            raise Misshapen(
                f"the third marker is not {self.arm_radius / MM:.3g} mm from the flagellum's "
                "root; check the order of marker_topics, and arm_marker_radius"
            )
        sideways = cross(axis, arm)
        if not sideways.any():
            raise Occluded
        angle, toward_arm = self._arm_angle(motor_angle), unit(cross(sideways, axis))
        y = math.cos(angle) * toward_arm - math.sin(angle) * unit(sideways)
        head = quaternion_of(np.array([unit(axis), y, cross(unit(axis), y)]).T)
        x2 = x1 + arm * self._edge_length / self.arm_radius
        return Fix(time, np.array([x0, x1, x2]), head, seen)

    def from_body(self, time: float, position: Array, quaternion: Array, motor_angle: float) -> Fix:
        """A rigid body fixed to the head, as the source gives it."""
        # Written so that NaN fails each test.
        is_rotation = abs(math.hypot(*quaternion) - 1) < 0.1
        if not (is_rotation and np.isfinite(position).all() and position.any()):
            raise Occluded
        self._check_range(position)
        body = self._frame * Rotation.from_quat(quaternion)
        head = body * self._head_in_body
        x0 = self.to_world(position) + body.apply(np.array(self.mounting.body_offset))
        angle = self._arm_angle(motor_angle)
        root = np.array([-self._head_radius, 0, 0])
        arm = self._edge_length * np.array([0, math.cos(angle), math.sin(angle)])
        axes = head.as_matrix().T
        markers = x0 + np.array([[0, 0, 0], root, root + arm]) @ axes
        return Fix(time, markers, head.as_quat(), np.vstack([self.to_world(position), axes[1:]]))

    @property
    def marker_spacings(self) -> tuple[float, float, float]:
        """From the first marker to the second and to the third, and between those two."""
        first, second = (offset + self._head_radius for offset in self._axis_offsets)
        arm = self.arm_radius
        return abs(first - second), math.hypot(first, arm), math.hypot(second, arm)

    @property
    def longer_to_arm(self) -> float:
        """How much further the first marker is from the third than from the second."""
        to_second, to_third, _ = self.marker_spacings
        return to_third - to_second

    def _arm_angle(self, motor_angle: float) -> float:
        return math.radians(self.mounting.arm_angle_deg) + self._arm_sense * motor_angle

    def to_world(self, positions: Array) -> Array:
        return np.asarray(positions @ self._to_world + self.mounting.frame_offset)

    def _check_range(self, position: Array) -> None:
        if math.hypot(*position) * UNITS[self.mounting.units] > self.mounting.max_range:
            raise Implausible(
                f"the robot is over {self.mounting.max_range:g} m from the source's origin; if "
                "the source sends millimetres, set units to mm, or else raise max_range"
            )

    def _check_spacing(self, seen: float, expected: float) -> None:
        if abs(seen - expected) <= min(self.mounting.marker_tolerance, expected / 2):
            return
        for units, scale in UNITS.items():
            rescaled = seen * scale / UNITS[self.mounting.units]
            if units != self.mounting.units and abs(rescaled / expected - 1) < 0.3:
                raise Implausible(
                    f"the markers' spacing shows that the source sends {_UNIT_NAMES[units]}, not "
                    f"{_UNIT_NAMES[self.mounting.units]}; set units to {units}"
                )
        raise Misshapen(
            f"the first two markers are not {expected / MM:.3g} mm apart; check the order of "
            "marker_topics, and axis_marker_offsets"
        )
