"""The list of outside forces. To add one, write its module and give it a line here."""

from flagbot_ros.compiled import kernel, kernel_inlined
from flagbot_ros.physics.forces.interface import Conditions, Load
from flagbot_ros.physics.forces.lubrication import apply_lubrication
from flagbot_ros.physics.forces.self_contact import apply_self_contact
from flagbot_ros.physics.forces.wall_contact import apply_wall_contact
from flagbot_ros.physics.forces.weight import apply_weight
from flagbot_ros.physics.swimmer import Swimmer
from flagbot_ros.physics.vectors import plus
from flagbot_ros.units import Array


@kernel_inlined
def apply_outside_forces(swimmer: Swimmer, now: Conditions, forces: Array) -> Load:
    # Calls, since numba can neither inline nor cache a loop over kernels.
    load = apply_self_contact(swimmer, now, forces)
    load = _sum(load, apply_weight(swimmer, now, forces))
    if swimmer.vessel.has_walls:
        load = _sum(load, apply_wall_contact(swimmer, now, forces))
        load = _sum(load, apply_lubrication(swimmer, now, forces))
    return load


@kernel
def _sum(first: Load, second: Load) -> Load:
    return plus(first[0], 1.0, second[0]), first[1] | second[1]
