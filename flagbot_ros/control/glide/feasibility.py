"""Tell, before the robot starts, where a path is beyond it."""

import math

import numpy as np

from flagbot_ros.control.glide.course import Course, lay_course
from flagbot_ros.control.glide.setting import Setting
from flagbot_ros.control.route import Departure
from flagbot_ros.errors import InputError
from flagbot_ros.paths.polylines import lengths
from flagbot_ros.units import MM, Array

_QUARTER_TURN = math.pi / 2
# In tightest radii.
_CURVE_STEP = 0.4  # waypoints nearer than this are a curve, which is to be held all along
_LONGEST_JOIN = 4
_HELD_RADIUS = 2.5  # a tighter curve is followed, but loosely
_LEAST_CURVE, _LONGEST_COURSE = 4, 200_000  # points


class Feasibility:
    def __init__(self, tightest_radius: float, spacing: float, close_enough: float) -> None:
        self._radius, self._spacing, self._close_enough = tightest_radius, spacing, close_enough

    def route(self, path: Array, first: int, start: Departure, is_resumed: bool) -> list[int]:
        """Return the waypoints to steer for: no repeats, and none that it is too late to turn for.

        Only a curve's points are passed over like that, or any when a path is resumed.
        """
        route: list[int] = []
        for index in range(first, len(path)):
            step = math.dist(path[index], path[route[-1]] if route else start.position)
            if step < self._close_enough:
                continue
            onward = path[index : index + _LEAST_CURVE]
            if route or len(onward) < 2:
                is_late = False
            elif len(onward) == _LEAST_CURVE and lengths(onward).max() < _CURVE_STEP * self._radius:
                is_late = self._is_too_near(onward[:2], start)
            else:
                is_late = is_resumed and self._is_within_the_turn(onward[0], start)
            if not is_late:
                route.append(index)
        return route

    def lay(self, start: Departure, waypoints: Array) -> Course:
        length = lengths(np.vstack([start.position, waypoints])).sum()
        if length > _LONGEST_COURSE * self._spacing:
            raise InputError(
                f"the path is {length:.4g} m long, and the limit is "
                f"{_LONGEST_COURSE * self._spacing:.3g} m; check its units, or split it"
            )
        return lay_course(start.position, start.heading, waypoints, self._spacing)

    def judge(
        self, course: Course, route: list[int], first: int, setting: Setting, is_resumed: bool
    ) -> list[str]:
        """Return warnings about the course from `route[first]` on, or raise InputError.

        A resumed path was judged before, and the robot does its best to rejoin it.
        """

        def nearest(station: int) -> int:
            return (
                route[first + int(np.abs(course.waypoint_stations[first:] - station).argmin())] + 1
            )

        begin = int(course.waypoint_stations[first - 1]) if first else 0
        radii = self._radii(course)
        radii[:begin] = math.inf
        if radii.min() < self._radius and not is_resumed:
            raise InputError(
                f"near waypoint {nearest(int(radii.argmin()))} the path bends with a radius of "
                f"{radii.min() / MM:.0f} mm, and the limit is {math.ceil(self._radius / MM)} mm; "
                "widen the turn or move the waypoints apart"
            )
        warnings = []
        is_dense = (
            np.diff(course.waypoint_stations, prepend=0) * self._spacing
            < _CURVE_STEP * self._radius
        )
        legs = np.searchsorted(course.waypoint_stations, np.arange(len(radii)))
        radii[~is_dense[legs.clip(max=len(is_dense) - 1)]] = math.inf
        if radii.min() < _HELD_RADIUS * self._radius:
            warnings.append(
                f"near waypoint {nearest(int(radii.argmin()))} the curve's radius is "
                f"{radii.min() / MM:.0f} mm; below {_HELD_RADIUS * self._radius / MM:.0f} mm, "
                "expect to stray by millimetres or even centimetres"
            )
        gaps = setting.clearance.gaps(course.points[begin:], course.tangents[begin:])
        for part, overstep in zip(("head", "tail"), -gaps.min(axis=2).T, strict=True):
            if overstep.max() > 0:
                warnings.append(
                    f"near waypoint {nearest(begin + int(overstep.argmax()))} the path takes the "
                    f"{part} {math.ceil(overstep.max() / MM)} mm too near a wall; the robot will "
                    "keep clear, and may miss the path"
                )
        return warnings

    def _is_too_near(self, pair: Array, start: Departure) -> bool:
        """Tell whether joining a path at the first of these points needs too tight a turn."""
        chord, onward = pair[0] - start.position, pair[1] - pair[0]
        distance = float(np.linalg.norm(chord))
        leaving = chord / distance - start.heading
        arriving = onward / (np.linalg.norm(onward) + 1e-300) - chord / distance
        # The curvature at either end of the cubic between them.
        turns = 4 * leaving - 2 * arriving, 4 * arriving - 2 * leaving
        is_tight = max(map(np.linalg.norm, turns)) / distance > 1 / (2 * self._radius)
        return bool(is_tight and distance < _LONGEST_JOIN * self._radius)

    def _is_within_the_turn(self, point: Array, start: Departure) -> bool:
        """Tell whether the point is behind, or inside the tightest circle that can be swum."""
        chord = point - start.position
        ahead = float(chord @ start.heading)
        aside = float(np.linalg.norm(chord - ahead * start.heading))
        return ahead < 0 or math.hypot(ahead, aside - self._radius) < self._radius

    def _radii(self, course: Course) -> Array:
        """Return the mean radius around each point, over the tightest quarter circle's length."""
        turns = 2 * np.arcsin((lengths(course.tangents) / 2).clip(max=1))
        half = _QUARTER_TURN * self._radius / self._spacing / 2
        stations, turned = np.arange(len(course.points)), np.append(0, np.cumsum(turns))
        ends = stations + half, stations - half
        within = np.interp(ends[0], stations, turned) - np.interp(ends[1], stations, turned)
        return _QUARTER_TURN * self._radius / (within + 1e-9)
