"""A way onto a curve that the robot cannot join directly: a turn, a run and a turn, as Dubins's."""

import math
from typing import NamedTuple

import numpy as np

from flagbot_ros.control.route import Departure
from flagbot_ros.paths.geometry import Frame
from flagbot_ros.robot.clearance import Clearance
from flagbot_ros.units import Array

_SIDES, _STEPS = 12, 24  # to turn to, and in a full circle
_MOST_TRIED = 50


class _Turns(NamedTuple):
    """Arcs to every side. Each row is a place on one, which follows the row before it."""

    points: Array
    tangents: Array
    steps: np.ndarray  # from the arc's beginning

    def arc_to(self, row: int) -> Array:
        return self.points[row - self.steps[row] : row + 1]


def find_lead_in(
    start: Departure, goal: Departure, radius: float, clearance: Clearance
) -> Array | None:
    """Return the points between two poses on the shortest such way that keeps clear of the walls.

    It bends no more tightly than `radius`. None means that there is no such way.
    """
    ends = np.array([start.position, goal.position]), np.array([start.heading, goal.heading])
    least_gaps = _least_gaps(clearance.gaps(*ends))

    def is_clear(points: Array, tangents: Array) -> np.ndarray:
        return np.all(clearance.gaps(points, tangents) >= least_gaps, axis=(-2, -1))

    def turns(pose: Departure, sense: int) -> _Turns:
        points, tangents = _arcs(pose, sense, radius)
        kept = np.logical_and.accumulate(is_clear(points, tangents), axis=1)
        return _Turns(points[kept], tangents[kept], np.nonzero(kept)[1])

    first, last = turns(start, 1), turns(goal, -1)
    chords = last.points - first.points[:, None]
    runs, step = np.linalg.norm(chords, axis=-1), radius * math.tau / _STEPS
    curvatures = cubic_curvature(chords, first.tangents[:, None], last.tangents)
    rows, columns = np.nonzero((runs > step) & (curvatures < 1 / radius))
    totals = runs[rows, columns] + step * (first.steps[rows] + last.steps[columns])
    for best in np.argsort(totals, kind="stable")[:_MOST_TRIED]:
        leaving, arriving = first.arc_to(rows[best]), last.arc_to(columns[best])[::-1]
        tangents = first.tangents[rows[best]], last.tangents[columns[best]]
        run = _cubic(leaving[-1], arriving[0], *tangents, step)
        way = np.vstack([leaving, run, arriving])
        if is_clear(way[1:-1], way[2:] - way[:-2]).all():
            return way[1:-1]
    return None


def keeps_clear(points: Array, tangents: Array, clearance: Clearance) -> bool:
    gaps = clearance.gaps(points, tangents)
    return bool(np.all(gaps >= _least_gaps(gaps[[0, -1]])))


def cubic_curvature(chords: Array, leaving: Array, arriving: Array) -> Array:
    """Return the greater of the curvatures at the ends of the cubic with those directions."""
    distances = np.linalg.norm(chords, axis=-1) + 1e-300
    directions = chords / distances[..., None]
    before, after = directions - leaving, arriving - directions
    turns = np.linalg.norm([4 * before - 2 * after, 4 * after - 2 * before], axis=-1)
    return turns.max(axis=0) / distances


def _least_gaps(gaps_at_ends: Array) -> Array:
    """Either end of a way may be too near a wall already, and the rest need do no better."""
    return gaps_at_ends.min(axis=0).clip(max=0) - 1e-9


def _arcs(pose: Departure, sense: int, radius: float) -> tuple[Array, Array]:
    """Return points and tangents by side and step: after the pose, or before it if `sense` < 0."""
    frame = Frame.along(pose.position, pose.heading, np.eye(3)[np.abs(pose.heading).argmin()])
    sides = frame.vector(np.exp(1j * math.tau * np.arange(_SIDES) / _SIDES))[:, None]
    angles = sense * math.tau * np.arange(_STEPS)[:, None] / _STEPS
    offsets = np.sin(angles) * frame.axis + (1 - np.cos(angles)) * sides
    return pose.position + radius * offsets, np.cos(angles) * frame.axis + np.sin(angles) * sides


def _cubic(start: Array, end: Array, leaving: Array, arriving: Array, step: float) -> Array:
    """Return the points between its ends, about `step` apart."""
    length = math.dist(start, end)
    share = np.linspace(0, 1, math.ceil(length / step) + 1)[1:-1, None]
    bow = share * (1 - share) * length * ((1 - share) * leaving - share * arriving)
    return start + share**2 * (3 - 2 * share) * (end - start) + bow
