"""Turn a path into the waypoints to steer for, or refuse it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flagbot_ros.errors import InputError
from flagbot_ros.paths.geometry import angle_between, unit
from flagbot_ros.paths.polylines import project
from flagbot_ros.units import MM, Array

# Where legs meet or cross, the heading tells them apart. The first leg's start is not known.
_METRES_PER_RADIAN, _OFF_FIRST_LEG = 40 * MM, 10 * MM


@dataclass(frozen=True)
class Rules:
    sharpest_turn: float
    shortest_leg: Callable[[float], float]  # after a turn of that angle


@dataclass(frozen=True)
class Departure:
    """The line that the robot is on, and how far along it the first corner can be."""

    position: Array
    heading: Array
    run_up: float

    def split(self, point: Array) -> tuple[float, float]:
        """Return how far ahead a point is, and how far aside."""
        ahead = float((point - self.position) @ self.heading)
        return ahead, math.dist(point, self.position + ahead * self.heading)


def plan_route(
    path: Array, first: int, line: Departure, rules: Rules, close_enough: float
) -> list[int]:
    """Return the indices to steer for from `first` on; raise InputError if one is out of reach.

    A waypoint within `close_enough` of the one before, or of the robot's line, is on it.
    """
    refuse_unless_finite(path)
    route: list[int] = []
    reached, shortest = 0.0, rules.shortest_leg(0.0)  # along the line
    for index in range(first, len(path)):
        point = path[index]
        if math.dist(point, path[route[-1]] if route else line.position) < close_enough:
            continue
        ahead, aside = line.split(point)
        if ahead > reached and aside < close_enough:
            # Straight on. A waypoint too near the next to steer between them is simply on the way.
            if route and ahead - reached < shortest:
                route.pop()
            reached = ahead
        else:
            if route and reached >= line.run_up:
                corner, where = path[route[-1]], f"after waypoint {route[-1] + 1}"
            else:
                corner = line.position + line.run_up * line.heading
                run_up = f"after the {line.run_up / MM:.0f} mm that it must first swim straight"
                where = run_up if line.run_up else "from where it is"
            _check_leg(index + 1, point - corner, line.heading, where, rules)
            line, reached = Departure(corner, unit(point - corner), 0.0), math.dist(point, corner)
        route.append(index)
    return route


def refuse_unless_finite(path: Array) -> None:
    if not np.isfinite(path).all():
        number = np.flatnonzero(~np.isfinite(path).all(axis=1))[0] + 1
        raise InputError(f"waypoint {number} is not finite; give three numbers, in metres")


def _check_leg(number: int, leg: Array, heading: Array, where: str, rules: Rules) -> None:
    length, turn = float(np.linalg.norm(leg)), angle_between(leg, heading)
    if turn > rules.sharpest_turn + math.radians(0.1):
        raise InputError(
            f"to reach waypoint {number} the robot must turn {math.degrees(turn):.0f}° {where}, "
            f"and the limit is {math.degrees(rules.sharpest_turn):.0f}°; split the turn over more "
            "waypoints, or use the feedback controller"
        )
    if length < rules.shortest_leg(turn):
        raise InputError(
            f"the robot's leg to waypoint {number} is {length / MM:.0f} mm long {where}, and the "
            f"limit for a turn of {math.degrees(turn):.0f}° is "
            f"{math.ceil(rules.shortest_leg(turn) / MM)} mm; move the waypoints apart, or have a "
            "dense path fitted as a curve"
        )


def waypoint_ahead(path: Array, head: Array, heading: Array) -> int:
    """Return the index of the waypoint that a robot somewhere along the path is making for."""
    legs = np.diff(path, axis=0, prepend=[head])
    off_course = [
        max(angle_between(point - head, heading), angle_between(leg, heading))
        for point, leg in zip(path, legs, strict=True)
    ]
    off_leg = np.append(_OFF_FIRST_LEG, project(head, path[:-1], legs[1:])[0])
    return int(np.argmin(off_leg + _METRES_PER_RADIAN * np.array(off_course)))
