"""Frictionless contact of the rod with itself and with the head, as a penalty between nodes."""

import math

from flagbot_ros.compiled import kernel, kernel_inlined
from flagbot_ros.physics.contact import SKIN, Contact, Pairs, push_of
from flagbot_ros.physics.forces.interface import TOUCHES_ITSELF, Conditions, Load
from flagbot_ros.physics.swimmer import Swimmer
from flagbot_ros.physics.vectors import (
    ZERO,
    add_to_row,
    dot,
    minus,
    row,
)
from flagbot_ros.units import Array


@kernel_inlined
def apply_self_contact(swimmer: Swimmer, now: Conditions, forces: Array) -> Load:
    touching = add_contact_forces(swimmer.contact, now.nodes, now.near_pairs, forces)
    return ZERO, TOUCHES_ITSELF * touching


@kernel
def add_contact_forces(contact: Contact, nodes: Array, pairs: Pairs, forces: Array) -> bool:
    """Add the contact forces, the head's on node 0, and return whether there are any."""
    reach, head_reach = (2 + SKIN) * contact.rod_radius, contact.head_reach
    touching = False
    for pair in range(len(pairs)):
        first, second = pairs[pair, 0], pairs[pair, 1]
        apart = minus(row(nodes, second), row(nodes, first))
        if dot(apart, apart) < reach * reach:
            _push_apart(nodes, first, second, reach, contact, forces)
            touching = True
    for node in range(2, len(nodes)):
        position = row(nodes, node)
        if dot(position, position) < head_reach[node] ** 2:
            _push_apart(nodes, 0, node, head_reach[node], contact, forces)
            touching = True
    return touching


@kernel
def _push_apart(
    nodes: Array, first: int, second: int, reach: float, contact: Contact, forces: Array
) -> None:
    apart = minus(row(nodes, second), row(nodes, first))
    distance = math.sqrt(dot(apart, apart))
    push = push_of(contact, reach - distance) / distance
    add_to_row(forces, second, push, apart)
    add_to_row(forces, first, -push, apart)
