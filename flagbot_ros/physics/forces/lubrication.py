"""The resistance of the thin film of fluid between the head and a wall."""

import math

from flagbot_ros.compiled import kernel, kernel_inlined
from flagbot_ros.physics.contact import surface_skin
from flagbot_ros.physics.forces.interface import Conditions, Load
from flagbot_ros.physics.swimmer import Swimmer
from flagbot_ros.physics.vectors import (
    ZERO,
    Vector,
    add_to_row,
    cross,
    dot,
    plus,
    scaled,
)
from flagbot_ros.physics.walls.vessel import TOP, Vessel, normal_and_height
from flagbot_ros.units import Array


@kernel_inlined
def apply_lubrication(swimmer: Swimmer, now: Conditions, forces: Array) -> Load:
    radius, film = swimmer.rod.head_radius, surface_skin(swimmer.contact) / 2
    force, torque = lubrication(
        swimmer.vessel, now.pose, radius, film, now.viscosity, now.head_velocity, now.head_rate
    )
    add_to_row(forces, 0, 1.0, force)
    return torque, 0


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
        normal, height = normal_and_height(vessel, wall, pose)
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
