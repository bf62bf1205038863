"""The flow that one flat wall reflects: Blake's image (1971), or a free surface's mirror image.

Points, forces and flows have one axis in each row. Flows are in units of 1/(8πμ).
"""

import numpy as np

from flagbot_ros.compiled import kernel_of_finite_numbers
from flagbot_ros.physics.vectors import Vector
from flagbot_ros.units import Array


@kernel_of_finite_numbers
def image_flow(x: float, y: float, z: float, h: float, force: Vector, is_solid: float) -> Vector:
    """Return the flow at height z, x and y along the wall from a point force at height h."""
    fx, fy, fz = force
    rz = z + h
    square = x * x + y * y + rz * rz
    inverse = np.float64(np.float32(1) / np.sqrt(np.float32(square)))
    inverse *= 1.5 - 0.5 * square * inverse * inverse  # far cheaper than a root in double precision
    cube, along = inverse**3, x * fx + y * fy
    mirrored, sign, dipole = along - rz * fz, 1 - 2 * is_solid, 2 * h * is_solid * cube
    radial = (sign * along - rz * fz) * cube + dipole * (3 * z * mirrored * inverse**2 + fz)
    parallel = sign * inverse - dipole * z
    normal = (dipole * z - inverse) * fz + dipole * mirrored
    return parallel * fx + radial * x, parallel * fy + radial * y, normal + radial * rz


@kernel_of_finite_numbers
def add_reflection(
    axis: int,
    is_solid: float,
    points: Array,
    heights: Array,
    forces: Array,
    count: int,
    flows: Array,
) -> None:
    """Add what a wall across `axis` reflects from all the points to the first `count` of them."""
    a, b = (axis + 1) % 3, (axis + 2) % 3
    x, y, fx, fy, fz = points[a], points[b], forces[a], forces[b], forces[axis]
    for target in range(count):
        ux = uy = uz = 0.0
        tx, ty, tz = x[target], y[target], heights[target]
        for source in range(len(x)):
            force = fx[source], fy[source], fz[source]
            u = image_flow(tx - x[source], ty - y[source], tz, heights[source], force, is_solid)
            ux, uy, uz = ux + u[0], uy + u[1], uz + u[2]
        flows[a, target] += ux
        flows[b, target] += uy
        flows[axis, target] += uz


@kernel_of_finite_numbers
def add_reflection_matrix(
    axis: int, place: float, is_solid: float, sources: Array, targets: Array, matrix: Array
) -> None:
    """Add to matrix[force's axis, source, flow's axis, target], for a wall at `place`."""
    a, b = (axis + 1) % 3, (axis + 2) % 3
    x, y, z = targets[a], targets[b], targets[axis]
    flows = np.empty(3 * len(x))  # writing to one array lets the compiler vectorise the loop
    for along in range(3):
        force = 1.0 * (along == a), 1.0 * (along == b), 1.0 * (along == axis)
        for source in range(sources.shape[1]):
            sx, sy, h = sources[a, source], sources[b, source], sources[axis, source] - place
            for i in range(len(x)):
                u = image_flow(x[i] - sx, y[i] - sy, z[i] - place, h, force, is_solid)
                flows[3 * i], flows[3 * i + 1], flows[3 * i + 2] = u
            for k in range(3):
                out = matrix[along, source, (a + k) % 3]
                for i in range(len(x)):
                    out[i] += flows[3 * i + k]
