"""The rod's forces against its energy, and its equilibria against closed forms."""

import math
from collections.abc import Callable

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq, root
from scipy.spatial.transform import Rotation

from benchmarks.physics.validation.textbook import FramedCurve, elastic_energy
from flagbot_ros.physics import rod as rods
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import Array

RADIUS, YOUNGS_MODULUS, POISSON_RATIO, LENGTH = 1e-3, 1e6, 0.5, 0.2
BENDING_STIFFNESS = YOUNGS_MODULUS * math.pi * RADIUS**4 / 4
TWISTING_STIFFNESS = YOUNGS_MODULUS / (2 + 2 * POISSON_RATIO) * math.pi * RADIUS**4 / 2
STRETCHING_STIFFNESS = YOUNGS_MODULUS * math.pi * RADIUS**2


def deformed(robot: Robot, seed: int, size: float) -> tuple[FramedCurve, FramedCurve]:
    """Return the robot at rest, and with each edge turned, spun and stretched by about `size`."""
    random, rest = np.random.default_rng(seed), FramedCurve.untwisted(rods.rest_nodes(robot))
    count = len(rest.nodes)
    changes = random.normal(0, size * robot.flagellum.edge_length, (count, 3))
    angles = random.normal(0, size, count - 1)
    changes[:2], angles[0] = 0, 0
    return rest, rest.moved(np.cumsum(changes, axis=0), angles)


def _loads(rod: rods.Rod, strains: Array) -> tuple[Array, Array, Array, Array]:
    """Return the nodes, the forces on them, the torques about the links, and edge 0's moment."""
    links = len(rod.rest_lengths)
    shape, forces, spin = rods.empty_shape(links), np.zeros((links + 2, 3)), np.zeros(links)
    rods.build_shape(rod, strains, shape)
    moment = rods.elastic_loads(rod, strains, shape, forces, spin)
    return shape.nodes, forces, spin, np.array(moment)


def gradient_errors(robot: Robot, seed: int = 0) -> dict[str, float]:
    """Compare each kind of load with central differences, as a share of its largest."""
    rest, now = deformed(robot, seed, 0.15)
    material = robot.flagellum
    rod = rods.make_rod(
        rest.nodes, material.rod_radius, material.youngs_modulus, material.poisson_ratio
    )
    _, forces, spin, moment = _loads(rod, now.strains(rest))
    count, step = len(forces), 1e-6

    def pull(change: Callable[[float], FramedCurve], scale: float = 1.0) -> float:
        behind, ahead = (elastic_energy(robot, rest, change(s * scale)) for s in (-step, step))
        return (behind - ahead) / (2 * step * scale)

    def on_coordinate(node: int, axis: int) -> float:
        unit = np.outer(np.eye(count)[node], np.eye(3)[axis])
        return pull(lambda s: now.moved(s * unit, np.zeros(count - 1)), material.edge_length)

    def about_edge(edge: int) -> float:
        return pull(lambda s: now.moved(np.zeros(3), s * np.eye(count - 1)[edge]))

    def about_head(axis: int) -> float:
        def turned(angle: float) -> FramedCurve:
            displacements = np.zeros((count, 3))
            x1 = now.nodes[1].copy()
            displacements[1] = Rotation.from_rotvec(angle * np.eye(3)[axis]).apply(x1) - x1
            # Edge 0 runs along −x.
            return now.moved(displacements, -angle * (axis == 0) * np.eye(count - 1)[0])

        return pull(turned)

    pairs = {
        "forces on the nodes": (
            forces[2:],
            [[on_coordinate(node, axis) for axis in range(3)] for node in range(2, count)],
        ),
        "torques about the edges": (spin, [about_edge(edge) for edge in range(1, count - 1)]),
        "torque on the head": (
            moment + np.cross(now.nodes[1], forces[1]),
            [about_head(axis) for axis in range(3)],
        ),
    }
    return {
        name: float(abs(ours - np.array(differences)).max() / abs(ours).max())
        for name, (ours, differences) in pairs.items()
    }


def _equilibrium(nodes: Array, tip_force: Array, tip_torque: float = 0.0) -> tuple[Array, Array]:
    """Hold the first edge, load the last, and return the nodes and the strains."""
    rod = rods.make_rod(nodes, RADIUS, YOUNGS_MODULUS, POISSON_RATIO)

    def imbalance(strains: Array, share: float) -> Array:
        _, forces, spin, _ = _loads(rod, strains)
        forces[-1] += share * tip_force
        spin[-1] += share * tip_torque
        return np.append(forces[2:] * rod.head_radius, spin) * LENGTH / BENDING_STIFFNESS

    strains = rod.rest_strains
    for share in (0.1, 0.3, 0.6, 1.0):
        # Offset, because MINPACK scales its difference steps by the unknowns, and many are zero.
        found = root(lambda x, share: imbalance(x - 1, share), strains + 1, (share,), tol=1e-13)
        strains = found.x - 1
    if abs(imbalance(strains, 1.0)).max() > 1e-7:
        raise ArithmeticError("the loaded rod found no equilibrium")
    return _loads(rod, strains)[0], strains


def _straight(edges: int, edges_in_length: float) -> Array:
    return np.outer(np.arange(edges + 1) * LENGTH / edges_in_length, [-1.0, 0.0, 0.0])


def cantilever(load: float, edges: int) -> float:
    """Return the tip's deflection over the length, under a force of `load`·EI/L²."""
    # A held edge clamps the rod at its middle.
    force = np.array([0, load * BENDING_STIFFNESS / LENGTH**2, 0])
    return float(_equilibrium(_straight(edges, edges - 0.5), force)[0][-1, 1] / LENGTH)


def elastica(load: float) -> float:
    """The same from Euler's elastica, whose slope θ obeys θ′² = 2·load·(sin θ_tip − sin θ)."""

    def integral(tip_sine: float, power: int) -> float:
        def integrand(sine: float) -> float:
            return sine**power / math.sqrt(2 * load * (1 - sine**2))

        return quad(integrand, 0, tip_sine, weight="alg", wvar=(0, -0.5))[0]

    return integral(brentq(lambda sine: integral(sine, 0) - 1, 1e-9, 0.9999), 1)


def twisted_rod(edges: int) -> tuple[float, float]:
    """Return the angle between the two end edges under a torque, and T·L/GJ."""
    torque = 2 * TWISTING_STIFFNESS / LENGTH
    _, strains = _equilibrium(_straight(edges, edges - 1), np.zeros(3), torque)
    return float(strains[rods.TWIST :: rods.STRAINS].sum()), torque * LENGTH / TWISTING_STIFFNESS


def helical_spring(robot: Robot, edges_per_turn: int) -> tuple[float, float]:
    """Return the compliance of one turn of the helix along its axis, and the open-coil formula's.

    The force is at the wire's tip, not on the axis. That adds a uniform moment F·R, which bends
    the spring as a beam and moves the tip a further (F·R)·R·(the compliance in bending).
    """
    radius, pitch = robot.flagellum.helix_radius, robot.flagellum.pitch
    turns = np.append(-0.5, np.arange(0.5, edges_per_turn + 1)) / edges_per_turn
    turns[-1] = 1
    angles = math.tau * turns
    nodes = np.column_stack([radius * np.cos(angles), radius * np.sin(angles), pitch * turns])
    aligned = Rotation.align_vectors([[-1, 0, 0]], [nodes[1] - nodes[0]])[0]
    nodes, axis = aligned.apply(nodes - nodes[0]), aligned.apply([0.0, 0.0, 1.0])
    force = 1e-4 * BENDING_STIFFNESS / radius**2
    compliance = (_equilibrium(nodes, force * axis)[0][-1] - nodes[-1]) @ axis / force

    wire = robot.flagellum.turn_length
    sin_squared = (pitch / wire) ** 2
    cos_squared = 1 - sin_squared
    coil = cos_squared / TWISTING_STIFFNESS + sin_squared / BENDING_STIFFNESS
    beam = (cos_squared / TWISTING_STIFFNESS + (1 + sin_squared) / BENDING_STIFFNESS) / 2
    formula = wire * (radius**2 * (coil + beam) + sin_squared / STRETCHING_STIFFNESS)
    return float(compliance), formula
