"""The penalty law of frictionless contact, and the search for nodes that may touch.

Strands within 3.2 edges of each other also get a small relative mobility, without which the
mobility turns indefinite in a bundle.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flagbot_ros.compiled import kernel
from flagbot_ros.physics.vectors import dot, minus, row
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import Array

Pairs = NDArray[np.int64]

# In rod radii. The push begins before the surfaces meet, for two reasons: nodes are further apart
# than the edges between them, and slender body theory fails for strands that overlap.
SKIN = 0.9
_SOFT_DEPTH = 0.3
_WATCH_MARGIN = 2.5  # also covers the reach of the slip between strands
_NEAREST_ALONG_ROD = 4  # edges; across the arm's corner, three may be within reach at rest
_SOCKET_ANGLE = 0.1
_PAIRS_PER_NODE = 32


class Contact(NamedTuple):
    rod_radius: float
    strength: float  # force over the square of the overlap
    head_reach: Array  # for each node, the distance from the head's centre where the push begins


def make_contact(robot: Robot, nodes: Array) -> Contact:
    radius = robot.flagellum.rod_radius
    # The arm starts on the head's surface, so its first nodes get room to flex in their socket.
    at_rest = np.linalg.norm(nodes, axis=1)
    room = np.maximum(radius / 2, _SOCKET_ANGLE * np.linalg.norm(nodes - nodes[1], axis=1))
    head_reach = np.minimum(robot.head.radius + (1 + SKIN / 2) * radius, at_rest - room)
    return Contact(radius, 0.05 * robot.flagellum.youngs_modulus, head_reach)


@kernel
def empty_pairs(nodes: int) -> Pairs:
    return np.empty((_PAIRS_PER_NODE * nodes, 2), np.int64)


@kernel
def find_near_pairs(contact: Contact, nodes: Array, longest_edge: float, pairs: Pairs) -> int:
    """List the pairs of nodes that could touch within a step, and return their count."""
    watch = (2 + SKIN + _WATCH_MARGIN) * contact.rod_radius
    count = 0
    for first in range(2, len(nodes)):
        second = first + _NEAREST_ALONG_ROD
        while second < len(nodes):
            apart = minus(row(nodes, second), row(nodes, first))
            clearance = math.sqrt(dot(apart, apart)) - watch
            if clearance < 0 and count < len(pairs):
                pairs[count, 0], pairs[count, 1] = first, second
                count += 1
            # The rod cannot come nearer faster than its own length.
            second += 1 + (int(clearance / longest_edge) if 0 < clearance < 1e3 else 0)
    return count


@kernel
def surface_skin(contact: Contact) -> float:
    """Return how far from a surface its push begins."""
    return SKIN / 2 * contact.rod_radius


@kernel
def push_of(contact: Contact, overlap: float) -> float:
    hardening = 1 + (overlap / (_SOFT_DEPTH * contact.rod_radius)) ** 2
    return contact.strength * overlap**2 * hardening


@kernel
def could_have_crossed(contact: Contact, before: Array, after: Array, pairs: Pairs) -> bool:
    """Tell whether two near nodes moved past each other too far for one step to see a contact."""
    for pair in range(len(pairs)):
        first, second = pairs[pair, 0], pairs[pair, 1]
        was = minus(row(before, second), row(before, first))
        now = minus(row(after, second), row(after, first))
        if dot(was, now) < contact.rod_radius**2:
            return True
    return False
