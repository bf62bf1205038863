"""Searching for legs along a curve, among those that keep within a controller's limits.

The first leg always runs straight ahead: a robot must swim a while before it can turn.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from flagbot_ros.paths.limits import PathLimits
from flagbot_ros.paths.polylines import lengths, project
from flagbot_ros.units import MM, Array

# Each turn takes time and has an error of its own, so it must save about this much stray.
_STRAY_WORTH_A_TURN = 2 * MM
_MOST_STATIONS_PER_LEG = 72
# The best way to a station may arrive at a heading that suits the next bend badly.
_WAYS_KEPT = 6
_MOST_LEAD_IN_LEGS = 200


@dataclass(frozen=True)
class Legs:
    corners: Array  # the robot's start, then the waypoints
    lead_in: int  # the index of the corner at the curve's start
    stations: NDArray[np.intp]  # where on the curve that corner and each later one belongs
    cost: float


def next_corners(corners: Array, headings: Array, target: Array, limits: PathLimits) -> Array:
    """From each corner and heading, return the end of an allowed leg that is nearest the target."""
    offsets = target - corners
    ahead = np.sum(offsets * headings, axis=-1, keepdims=True)
    sideways = offsets - ahead * headings
    aside = np.linalg.norm(sideways, axis=-1, keepdims=True)
    # A target dead astern favours no side, so any will do.
    any_side = np.cross(headings, np.eye(3)[np.abs(headings).argmin(axis=-1)])
    side = np.where(aside > 1e-9, sideways, any_side)
    side /= np.linalg.norm(side, axis=-1, keepdims=True)
    turn = np.minimum(np.arctan2(aside, ahead), limits.sharpest_turn)
    directions = np.cos(turn) * headings + np.sin(turn) * side
    reach = np.sum(offsets * directions, axis=-1, keepdims=True)
    return corners + np.maximum(reach, limits.shortest_leg) * directions


def within_limits(corners: Array, heading: Array, limits: PathLimits) -> Array:
    """Return the corners, each moved as little as the limits on the leg to it demand."""
    allowed = [corners[0]]
    for target in corners[1:]:
        allowed.append(_corner_after(allowed, heading, target, limits))
    return np.array(allowed)


def lead_ins(stations: Array, limits: PathLimits, start: Array, heading: Array) -> list[Array]:
    """Return ways to the curve's start: with and without a run-up, or none if on it."""
    distance = np.linalg.norm(stations[0] - start)
    onward = stations[np.argmax(np.linalg.norm(stations - start, axis=1) > limits.shortest_leg)]
    leads_back = _unit(onward - start) @ heading < math.cos(limits.sharpest_turn)
    if distance < limits.shortest_leg / 4 and not leads_back:
        return [start[None]]
    ways = [start[None]] if distance < limits.shortest_leg else []
    tangent = _unit(stations[1] - stations[0])
    for run_up in (0, 1, 2, 4):
        way = [start]
        for target in (stations[0] - run_up * limits.shortest_leg * tangent, stations[0]):
            _swim_to(target, way, heading, limits)
        ways.append(np.array(way))
    return ways


def search_legs(stations: Array, limits: PathLimits, lead_in: Array, heading: Array) -> Legs:
    """Find legs from the lead-in's end along evenly spaced stations, by dynamic programming."""
    shape = len(stations), _WAYS_KEPT
    corners = np.tile(lead_in[-1], (*shape, 1))
    headings = np.tile(_last_heading(list(lead_in), heading), (*shape, 1))
    costs, came_from = np.full(shape, np.inf), np.zeros((*shape, 2), dtype=int)
    stations_per_leg = limits.shortest_leg / lengths(stations).max()
    cost_of_a_leg = stations_per_leg * _STRAY_WORTH_A_TURN**2
    costs[0, 0] = cost_of_a_leg * (len(lead_in) - 1)

    for last in range(1, len(stations)):
        first = max(last - _MOST_STATIONS_PER_LEG, 0)
        starts, passed = corners[first:last], stations[first : last + 1]
        ends = next_corners(starts, headings[first:last], stations[last], limits)
        if first == 0:
            ends[0] = _corner_after(list(lead_in), heading, stations[last], limits)
        totals = costs[first:last] + cost_of_a_leg + _squared_strays(passed, starts, ends)
        # A leg that the limits carry past its station strays for much of its length.
        totals += stations_per_leg / 3 * np.sum((ends - stations[last]) ** 2, axis=-1)
        origins = np.argsort(totals.min(axis=1))[:_WAYS_KEPT]
        best, kept = (origins, totals[origins].argmin(axis=1)), (last, slice(len(origins)))
        corners[kept], headings[kept] = ends[best], _unit(ends[best] - starts[best])
        costs[kept], came_from[kept] = totals[best], np.column_stack([first + origins, best[1]])

    trail = [(len(stations) - 1, 0)]
    while trail[-1][0]:
        trail.append(tuple(came_from[trail[-1]]))
    visited, ways = np.array(trail[::-1]).T
    found = np.vstack([lead_in[:-1], corners[visited, ways]])
    return Legs(found, len(lead_in) - 1, visited, float(costs[-1, 0]))


def swim_on(corners: Array, target: Array, limits: PathLimits) -> Array:
    """Return the corners, and as many more as it takes to reach the target."""
    way = list(corners)
    _swim_to(target, way, _unit(corners[1] - corners[0]), limits)
    return np.array(way)


def _squared_strays(passed: Array, starts: Array, ends: Array) -> Array:
    """Sum, for the legs from each station, the squared distances of it and the later ones.

    A station's place on the leg is never behind an earlier one's, so no leg passes for a return.
    """
    starts, spans = starts[:, :, None], (ends - starts)[:, :, None]
    is_beside_leg = np.arange(len(passed)) >= np.arange(len(starts))[:, None, None]
    strays, fractions = project(passed, starts, spans)
    behind = np.maximum.accumulate(fractions * is_beside_leg, axis=-1) - fractions
    return np.sum((strays**2 + behind**2 * np.sum(spans**2, axis=-1)) * is_beside_leg, axis=-1)


def _swim_to(target: Array, corners: list[Array], first_heading: Array, limits: PathLimits) -> None:
    """Append corners up to the target, turning as sharply as is allowed."""
    turning_radius = limits.shortest_leg / (2 * math.sin(limits.sharpest_turn / 2))
    for _ in range(_MOST_LEAD_IN_LEGS):
        here, heading = corners[-1], _last_heading(corners, first_heading)
        distance = np.linalg.norm(target - here)
        if distance < 1e-9:
            return
        corner = _corner_after(corners, first_heading, target, limits)
        if np.linalg.norm(target - corner) > 1e-9:
            direction = _unit(corner - here)
            # Turning towards a target this near could circle it for ever, so gain room first.
            is_cramped = distance < 2 * turning_radius and (target - corner) @ direction < 0
            corner = here + limits.shortest_leg * (heading if is_cramped else direction)
        corners.append(corner)


def _corner_after(
    corners: list[Array], first_heading: Array, target: Array, limits: PathLimits
) -> Array:
    if len(corners) == 1:
        limits = replace(limits, sharpest_turn=0.0)
    return next_corners(corners[-1], _last_heading(corners, first_heading), target, limits)


def _last_heading(corners: list[Array], first_heading: Array) -> Array:
    return _unit(corners[-1] - corners[-2]) if len(corners) > 1 else first_heading


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)
