"""What a wall does from very near: the film under the head resists it, and then the wall pushes."""

import math

from flagbot_ros.compiled import kernel
from flagbot_ros.physics.contact import Contact, push_of, surface_skin
from flagbot_ros.physics.pose import to_frame
from flagbot_ros.physics.vectors import ZERO, Vector, add_to_row, cross, dot, plus, row, scaled
from flagbot_ros.physics.walls.vessel import TOP, Vessel, inward
from flagbot_ros.units import Array


@kernel
def _normal_and_height(vessel: Vessel, wall: int, pose: Array) -> tuple[Vector, float]:
    """Return the direction into the fluid, in the rolling frame, and the head's distance."""
    axis, sign = wall % 3, inward(wall)
    normal = to_frame(pose, (sign * (axis == 0), sign * (axis == 1), sign * (axis == 2)))
    return normal, sign * (pose[3, axis] - vessel.corners[wall])


@kernel
def add_wall_contact(
    vessel: Vessel, contact: Contact, head_radius: float, pose: Array, nodes: Array, forces: Array
) -> bool:
    """Add the frictionless push of the walls, and return whether there is any."""
    skin, touching = surface_skin(contact), False
    for wall in range(6):
        if vessel.is_near[wall]:
            normal, height = _normal_and_height(vessel, wall, pose)
            for node in range(len(nodes)):
                radius = contact.rod_radius if node else head_radius
                overlap = radius + skin - height - dot(normal, row(nodes, node))
                if overlap > 0 and node != 1:  # x1 is part of the head
                    add_to_row(forces, node, push_of(contact, overlap), normal)
                    touching = True
    return touching


@kernel
def _logarithm_from(power: int, x: float) -> float:
    """Return the series of −ln(1 − x), from this power on."""
    total, term = -math.log(1 - x), 1.0
    for lower in range(1, power):
        term *= x
        total -= term / lower
    return max(total, 0.0)


@kernel
def lubrication(
    vessel: Vessel,
    pose: Array,
    radius: float,
    thinnest_film: float,
    viscosity: float,
    velocity: Vector,
    rate: Vector,
) -> tuple[Vector, Vector]:
    """Return the force and torque on the head that the walls' images leave out.

    Each term is the thin film's limit (Brenner 1961; Goldman, Cox and Brenner 1967), as a series in
    radius over height, less the first powers, which the images supply.
    """
    force = torque = ZERO
    drag = 6 * math.pi * viscosity * radius
    for wall in range(6):
        normal, height = _normal_and_height(vessel, wall, pose)
        x, approach = radius / max(height, radius + thinnest_film), dot(normal, velocity)
        squeezing = drag * x**4 / (1 - x)
        if vessel.free_top and wall == TOP:
            force = plus(force, -squeezing / 4 * approach, normal)
            continue
        sliding, arm = plus(velocity, -approach, normal), scaled(-radius, normal)
        rolling = cross(rate, arm)
        shearing = 8 / 15 * drag * _logarithm_from(4, x)
        twisting = 2 / 15 * drag * _logarithm_from(8, x)
        force = plus(force, -squeezing * approach, normal)
        force = plus(plus(force, -shearing, sliding), -twisting, rolling)
        torque = plus(torque, -twisting, cross(arm, plus(sliding, 4.0, rolling)))
    return force, torque
