"""Coordinate-free geometry, so that every heading works alike."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from flagbot_ros.units import Array


def unit(vector: Array) -> Array:
    return vector / np.linalg.norm(vector)


def cross(a: Array, b: Array) -> Array:
    """Return a × b, ten times faster than numpy does for one pair."""
    return np.array(
        [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
    )


def quaternion_of(axes: Array) -> Array:
    """Return x, y, z, w of a rotation matrix, many times faster than scipy does for one."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = axes.tolist()
    # Each row is the quaternion times four times one of its components; the largest rounds least.
    rows = (
        (1 + xx - yy - zz, xy + yx, xz + zx, zy - yz),
        (xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx),
        (xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy),
        (zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz),
    )
    return unit(np.array(rows[max(range(4), key=lambda index: rows[index][index])]))


def angle_between(a: Array, b: Array) -> float:
    return math.atan2(np.linalg.norm(cross(a, b)), a @ b)


@dataclass(frozen=True)
class Frame:
    """An axis through a point. What lies across it is a complex number, turning as it rolls."""

    origin: Array
    axis: Array
    across: Any  # complex: the real and the imaginary direction

    @classmethod
    def along(cls, origin: Array, axis: Array, arm: Array) -> "Frame":
        """Return the frame whose real direction is the side that `arm` points to."""
        axis = unit(axis)
        imaginary = unit(cross(axis, arm))
        return cls(origin, axis, cross(imaginary, axis) + 1j * imaginary)

    @classmethod
    def of_markers(cls, markers: Array) -> "Frame":
        head, root, arm_tip = markers
        return cls.along(head, head - root, arm_tip - root)

    def sideways(self, points: Array) -> Any:
        return (points - self.origin) @ self.across

    def ahead(self, points: Array) -> Any:
        return (points - self.origin) @ self.axis

    def vector(self, sideways: Any) -> Array:
        return np.real(np.multiply.outer(sideways, self.across.conj()))

    def bearing(self, points: Array) -> Any:
        """Return the angle off the axis, as the modulus, and the side, as the argument."""
        sideways = self.sideways(points)
        return np.arctan2(np.abs(sideways), self.ahead(points)) * np.exp(1j * np.angle(sideways))


def beta_of(frame: Frame, direction: Array) -> float:
    """Return the paper's β, in all four quadrants, where the frame's real side is the arm's.

    The paper measures from n = v × (x1 − x2), which is a quarter turn behind the arm.
    """
    return float(np.angle(direction @ frame.across * 1j))
