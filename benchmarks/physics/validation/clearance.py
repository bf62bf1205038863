"""How near the rod comes to itself and to the head, from node positions alone.

The simulator's contact acts between nodes. This check shares no code with it: it measures between
whole edges, and bounds what can have happened between two samples.
"""

import math

import numba
import numpy as np

from flagbot_ros.robot.description import Robot
from flagbot_ros.units import Array

# Edges nearer than this along the rod are less than a diameter apart even when it is straight.
_NEAREST_ALONG_ROD = 3
_SOCKET_RADII = 2.0


class Clearance:
    """The least distances over all the shapes shown to `see`, in rod radii."""

    def __init__(self, robot: Robot, rest_nodes: Array) -> None:
        self._rod_radius, self._head_radius = robot.flagellum.rod_radius, robot.head.radius
        self._before = rest_nodes
        # The arm leaves the head along its surface, so its first edges overlap it by design.
        clear_at_rest = self._heights(rest_nodes) > _SOCKET_RADII
        self._socket_edges = int(np.argmax(clear_at_rest))
        self.between_strands = math.inf  # of centre lines; 2 is touching
        self.between_samples = math.inf  # a bound on the same; above 0, no strands crossed
        self.above_head = math.inf  # of the centre line; 1 is touching
        self.above_head_in_socket = math.inf

    def see(self, nodes: Array) -> None:
        now, bound = _strand_distances(self._before[1:], nodes[1:], 4 * self._rod_radius)
        self.between_strands = min(self.between_strands, now / self._rod_radius)
        self.between_samples = min(self.between_samples, bound / self._rod_radius)
        socket, beyond = np.split(self._heights(nodes), [self._socket_edges])
        self.above_head = min(self.above_head, float(beyond.min()))
        self.above_head_in_socket = min(self.above_head_in_socket, float(socket.min()))
        self._before = nodes

    def _heights(self, nodes: Array) -> Array:
        starts, edges = nodes[1:-1] - nodes[0], np.diff(nodes[1:], axis=0)
        along = np.clip(-(starts * edges).sum(axis=1) / (edges**2).sum(axis=1), 0, 1)
        distances = np.linalg.norm(starts + along[:, None] * edges, axis=1)
        return (distances - self._head_radius) / self._rod_radius


@numba.njit(cache=True)
def _strand_distances(before: Array, after: Array, far: float) -> tuple[float, float]:
    """Return the least distance in `after`, and a bound on it while nodes go straight there."""
    moves, longest = after - before, 0.0
    for edge in range(len(after) - 1):
        longest = max(longest, _distance(after, edge, edge + 1), _distance(before, edge, edge + 1))
    nearest = bound = far
    for i in range(len(after) - 1):
        for j in range(i + _NEAREST_ALONG_ROD, len(after) - 1):
            if _distance(after, i, j) - _distance(moves, i, j) - 2 * longest > far:
                continue
            closing = max(_distance(moves, i, j), _distance(moves, i + 1, j + 1))
            closing = max(closing, _distance(moves, i + 1, j), _distance(moves, i, j + 1))
            was, now = edge_distance(before, i, j), edge_distance(after, i, j)
            bound = min(bound, (was + now - closing) / 2)
            # A strand may lie on the head over x1, where the first edge is half buried.
            nearest = min(nearest, now) if i > 0 else nearest
    return nearest, bound


@numba.njit(cache=True)
def _span(points: Array, start: int, end: int) -> tuple[float, float, float]:
    a, b = points[start], points[end]
    return b[0] - a[0], b[1] - a[1], b[2] - a[2]


@numba.njit(cache=True)
def _dot(a: tuple[float, float, float], b: tuple[float, float, float]) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@numba.njit(cache=True)
def _distance(points: Array, first: int, second: int) -> float:
    apart = _span(points, first, second)
    return math.sqrt(_dot(apart, apart))


@numba.njit(cache=True)
def edge_distance(nodes: Array, i: int, j: int) -> float:
    """Minimise |w + s·u − t·v| over the unit square: freely, then along each clamped side."""
    u, v, w = _span(nodes, i, i + 1), _span(nodes, j, j + 1), _span(nodes, j, i)
    uu, uv, vv, uw, vw = _dot(u, u), _dot(u, v), _dot(v, v), _dot(u, w), _dot(v, w)
    s = min(max((uv * vw - vv * uw) / max(uu * vv - uv * uv, 1e-12 * uu * vv), 0.0), 1.0)
    t = min(max((uv * s + vw) / vv, 0.0), 1.0)
    s = min(max((uv * t - uw) / uu, 0.0), 1.0)
    square = _dot(w, w) + s * s * uu + t * t * vv + 2 * (s * uw - t * vw - s * t * uv)
    return math.sqrt(max(square, 0.0))
