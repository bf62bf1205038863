"""The smooth curve through a path's waypoints, and how closely it is to be held at each place."""

import math
from typing import NamedTuple

import numpy as np

from flagbot_ros.compiled import kernel
from flagbot_ros.paths.polylines import lengths
from flagbot_ros.units import Array

_WAYPOINT_REACH = 2.0  # stations; it is short, so as to leave the heading there free
_CARE_BETWEEN = 0.01
_CARE_BY_LEG = (6, 40), (1.2, 8.0)  # at a waypoint, by the stations since the last


class Course(NamedTuple):
    """Evenly spaced points. A *station* is a place on it, counted in points."""

    points: Array
    tangents: Array
    care: Array  # about 1 along a curve; far more at a lone waypoint, and far less between
    waypoint_stations: Array
    spacing: float


def lay_course(start: Array, heading: Array, waypoints: Array, spacing: float) -> Course:
    """Join each pair of waypoints by a cubic, which leaves along the mean of the two legs."""
    from scipy.interpolate import CubicHermiteSpline  # slow to import

    knots = np.vstack([start, waypoints])
    legs = lengths(knots)
    directions = np.diff(knots, axis=0) / legs[:, None]
    # As on the circle through three points, the shorter leg counts for more.
    means = directions[:-1] / legs[:-1, None] + directions[1:] / legs[1:, None]
    sizes = np.linalg.norm(means, axis=1, keepdims=True)
    tangents = np.vstack(
        [heading, np.where(sizes > 1e-6, means / (sizes + 1e-300), directions[1:])]
    )
    # The last leg is an arc, with half of the turn that its start makes.
    last = directions[-1] + (directions[-1] * (directions[-1] @ tangents[-1]) - tangents[-1]) / 2
    tangents = np.vstack([tangents, last / np.linalg.norm(last)])
    along = np.append(0, np.cumsum(legs))
    fine = np.linspace(0, along[-1], 2 * math.ceil(along[-1] / spacing) + 2)
    curve = CubicHermiteSpline(along, knots, tangents)
    arc = np.append(0, np.cumsum(lengths(curve(fine))))
    places = np.interp(spacing * np.arange(math.ceil(arc[-1] / spacing) + 1), arc, fine)
    stations, slopes = np.interp(along[1:], fine, arc) / spacing, curve(places, 1)
    points = curve(places)
    slopes /= np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300
    points[-1] += slopes[-1] * (spacing * (len(points) - 1) - arc[-1])

    every = np.arange(len(points))
    following = np.searchsorted(stations, every).clip(max=len(stations) - 1)
    away = np.abs(stations[[(following - 1).clip(0), following],] - every).min(axis=0)
    peak = np.interp(np.diff(stations, prepend=0)[following], *_CARE_BY_LEG)
    care = _CARE_BETWEEN + (peak - _CARE_BETWEEN) / (1 + (away / _WAYPOINT_REACH) ** 4)
    return Course(points, slopes, care, stations, spacing)


@kernel
def station_of(course: Course, point: Array, last_station: float) -> float:
    """Return the station abreast of a point, the first from `last_station` on.

    Past its end, the course runs straight on.
    """
    index, final = min(int(last_station), len(course.points) - 1), len(course.points) - 1
    while True:
        ahead = 0.0
        for axis in range(3):
            ahead += (point[axis] - course.points[index, axis]) * course.tangents[index, axis]
        if index == final or not ahead > course.spacing:
            return max(index + ahead / course.spacing, last_station)
        index += 1
