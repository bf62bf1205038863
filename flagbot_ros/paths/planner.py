"""Finds a way to a goal that a robot can swim, with head and tail clear of all around.

OMPL's three-dimensional Dubins spaces do not serve: they are for aircraft, which limit their pitch
and never reverse.
"""

import math
from dataclasses import replace

import numpy as np

from flagbot_ros.errors import InputError
from flagbot_ros.paths.geometry import unit
from flagbot_ros.paths.hybrid_a_star import Search
from flagbot_ros.paths.legs import within_limits
from flagbot_ros.paths.limits import PathLimits
from flagbot_ros.paths.polylines import lengths
from flagbot_ros.paths.reach import LEAST_REACH
from flagbot_ros.paths.way import Goal, Steering, Way
from flagbot_ros.robot.clearance import HEAD, Clearance
from flagbot_ros.units import MM, Array

_FURTHEST = 100  # in turning radii
# For a robot that turns at corners.
_LEG_SLACK = 1.15  # since a chord is shorter than its arc
_WIDENINGS = 1.1, 1.4, 1.8  # of the radius that the shortest legs and sharpest turns make
_SPARE_MARGIN = 0.15  # in legs
_GENTLEST_TURN = 0.01  # rad; a user's controller may state that it cannot turn at all
_STRAIGHT_AHEAD = 1 * MM


def find_way(
    start: Array,
    heading: Array,
    goal: Goal,
    steering: Steering,
    clearance: Clearance,
    is_at_rest: bool = True,
) -> Way | None:
    """Return a short and roomy way for the head, or None if none is found.

    The robot may be too near something at the start, or at a goal whose heading is given. The way
    then comes no nearer to it than that.
    """
    if steering.shortest_leg:
        return _way_by_legs(start, heading, goal, steering, clearance)
    for radius in steering.radii:
        search = Search(start, heading, goal, radius, steering, _spared(clearance, steering))
        if way := search.run(steering.run_up * is_at_rest):
            return way
    return None


def way_to(goal: Array, markers: Array, steering: Steering, clearance: Clearance) -> Way:
    """Return the way for a robot at rest, whose x0, x1 and x2 are given, or raise InputError."""
    head = markers[0]
    check_goal(head, goal, steering, clearance)
    if way := find_way(head, unit(head - markers[1]), Goal(goal), steering, clearance):
        return way
    raise no_way(steering)


def steering_by_legs(limits: PathLimits) -> Steering:
    """Return that of a controller which turns at corners, and never reverses."""
    leg = max(limits.shortest_leg, LEAST_REACH)
    turn = min(max(limits.sharpest_turn, _GENTLEST_TURN), math.pi / 2)
    step = _LEG_SLACK * leg
    radii = tuple(widening * step / turn for widening in _WIDENINGS)
    return Steering(radii, step, False, _SPARE_MARGIN * leg, leg, limits.sharpest_turn)


def check_goal(start: Array, goal: Array, steering: Steering, clearance: Clearance) -> None:
    """Raise InputError if there is no use in looking for a way."""
    if not np.isfinite(goal).all():
        raise InputError("the goal is not finite; give three numbers, in metres")
    if wall := clearance.wall_too_near(clearance.gaps(goal, np.zeros(3))[HEAD]):
        raise InputError(
            f"the goal must be {clearance.kept_distances[HEAD, 0] / MM:.0f} mm clear of {wall}, "
            "for the head to fit; move it further into open water"
        )
    if (distance := math.dist(start, goal)) > (limit := _FURTHEST * steering.radii[0]):
        raise InputError(
            f"the goal is {distance:.4g} m away, and the limit is {limit:.2g} m; give it in "
            "metres, or go there in steps"
        )


def no_way(steering: Steering) -> InputError:
    radius = min(steering.radii)
    remedy = "" if steering.can_reverse else "; glide turns more tightly, and can reverse"
    return InputError(
        f"no way leads to the goal with turns of {radius / MM:.0f} mm radius and the tail clear "
        f"of the walls and keep-outs; move the goal or the robot further into open water{remedy}"
    )


def _spared(clearance: Clearance, steering: Steering) -> Clearance:
    return replace(clearance, margin=clearance.margin + steering.spare_margin)


def _way_by_legs(
    start: Array, heading: Array, goal: Goal, steering: Steering, clearance: Clearance
) -> Way | None:
    """Its points are corners on a smooth way. The first leg runs straight ahead."""
    limits = PathLimits(steering.shortest_leg, steering.sharpest_turn)
    corner = start + steering.run_up * heading
    ahead = max(float((goal.position - start) @ heading), 0.0)
    is_ahead = math.dist(goal.position, start + ahead * heading) < _STRAIGHT_AHEAD
    if is_ahead and (way := _if_clear(np.array([start, goal.position]), clearance)):
        return way
    for radius in steering.radii:
        search = Search(corner, heading, goal, radius, steering, _spared(clearance, steering))
        if smooth := search.run(0.0):
            along = np.append(0, np.cumsum(lengths(smooth.points)))
            places = np.linspace(0, along[-1], max(int(along[-1] / steering.run_up), 1) + 1)
            columns = [np.interp(places, along, column) for column in smooth.points.T]
            corners = np.vstack([start, np.column_stack(columns)])
            is_allowed = np.allclose(within_limits(corners, heading, limits), corners)
            if is_allowed and (way := _if_clear(corners, clearance)):
                return way
    return None


def _if_clear(corners: Array, clearance: Clearance) -> Way | None:
    try:
        clearance.check_path(corners[1:])
    except InputError:
        return None
    legs = np.diff(corners, axis=0)
    headings = legs / (lengths(corners)[:, None] + 1e-300)
    return Way(corners, np.vstack([headings[0], headings]), np.zeros(len(legs), bool))
