"""The mobility against Stokes' sphere, measured helices and its own invariants."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from benchmarks.physics.validation.elasticity import deformed
from benchmarks.physics.validation.textbook import dense_mobility
from flagbot_ros.physics import contact, equation_of_motion, hydrodynamics, rod
from flagbot_ros.physics.swimmer import make_swimmer
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import Array

# Rodenborn, Chen, Swinney, Liu and Zhang, PNAS 110, E338 (2013), Fig. 2, as the repository
# fdjutant/flagella3D reads them off it. Lengths are in helix radii.
RODENBORN_LENGTH, RODENBORN_ROD_RADIUS = 130 / 6.3, 0.397 / 6.3
RODENBORN_LOADS = ("thrust/(μΩR²)", "torque/(μΩR³)", "drag/(μUR)")
RODENBORN = {  # by pitch
    2.226: (6.264, 131.93, 52.06),
    3.677: (9.598, 100.80, 46.96),
    6.509: (11.034, 81.93, 39.41),
    9.811: (9.569, 72.69, 35.29),
    15.241: (7.845, 68.07, 34.12),
}


def _matrix_of(linear_map: Callable[[Array], Array], size: int) -> Array:
    return np.column_stack([linear_map(unit.reshape(-1, 3)).ravel() for unit in np.eye(size)])


def rigid_helix_loads(pitch: float) -> tuple[float, float, float]:
    """Return Rodenborn's three loads, from the simulator's kernel."""
    edge, turn_length = RODENBORN_ROD_RADIUS * math.sqrt(math.e), math.hypot(pitch, math.tau)
    # Each node carries the force on one edge's length of rod.
    count = round(turn_length * RODENBORN_LENGTH / pitch / edge)
    turns = np.arange(count) * edge / turn_length
    nodes = np.column_stack([pitch * turns, np.cos(math.tau * turns), np.sin(math.tau * turns)])
    lanes = hydrodynamics.empty_lanes(count)

    def velocities(forces: Array) -> Array:
        out = np.empty_like(forces)
        hydrodynamics.filament_velocities(nodes, forces, edge, 1.0, lanes, out)
        return out

    sliding = np.tile([1.0, 0.0, 0.0], (count, 1))
    motions = np.column_stack([sliding.ravel(), np.cross(sliding, nodes).ravel()])
    resistance = motions.T @ np.linalg.solve(_matrix_of(velocities, nodes.size), motions)
    return -resistance[0, 1], resistance[1, 1], resistance[0, 0]


def _near_pairs(robot: Robot, nodes: Array) -> NDArray[np.int64]:
    pairs, longest = contact.empty_pairs(len(nodes)), 2 * robot.flagellum.edge_length
    touch = contact.make_contact(robot, rod.rest_nodes(robot))
    return pairs[: contact.find_near_pairs(touch, nodes, longest, pairs)]


def simulator_mobility(robot: Robot, nodes: Array) -> Array:
    """Return the matrix that the simulator applies, laid out as `dense_mobility`."""
    nodes = nodes - nodes[0]
    edge, viscosity, wet = robot.flagellum.edge_length, robot.fluid.viscosity, nodes[2:]
    lanes, pairs = hydrodynamics.empty_lanes(len(wet)), _near_pairs(robot, nodes)

    def velocities(loads: Array) -> Array:
        out, (force, torque) = np.zeros_like(loads), map(tuple, loads[:2])
        hydrodynamics.filament_velocities(wet, loads[2:], edge, viscosity, lanes, out[2:])
        hydrodynamics.add_slip(nodes, pairs, loads, edge, viscosity, out)
        out[:2] = hydrodynamics.couple_head(
            wet, loads[2:], force, torque, robot.head.radius, viscosity, out[2:]
        )
        return out

    return _matrix_of(velocities, nodes.size)


def _unit_diagonal(matrix: Array) -> Array:
    scales = np.sqrt(np.diag(matrix))
    return matrix / np.outer(scales, scales)


def asymmetry_and_least_eigenvalue(robot: Robot, nodes: Array) -> tuple[float, float]:
    """Both of the mobility scaled to a unit diagonal, since its entries have several units."""
    scaled = _unit_diagonal(simulator_mobility(robot, nodes))
    return float(abs(scaled - scaled.T).max()), float(np.linalg.eigvalsh(scaled)[0])


def difference_from_dense(robot: Robot, nodes: Array) -> float:
    ours, dense = simulator_mobility(robot, nodes), dense_mobility(robot, nodes)
    scales = np.sqrt(np.diag(dense))
    return float(abs((ours - dense) / np.outer(scales, scales)).max())


def sphere_errors(robot: Robot) -> dict[str, float]:
    """Relative errors of the head alone, and of the head in the flow of a point force."""
    radius, viscosity = robot.head.radius, robot.fluid.viscosity
    force, torque = np.array([1.0, -2.0, 3.0]), radius * np.array([2.0, 1.0, -1.0])
    heights, weights = np.polynomial.legendre.leggauss(24)
    height, angle = (each.ravel() for each in np.meshgrid(heights, np.arange(48) * math.tau / 48))
    ring = np.sqrt(1 - height**2)
    surface = radius * np.column_stack([ring * np.cos(angle), ring * np.sin(angle), height])
    weights = np.tile(weights, 48) / 96

    flow = np.zeros_like(surface)
    velocity, rate = hydrodynamics.couple_head(
        surface, np.zeros_like(surface), tuple(force), tuple(torque), radius, viscosity, flow
    )
    # A free sphere moves with the mean, over its surface, of the flow that it is put into.
    source, zero = radius * np.array([[1.1, -0.9, 0.8]]), (0.0, 0.0, 0.0)
    apart = surface - source
    distances = np.linalg.norm(apart, axis=1, keepdims=True)
    stokeslet = force / distances + apart * (apart @ force)[:, None] / distances**3
    stokeslet /= 8 * math.pi * viscosity
    carried, spun = hydrodynamics.couple_head(
        source, force[None].copy(), zero, zero, radius, viscosity, np.zeros((1, 3))
    )
    pairs = {
        "drag, 6πμb·U": (velocity, force / (6 * math.pi * viscosity * radius)),
        "torque, 8πμb³·Ω": (rate, torque / (8 * math.pi * viscosity * radius**3)),
        "no slip on its surface": (flow, velocity + np.cross(rate, surface)),
        "Faxén's laws near a point force": (
            np.append(carried, radius * np.array(spun)),
            np.append(weights @ stokeslet, 1.5 / radius * weights @ np.cross(surface, stokeslet)),
        ),
    }
    return {name: float(abs(a - b).max() / abs(b).max()) for name, (a, b) in pairs.items()}


def net_loads(robot: Robot, seed: int = 0) -> tuple[float, float]:
    """Return the net force and torque on the fluid, as shares of the sums of their parts' sizes.

    They are recovered by `dense_mobility` from the velocities of a deformed, driven robot.
    """
    rest, now = deformed(robot, seed, 0.02)
    swimmer, links = make_swimmer(robot), robot.node_count - 2
    state = np.append(now.strains(rest), np.zeros(equation_of_motion.INTEGRALS))
    shape, scratch, rates = (
        rod.empty_shape(links),
        equation_of_motion.empty_scratch(links),
        state.copy(),
    )
    rod.build_shape(swimmer.rod, state, shape)
    viscosity, speed, pairs = robot.fluid.viscosity, 2.0, _near_pairs(robot, shape.nodes)
    equation_of_motion.state_rates(swimmer, state, shape, pairs, speed, viscosity, scratch, rates)

    head_velocity, edge_0_rate = rates[
        equation_of_motion.TRAVEL : equation_of_motion.MOTOR
    ].reshape(2, 3)
    head_rate = edge_0_rate - [swimmer.spin_sign * speed, 0, 0]
    velocities = np.vstack([head_velocity, head_rate, scratch.velocities[2:]])
    loads = np.linalg.solve(dense_mobility(robot, now.nodes), velocities.ravel()).reshape(-1, 3)
    forces = np.delete(loads, 1, axis=0)
    drags = 4 * math.pi * viscosity * robot.flagellum.rod_radius**2 * swimmer.rod.rest_lengths
    spin_torques = (drags * scratch.spin)[:, None] * shape.tangents
    torques = np.vstack([loads[1], np.cross(now.nodes[2:], loads[2:]), spin_torques])
    force, torque = (
        float(np.linalg.norm(parts.sum(axis=0)) / np.linalg.norm(parts, axis=1).sum())
        for parts in (forces, torques)
    )
    return force, torque
