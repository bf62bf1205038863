"""Lighthill's slender body theory and the head, as one symmetric mobility that is never stored.

It is a sum over all pairs of nodes, computed many pairs at a time and in single precision. Very
thin rods and tolerances below 2e-8 get double precision.
"""

import math

import numpy as np
from numpy.typing import NDArray

from flagbot_ros.compiled import kernel, kernel_inlined, kernel_of_finite_numbers
from flagbot_ros.physics.simd import (
    PACK_BYTES,
    inverse_root,
    pack_at,
    pack_sum,
    set_pack,
    zero_pack,
)
from flagbot_ros.physics.vectors import (
    ZERO,
    Vector,
    add_to_row,
    cross,
    dot,
    minus,
    plus,
    row,
    scaled,
)
from flagbot_ros.units import Array

Lanes = NDArray[np.floating]

_LANE_BLOCK = PACK_BYTES // 4

# In edge lengths. The edge across the arm's corner can be shorter, but its ends then drag each
# other along it no more than at this distance: from 0.69 down, the mobility would be indefinite.
SHORTEST_EDGE = 0.73

# In edge lengths. Open coils never come this near, so the slip acts only on a folded rod.
_SLIP_REACH = 3.2
_SLIP_STRENGTH = 0.2
_SLIP_NEAREST_ALONG_ROD = 5


@kernel
def empty_lanes(nodes: int) -> Lanes:
    """Return scratch rows for position, force and flow, padded to whole packs."""
    return np.zeros((9, -(-nodes // _LANE_BLOCK) * _LANE_BLOCK), np.float32)


@kernel_of_finite_numbers
def stokeslet_sums(lanes: Lanes, count: int) -> None:
    """Sum (I + r̂r̂ᵀ)·f/|r| over all nodes, at each node, with r in edge lengths.

    Distances stop at half an edge, which makes a node's own term the 2·f that the theory needs.
    It works in the precision of `lanes`.
    """
    width = PACK_BYTES // lanes.itemsize
    packs = lanes.shape[1] // width
    for targets in range(-(-count // width)):
        tx, ty = pack_at(lanes, targets), pack_at(lanes, packs + targets)
        tz = pack_at(lanes, 2 * packs + targets)
        ux = uy = uz = zero_pack(lanes)
        for source in range(targets * width, min(count, (targets + 1) * width)):
            dx, dy, dz = lanes[0, source] - tx, lanes[1, source] - ty, lanes[2, source] - tz
            fx, fy, fz = lanes[3, source], lanes[4, source], lanes[5, source]
            inverse = inverse_root(dx * dx + dy * dy + dz * dz, 0.25)
            radial = (dx * fx + dy * fy + dz * fz) * (inverse * inverse)
            ux += (fx + radial * dx) * inverse
            uy += (fy + radial * dy) * inverse
            uz += (fz + radial * dz) * inverse
        set_pack(lanes, 6 * packs + targets, ux)
        set_pack(lanes, 7 * packs + targets, uy)
        set_pack(lanes, 8 * packs + targets, uz)
    # That was each pack among itself. A node and an earlier pack share their distances both ways.
    for node in range(width, count):
        x, y, z = lanes[0, node], lanes[1, node], lanes[2, node]
        fx, fy, fz = lanes[3, node], lanes[4, node], lanes[5, node]
        ux = uy = uz = zero_pack(lanes)
        for at in range(node // width):
            dx, dy = pack_at(lanes, at) - x, pack_at(lanes, packs + at) - y
            dz = pack_at(lanes, 2 * packs + at) - z
            inverse = inverse_root(dx * dx + dy * dy + dz * dz, 0.25)
            square = inverse * inverse
            gx, gy = pack_at(lanes, 3 * packs + at), pack_at(lanes, 4 * packs + at)
            gz = pack_at(lanes, 5 * packs + at)
            radial = (dx * gx + dy * gy + dz * gz) * square
            ux += (gx + radial * dx) * inverse
            uy += (gy + radial * dy) * inverse
            uz += (gz + radial * dz) * inverse
            radial, flow = (dx * fx + dy * fy + dz * fz) * square, 6 * packs + at
            set_pack(lanes, flow, pack_at(lanes, flow) + (fx + radial * dx) * inverse)
            flow += packs
            set_pack(lanes, flow, pack_at(lanes, flow) + (fy + radial * dy) * inverse)
            flow += packs
            set_pack(lanes, flow, pack_at(lanes, flow) + (fz + radial * dz) * inverse)
        lanes[6, node] += pack_sum(ux)
        lanes[7, node] += pack_sum(uy)
        lanes[8, node] += pack_sum(uz)


@kernel
def filament_velocities(
    nodes: Array, forces: Array, edge_length: float, viscosity: float, lanes: Lanes, out: Array
) -> None:
    """Fill the velocities of a lone filament's nodes under these forces.

    Lighthill's sum alone is indefinite for short tangential waves; a tangential second difference
    fixes that. Its diagonal part is in `stokeslet_sums`, and the rest is here.
    """
    count = len(nodes)
    mobility = 1 / (8 * math.pi * viscosity * edge_length)
    for node in range(count):
        for axis in range(3):
            lanes[axis, node] = nodes[node, axis] / edge_length
            lanes[3 + axis, node] = forces[node, axis] * mobility
    stokeslet_sums(lanes, count)
    for node in range(count):
        for axis in range(3):
            out[node, axis] = lanes[6 + axis, node]
    for node in range(count - 1):
        edge = minus(row(nodes, node + 1), row(nodes, node))
        square = dot(edge, edge)
        weight = -mobility / square
        if square < (SHORTEST_EDGE * edge_length) ** 2:
            weight *= 1 + 2 * (edge_length / math.sqrt(square) - 1 / SHORTEST_EDGE)
        add_to_row(out, node, weight * dot(edge, row(forces, node + 1)), edge)
        add_to_row(out, node + 1, weight * dot(edge, row(forces, node)), edge)


@kernel
def add_slip(
    nodes: Array,
    pairs: NDArray[np.int64],
    forces: Array,
    edge_length: float,
    viscosity: float,
    velocities: Array,
) -> None:
    """Let close strands slip past each other, which keeps the mobility positive definite.

    Point forces overstate how much a strand drags a neighbour that is about a diameter away, and
    in a bundle opposite forces would then gain energy from the fluid.
    """
    reach = _SLIP_REACH * edge_length
    strength = _SLIP_STRENGTH / (8 * math.pi * viscosity * edge_length**3)
    for pair in range(len(pairs)):
        first, second = pairs[pair, 0], pairs[pair, 1]
        apart = minus(row(nodes, second), row(nodes, first))
        if second - first >= _SLIP_NEAREST_ALONG_ROD and dot(apart, apart) < reach * reach:
            mobility = strength * (reach - math.sqrt(dot(apart, apart))) ** 2
            difference = minus(row(forces, second), row(forces, first))
            add_to_row(velocities, second, mobility, difference)
            add_to_row(velocities, first, -mobility, difference)


@kernel
def couple_head(
    nodes: Array,
    forces: Array,
    head_force: Vector,
    head_torque: Vector,
    head_radius: float,
    viscosity: float,
    velocities: Array,
) -> tuple[Vector, Vector]:
    """Add the flow of a head at the origin to `velocities`; return its own, linear and angular.

    One tensor carries the head's flow to a node and, by Faxén's law, the node's flow to the head.
    """
    lone = _lone_head(head_force, head_torque, head_radius, viscosity)
    for node in range(len(nodes)):
        flow, force, torque = _head_and_node(row(nodes, node), row(forces, node), head_radius, lone)
        add_to_row(velocities, node, 1.0, flow)
        head_force, head_torque = plus(head_force, 1.0, force), plus(head_torque, 1.0, torque)
    return _lone_head(head_force, head_torque, head_radius, viscosity)


@kernel
def couple_head_in_lanes(
    lanes: Lanes,
    edge_length: float,
    head_force: Vector,
    head_torque: Vector,
    head_radius: float,
    viscosity: float,
    velocities: Array,
) -> tuple[Vector, Vector]:
    """Do so for whole packs of nodes, with `lanes` as `filament_velocities` has left them."""
    velocity, rate = _lone_head(head_force, head_torque, head_radius, viscosity)
    lone, radius = (velocity, scaled(edge_length, rate)), head_radius / edge_length
    packs, none = lanes.shape[1] * lanes.itemsize // PACK_BYTES, zero_pack(lanes)
    felt_force = felt_torque = none, none, none
    for at in range(packs):
        position, load = _packs_at(lanes, at, packs), _packs_at(lanes, 3 * packs + at, packs)
        flow, force, torque = _head_and_node(position, load, radius, lone)
        felt_force, felt_torque = plus(felt_force, 1.0, force), plus(felt_torque, 1.0, torque)
        for axis in range(3):
            set_pack(lanes, (6 + axis) * packs + at, flow[axis])
    for node in range(len(velocities)):
        add_to_row(velocities, node, 1.0, (lanes[6, node], lanes[7, node], lanes[8, node]))
    unit = 8 * math.pi * viscosity * edge_length
    head_force = plus(head_force, unit, _sums_of(felt_force))
    head_torque = plus(head_torque, unit * edge_length, _sums_of(felt_torque))
    return _lone_head(head_force, head_torque, head_radius, viscosity)


@kernel_inlined
def _packs_at(lanes: Lanes, at: int, apart: int) -> Vector:
    return pack_at(lanes, at), pack_at(lanes, at + apart), pack_at(lanes, at + 2 * apart)


@kernel_inlined
def _sums_of(packs: Vector) -> Vector:
    return pack_sum(packs[0]), pack_sum(packs[1]), pack_sum(packs[2])


@kernel
def _lone_head(
    force: Vector, torque: Vector, radius: float, viscosity: float
) -> tuple[Vector, Vector]:
    per_force = 1 / (6 * math.pi * viscosity * radius)
    return scaled(per_force, force), scaled(0.75 * per_force / radius**2, torque)


@kernel_inlined
def _head_and_node(
    position: Vector, force: Vector, radius: float, lone: tuple[Vector, Vector]
) -> tuple[Vector, Vector, Vector]:
    """Return the head's flow at a node, and the node's force and torque as the head feels them."""
    inverse = inverse_root(dot(position, position), 1e-4 * radius * radius)  # padding lies at zero
    ratio = radius * inverse
    cube = ratio * ratio * ratio
    isotropic, radial = 0.75 * ratio + 0.25 * cube, 0.75 * (ratio - cube) * inverse * inverse
    flow = plus(scaled(isotropic, lone[0]), radial * dot(position, lone[0]), position)
    felt = plus(scaled(isotropic, force), radial * dot(position, force), position)
    return plus(flow, cube, cross(lone[1], position)), felt, scaled(cube, cross(position, force))


@kernel
def holding_loads(
    nodes: Array, forces: Array, current: Vector, radius: float, viscosity: float, velocities: Array
) -> tuple[Vector, Vector]:
    """Return the force and torque of a head that stands still. `velocities` stay as they are."""
    drift, whirl = couple_head(nodes, forces, ZERO, ZERO, radius, viscosity, velocities)
    force = scaled(-6 * math.pi * viscosity * radius, plus(drift, 1.0, current))
    return force, scaled(-8 * math.pi * viscosity * radius**3, whirl)


@kernel
def spin_drag(rod_radius: float, length: float, viscosity: float) -> float:
    """Return the torque per unit rate on a cylinder that spins about its own axis."""
    return 4 * math.pi * viscosity * rod_radius * rod_radius * length
