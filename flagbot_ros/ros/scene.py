"""The robot, its path and its tank as rviz markers."""

import itertools
from collections import deque
from collections.abc import Iterable

import numpy as np
from geometry_msgs.msg import Pose, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from flagbot_ros.robot.description import Robot
from flagbot_ros.ros import topics
from flagbot_ros.units import MM, Array

_BODY = ColorRGBA(r=0.35, g=0.7, b=1.0, a=1.0)
_PULSE = ColorRGBA(r=1.0, g=0.3, b=0.2, a=1.0)
_TRAIL = ColorRGBA(r=0.4, g=0.9, b=0.5, a=1.0)
_PATH = ColorRGBA(r=0.75, g=0.75, b=0.75, a=1.0)
_TARGET = ColorRGBA(r=1.0, g=0.8, b=0.1, a=0.7)
_PLAN = ColorRGBA(r=1.0, g=0.5, b=1.0, a=1.0)
_WALL = ColorRGBA(r=0.4, g=0.8, b=0.85, a=1.0)
_TEXT = ColorRGBA(r=1.0, g=1.0, b=1.0, a=1.0)

_MOST_CORNERS = 50  # more waypoints are a curve, which large dots would hide
_TRAIL_SPACING = 2 * MM
_TEXT_HEIGHT = 12 * MM
_TEXT_OFFSET = np.array([0.0, 0.0, 90 * MM])


class Scene:
    """Holds what was last heard, and draws it."""

    def __init__(self, robot: Robot, walls: tuple[Array, Array], trail_points: int) -> None:
        self.tracked: Array | None = None  # x0, x1 and x2
        self.shape: Array | None = None  # every node; only a simulator knows them
        self.waypoints = np.empty((0, 3))
        self.plan, self.estimates = np.empty((0, 3)), ""
        self.target = 0
        self.is_pulsing = False
        self.status = "waiting for the robot"
        self._robot = robot
        self._wall_edges = _box_edges(*walls)
        self._trail: deque[Array] = deque(maxlen=trail_points)

    def observe(self, markers: Array) -> None:
        self.tracked = markers
        if not self._trail or np.linalg.norm(markers[0] - self._trail[-1]) >= _TRAIL_SPACING:
            self._trail.append(markers[0])

    def forget_trail(self) -> None:
        self._trail.clear()

    def markers(self) -> MarkerArray:
        nothing = np.empty((0, 3))
        tracked = nothing if self.tracked is None else self.tracked
        body = tracked if self.shape is None else self.shape
        colour = _PULSE if self.is_pulsing else _BODY
        rod_width = 2 * self._robot.flagellum.rod_radius
        target = self.waypoints[self.target : self.target + 1]
        head = body[0] if len(body) else np.zeros(3)
        dot = 6 * MM if len(self.waypoints) <= _MOST_CORNERS else 1.5 * MM
        return MarkerArray(
            markers=[
                _spheres("head", _BODY, 2 * self._robot.head.radius, body[:1]),
                _line("flagellum", colour, rod_width, body[1:]),
                _spheres("tracked", colour, 2 * rod_width, body[1:] if self.shape is None else []),
                _line("path", _PATH, 0.7 * MM, self.waypoints),
                _spheres("waypoints", _PATH, dot, self.waypoints),
                _spheres("target", _TARGET, 14 * MM, target),
                _line("trail", _TRAIL, 1.2 * MM, self._trail),
                _line("walls", _WALL, 1.5 * MM, self._wall_edges, Marker.LINE_LIST),
                _line("plan", _PLAN, 1.8 * MM, self.plan),
                _text("estimates", self.estimates, head - _TEXT_OFFSET),
                _text("status", self.status, head + _TEXT_OFFSET),
            ]
        )


def _text(name: str, text: str, place: Array) -> Marker:
    marker = _shape(name, Marker.TEXT_VIEW_FACING, _TEXT, _TEXT_HEIGHT)
    marker.pose.position, marker.text = topics.point(place), text
    marker.scale.x = _TEXT_HEIGHT / 3  # the width of a space, which rviz2 otherwise makes huge
    marker.action = Marker.ADD if text else Marker.DELETE
    return marker


def _shape(name: str, kind: int, colour: ColorRGBA, size: float) -> Marker:
    # A zero stamp means "now" to rviz, whichever clock the robot runs on.
    scale = Vector3(x=size, y=size, z=size)
    return Marker(
        header=topics.header(0.0), ns=name, type=kind, pose=Pose(), scale=scale, color=colour
    )


def _spheres(name: str, colour: ColorRGBA, diameter: float, centres: Iterable[Array]) -> Marker:
    marker = _shape(name, Marker.SPHERE_LIST, colour, diameter)
    marker.points = [topics.point(centre) for centre in centres]
    marker.action = Marker.ADD if marker.points else Marker.DELETE
    return marker


def _line(
    name: str,
    colour: ColorRGBA,
    width: float,
    points: Iterable[Array],
    kind: int = Marker.LINE_STRIP,
) -> Marker:
    marker = _shape(name, kind, colour, width)
    marker.scale.y = marker.scale.z = 0.0
    marker.points = [topics.point(point) for point in points]
    marker.action = Marker.ADD if len(marker.points) > 1 else Marker.DELETE
    return marker


def _box_edges(low: Array, high: Array) -> list[Array]:
    """Return the ends of a box's twelve edges in pairs; none if its corners coincide."""
    corners = [np.array(corner) for corner in itertools.product(*zip(low, high, strict=True))]
    return [
        end
        for edge in itertools.combinations(corners, 2)
        if np.count_nonzero(edge[0] != edge[1]) == 1
        for end in edge
    ]
