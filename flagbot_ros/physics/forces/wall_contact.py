"""The push of a wall on the head and on the rod, as a penalty."""

from flagbot_ros.compiled import kernel, kernel_inlined
from flagbot_ros.physics.contact import Contact, push_of, surface_skin
from flagbot_ros.physics.forces.interface import TOUCHES_WALL, Conditions, Load
from flagbot_ros.physics.swimmer import Swimmer
from flagbot_ros.physics.vectors import ZERO, add_to_row, dot, row
from flagbot_ros.physics.walls.vessel import Vessel, normal_and_height
from flagbot_ros.units import Array


@kernel_inlined
def apply_wall_contact(swimmer: Swimmer, now: Conditions, forces: Array) -> Load:
    vessel, contact, radius = swimmer.vessel, swimmer.contact, swimmer.rod.head_radius
    touching = add_wall_contact(vessel, contact, radius, now.pose, now.nodes, forces)
    return ZERO, TOUCHES_WALL * touching


@kernel
def add_wall_contact(
    vessel: Vessel, contact: Contact, head_radius: float, pose: Array, nodes: Array, forces: Array
) -> bool:
    """Add the frictionless push of the walls, and return whether there is any."""
    skin, touching = surface_skin(contact), False
    for wall in range(6):
        if vessel.is_near[wall]:
            normal, height = normal_and_height(vessel, wall, pose)
            for node in range(len(nodes)):
                radius = contact.rod_radius if node else head_radius
                overlap = radius + skin - height - dot(normal, row(nodes, node))
                if overlap > 0 and node != 1:  # x1 is part of the head
                    add_to_row(forces, node, push_of(contact, overlap), normal)
                    touching = True
    return touching
