"""The walls, against exact series, a cube's coefficient, another code and published trends."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

from benchmarks.physics.validation.fluid import simulator_mobility
from flagbot_ros.physics.forces.lubrication import lubrication
from flagbot_ros.physics.forces.weight import GRAVITY
from flagbot_ros.physics.rod import rest_nodes
from flagbot_ros.physics.simulator import Simulator
from flagbot_ros.physics.walls.far_field import fitted_around
from flagbot_ros.physics.walls.vessel import add_wall_flow, without_far_field
from flagbot_ros.robot.checks import narrowest_resolved_tank
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import MM, RPM, Array

WALLS = ("x_min", "y_min", "z_min", "x_max", "y_max", "z_max")

# By height over radius, a sphere's loads over those in an endless fluid: the exact series of
# Brenner, O'Neill and Jeffery. The second is as the repository haloless/StupidCFD quotes it.
SPHERE_LOADS = ("force, normal", "force, parallel, not turning", "torque about the normal")
SPHERE = {
    1.1: (11.459, 2.264, 1.117),
    1.5: (3.205, 1.596, 1.039),
    2: (2.126, 1.383, 1.016),
    3: (1.569, 1.227, 1.005),
    4: (1.380, 1.162, 1.002),
}
# A small sphere of radius a sinks at 1 − k·a/H of its free speed, H from each wall. For each tank:
# its half sizes in H, and k.
VESSELS = {
    "a cube, against a least-squares solution": ((1, 1, 1), 1.9433),
    "along two planes, against Faxén's series": ((1, math.inf, math.inf), 1.004),
    "across two planes, against Lobry and Ostrowsky": ((math.inf, math.inf, 1), 1.452),
    "along a square duct, against Happel and Bart": ((1, 1, math.inf), 1.903),
}


# From the multiblob kernels of stochasticHydroTools/RigidMultiblobsWall (commit ed1b899): the rigid
# shipped robot, its axis so many mm above a floor, as 260 blobs on the head and one at each node.
RIGID_LOADS = ("drag x", "drag y", "drag z", "torque x", "torque y", "torque z", "thrust")
MULTIBLOB = {
    15: (1.787, 1.863, 3.262, 1.094, 2.151, 1.514, 1.843),
    20: (1.557, 1.653, 2.529, 1.040, 1.888, 1.397, 1.577),
    40: (1.270, 1.352, 1.766, 1.007, 1.466, 1.206, 1.271),
}


def in_tank(robot: Robot, corners: Array, free_top: bool = False) -> Robot:
    walls = {f"tank.{name}": place for name, place in zip(WALLS, corners, strict=True)}
    return robot.changed(walls | {"tank.free_top": free_top})


def lone_head(robot: Robot) -> Robot:
    """Return a head that is 1 kg/m³ heavy, with a tail too small to matter."""
    stub = {"rod_radius": 1e-5, "helix_radius": 3e-5, "pitch": 1e-4, "axial_length": 1e-4}
    keys = {f"flagellum.{name}": size for name, size in stub.items()}
    return robot.changed(keys | {"fluid.density": 1260, "head.density": 1261})


def _motion(robot: Robot) -> tuple[Array, Array]:
    """Return the head's velocity and rate as it begins to sink."""
    simulator, seconds = Simulator(robot), 0.01
    simulator.advance_to(seconds, 0.0)
    turn = Rotation.from_quat(simulator.head_orientation).as_rotvec()
    return simulator.markers[0] / seconds, turn / seconds


def _stokes_speed(robot: Robot) -> float:
    return 2 / 9 * GRAVITY * robot.head.radius**2 / robot.fluid.viscosity


def sphere_loads(robot: Robot, height: float) -> tuple[float, float, float]:
    """Return SPHERE_LOADS, from how a heavy or a lopsided head moves in the simulator."""
    head, a = lone_head(robot), robot.head.radius
    floor, side = ({f"tank.{axis}_min": -height * a} for axis in "zy")
    normal = -_stokes_speed(head) / _motion(head.changed(floor))[0][2]

    # Beside a wall a force and a torque about x each both slide and roll the head.
    lopsided = {"head.density": 1260, "head.mass_offset_y": a / 1260}
    motions = [_motion(head.changed(side | keys)) for keys in ({}, lopsided)]
    mobility = -np.array([[velocity[2], rate[0] * a] for velocity, rate in motions]).T
    parallel = np.linalg.inv(mobility / _stokes_speed(head))[0, 0]

    ahead = {"head.density": 1260, "head.mass_offset_x": a / 1260}
    torque = 0.75 * _stokes_speed(head) / a / _motion(head.changed(side | ahead))[1][1]
    return normal, parallel, torque


def under_a_free_top(robot: Robot, height: float) -> tuple[float, float]:
    """Return the normal force over Stokes's, as simulated and by Brenner's series (1961)."""
    head = lone_head(robot).changed(
        {"tank.z_max": height * robot.head.radius, "tank.free_top": True}
    )
    alpha, n = math.acosh(height), np.arange(1, 60)
    m = 2 * n + 1
    above = 4 * np.cosh(m * alpha / 2) ** 2 + (m * math.sinh(alpha)) ** 2
    below = 2 * np.sinh(m * alpha) - m * math.sinh(2 * alpha)
    series = (
        4 / 3 * math.sinh(alpha) * np.sum(n * (n + 1) / ((m - 2) * (m + 2)) * (above / below - 1))
    )
    return -_stokes_speed(head) / _motion(head)[0][2], float(series)


def vessel_coefficient(robot: Robot, half_sizes: tuple[float, ...]) -> float:
    head, half = lone_head(robot), 50 * robot.head.radius
    corners = half * np.append(np.negative(half_sizes), half_sizes)
    return 50 * (1 + _motion(in_tank(head, corners))[0][2] / _stokes_speed(head))


def wall_mobility(robot: Robot, nodes: Array, fitted_to: Array | None = None) -> Array:
    """Return what the walls' images add to `simulator_mobility`, for nodes in the world."""
    radius, pose = robot.head.radius, np.vstack([np.eye(3), nodes[0]])
    around = nodes if fitted_to is None else fitted_to
    vessel = fitted_around(
        without_far_field(robot.tank), around, radius, robot.flagellum.edge_length
    )
    wet, sizes = nodes[2:] - nodes[0], (radius, robot.flagellum.edge_length)
    columns = np.zeros((nodes.size, *nodes.shape))
    for loads, out in zip(np.eye(nodes.size).reshape(columns.shape), columns, strict=True):
        on_robot = loads[2:], tuple(loads[0]), tuple(loads[1])
        out[:2] = add_wall_flow(vessel, pose, wet, on_robot, sizes, robot.fluid.viscosity, out[2:])[
            :2
        ]
    return columns.reshape(nodes.size, -1).T


def cramped(robot: Robot, shape: Array, seed: int) -> tuple[Robot, Array]:
    """Put a shape among random walls, of which half are as near as contact allows.

    Opposite walls are then moved apart, if need be, until the tank draws no warning.
    """
    random = np.random.default_rng(seed)
    tilt = Rotation.from_rotvec(random.normal(size=3) * random.choice([0, 0.05, 2]))
    nodes = tilt.apply(Rotation.from_rotvec([random.uniform(0, 7), 0, 0]).apply(shape - shape[0]))
    radii = np.append(robot.head.radius, np.full(len(nodes) - 1, robot.flagellum.rod_radius))[
        :, None
    ]
    nearest = 0.3 * robot.flagellum.rod_radius
    gaps = random.choice([nearest, 5 * MM, 100 * MM, math.inf], 6, p=[0.5, 0.1, 0.2, 0.2])
    corners = np.append(
        (nodes - radii).min(axis=0) - gaps[:3], (nodes + radii).max(axis=0) + gaps[3:]
    )
    for axis in range(3):
        side = random.integers(2)
        lacking = max(narrowest_resolved_tank(robot) - corners[3 + axis] + corners[axis], 0)
        corners[3 * side + axis] += lacking if side else -lacking
    return in_tank(robot, corners, bool(gaps[5] < 1 and random.random() < 0.5)), nodes


def asymmetry_and_least_share(robot: Robot, nodes: Array) -> tuple[float, float]:
    """The least share of its mobility in an endless fluid that any set of loads keeps.

    Lubrication is a positive resistance in addition, so it cannot change the sign.
    """
    root = np.linalg.cholesky(simulator_mobility(robot, nodes))
    relative = np.linalg.solve(root, np.linalg.solve(root, wall_mobility(robot, nodes)).T)
    return float(abs(relative - relative.T).max()), float(1 + np.linalg.eigvalsh(relative)[0])


def rigid_resistance(mobility: Array, nodes: Array) -> Array:
    """Return the 6×6 resistance of the robot as one rigid body, about the head's centre."""
    arms, zero = nodes[2:] - nodes[0], np.zeros(3)
    slides = [np.vstack([axis, zero, np.tile(axis, (len(arms), 1))]) for axis in np.eye(3)]
    turns = [np.vstack([zero, axis, np.cross(axis, arms)]) for axis in np.eye(3)]
    motions = np.reshape(slides + turns, (6, -1)).T
    return motions.T @ np.linalg.solve(mobility, motions)


def loads_near_a_floor(robot: Robot, height: float) -> Array:
    """Return a rigid robot's six drags and its thrust, over those in an endless fluid."""
    nodes, walled = rest_nodes(robot), robot.changed({"tank.z_min": -height})
    free = simulator_mobility(robot, nodes)
    near, far = (
        rigid_resistance(each, nodes) for each in (free + wall_mobility(walled, nodes), free)
    )
    vessel, pose = without_far_field(walled.tank), np.eye(4, 3)
    sizes = robot.head.radius, 0.0, robot.fluid.viscosity
    for column, motion in enumerate(np.eye(6)):
        near[:, column] -= np.ravel(
            lubrication(vessel, pose, *sizes, *map(tuple, motion.reshape(2, 3)))
        )
    return np.append(np.diag(near) / np.diag(far), near[0, 3] / far[0, 3])


def buckling_rpm_between_walls(robot: Robot, half_gap: float) -> float:
    """Return the motor speed at which a bend neither grows nor fades, midway between two planes.

    A free robot keeps its height only there; beside one wall it turns toward it or away.
    """
    walled = robot.changed({"tank.z_min": -half_gap, "tank.z_max": half_gap})
    return brentq(lambda rpm: _bend_growth(walled, rpm), 5, 11, xtol=0.05)


def _bend_growth(robot: Robot, rpm: float) -> float:
    """A bend stands almost still in the lab, so a mean over some rolls leaves it alone."""
    simulator, bends = Simulator(robot), []
    for time in range(60, 240):
        simulator.advance_to(time, rpm * RPM)
        nodes = simulator.nodes
        bends.append(np.cross(nodes[2:].mean(axis=0) - nodes[0], simulator.rolling_frame[:, 0]))
    early, late = np.linalg.norm(np.hanning(90) @ np.reshape(bends, (2, 90, 3)), axis=1)
    return math.log(late / early)
