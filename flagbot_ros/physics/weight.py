"""Weight less buoyancy, on the head and along the rod. Gravity is along the world's −z."""

import math
from typing import NamedTuple

import numpy as np

from flagbot_ros.compiled import kernel
from flagbot_ros.physics.vectors import Vector, add_to_row, cross, scaled
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import Array

GRAVITY = 9.80665


class Weight(NamedTuple):
    # For each node, the head first: its mass less the fluid's that it displaces, and its volume.
    excess_and_volume: Array
    head_moment: Vector  # the head's mass times its offset, in the head's frame


def make_weight(robot: Robot, rest_lengths: Array) -> Weight:
    head, rod, fluid_density = robot.head, robot.flagellum, robot.fluid.density or 0.0
    head_density, rod_density = head.density or fluid_density, rod.density or fluid_density
    lengths = np.convolve(rest_lengths, [0.5, 0.5])
    volumes = np.append(head.volume, math.pi * rod.rod_radius**2 * lengths)
    excess = (rod_density - fluid_density) * volumes
    excess[0] = (head_density - fluid_density) * head.volume
    excess[-1] += rod.tip_ballast
    x, y, z = (head_density * head.volume * offset for offset in head.mass_offset)
    return Weight(np.column_stack([excess, volumes]), (x, y, z))


@kernel
def add_weight(
    weight: Weight, up: Vector, density_gain: float, head_angle: float, forces: Array
) -> Vector:
    """Add each node's weight, and return the torque on the head, all in the rolling frame.

    The fluid has gained `density_gain` since the start; the head is turned by `head_angle` about x.
    """
    gravity, table = scaled(-GRAVITY, up), weight.excess_and_volume
    for node in range(len(table)):
        add_to_row(forces, node, table[node, 0] - density_gain * table[node, 1], gravity)
    x, y, z = weight.head_moment
    cosine, sine = math.cos(head_angle), math.sin(head_angle)
    return cross((x, cosine * y - sine * z, sine * y + cosine * z), gravity)
