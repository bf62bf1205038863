"""A workshop's random flaws of the rod: kinks, and a thickness that wanders."""

import math

import numpy as np

from flagbot_ros.robot.sections import Flagellum
from flagbot_ros.units import Array

KINKS = 6
_WAVES = np.arange(1, 9)  # half waves of the thickness, along the rod


def kinked(rod: Flagellum, nodes: Array) -> Array:
    """Return the rod's nodes, from x1 on, bent by `rod.kink` at random places, to random sides."""
    from scipy.spatial.transform import Rotation  # slow to import, and often not needed

    random, nodes = np.random.default_rng([int(rod.flaw_seed), 0]), nodes.copy()
    for share, direction in zip(random.random(KINKS), random.normal(size=(KINKS, 3)), strict=True):
        at = 1 + int(share * (len(nodes) - 2))
        axis = np.cross(nodes[at + 1] - nodes[at], direction)
        kink = Rotation.from_rotvec(rod.kink * axis / np.linalg.norm(axis))
        nodes[at + 1 :] = nodes[at] + kink.apply(nodes[at + 1 :] - nodes[at])
    return nodes


def link_radii(rod: Flagellum, links: int) -> Array:
    """Return each link's radius. It wanders smoothly about `rod.rod_radius`."""
    if not rod.unevenness:
        return np.full(links, rod.rod_radius)
    along = (np.arange(links) + 0.5) / links
    heights = np.random.default_rng([int(rod.flaw_seed), 1]).normal(size=len(_WAVES))
    wander = np.cos(math.pi * np.outer(along, _WAVES)) @ (heights / np.sqrt(_WAVES))
    return rod.rod_radius * (1 + rod.unevenness * wander / abs(wander).max())
