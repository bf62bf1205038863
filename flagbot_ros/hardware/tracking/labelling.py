"""Tells the robot's three markers apart by their distances from each other."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from flagbot_ros.errors import InputError
from flagbot_ros.hardware.tracking.mounting import UNITS, Geometry, Implausible, Occluded
from flagbot_ros.units import MM, Array

_MOST_POINTS = 100
_CLEARLY_NEARER = 2.0  # than the next candidate, to where the markers just were


class Labeller:
    def __init__(self, geometry: Geometry) -> None:
        self._geometry, self._sides = geometry, np.array(geometry.marker_spacings)
        self._tolerance = geometry.mounting.marker_tolerance
        if np.diff(np.sort(self._sides)).min() <= self._tolerance:
            raise InputError(
                f"unlabelled markers that are {self._told_sides} apart cannot be told from each "
                f"other; place them so that these differ by over {self._tolerance / MM:g} mm, and "
                "state that in axis_marker_offsets and arm_marker_radius"
            )

    def pick(self, points: Array, just_before: Array | None) -> Array:
        """Return the markers in order, as the source gave them; `just_before` is in the world.

        A mirror image in a wall has the same sides, but lies outside the tank.
        """
        points = points[np.isfinite(points).all(axis=1) & points.any(axis=1)]
        if len(points) < 3:
            raise Occluded
        places, corners = self._geometry.to_world(points), self._geometry.robot.tank.corners
        is_inside = ((corners[:3] < places) & (places < corners[3:])).all(axis=1)
        if is_inside.sum() > _MOST_POINTS:
            raise Implausible(
                f"the source sees over {_MOST_POINTS} points; mask its reflections, or give walls"
            )
        triples = np.flatnonzero(is_inside)[self._triples(places[is_inside])]
        if not len(triples):
            raise Implausible(self._why_none(places[:_MOST_POINTS]))
        if len(triples) > 1 and just_before is not None:
            moves = np.linalg.norm(places[triples] - just_before, axis=2).max(axis=1)
            triples = triples[moves <= _CLEARLY_NEARER * moves.min()]
        if len(triples) > 1:
            raise Implausible(
                "several sets of points fit the robot's markers; mask reflections, and give walls"
            )
        return np.asarray(points[triples[0]])

    @property
    def _told_sides(self) -> str:
        return "{:.3g}, {:.3g} and {:.3g} mm".format(*self._sides / MM)

    def _triples(self, places: Array) -> np.ndarray:
        fits = np.abs(cdist(places, places) - self._sides[:, None, None]) <= self._tolerance
        fits &= ~np.eye(len(places), dtype=bool)
        first, second = np.nonzero(fits[0])
        pair, third = np.nonzero(fits[1][first] & fits[2][second])
        return np.column_stack([first[pair], second[pair], third])

    def _why_none(self, places: Array) -> str:
        if len(self._triples(places)):
            return "the markers lie outside the walls; check frame_offset, frame_rpy_deg and walls"
        stated = UNITS[self._geometry.mounting.units]
        for units, scale in UNITS.items():
            if len(self._triples(places * scale / stated)):
                return f"the points' spacing shows that the source sends {units}; set units to that"
        return (
            f"no three points are {self._told_sides} apart; check that none is hidden, "
            "axis_marker_offsets and arm_marker_radius, and that no wall refracts them"
        )


class OrderCheck:
    """x1 and x2 are so close that, swapped, they pass every check of one sample; but not of many.

    It holds only before the motor first turns, since a load bends the arm.
    """

    MESSAGE = (
        "the second and third markers are swapped; check the order of marker_topics, or state "
        "axis_marker_offsets and arm_marker_radius"
    )

    def __init__(self, geometry: Geometry) -> None:
        self._expected = geometry.longer_to_arm
        self._count, self._sums = 0, np.zeros(2)

    def is_swapped(self, seen: Array) -> bool:
        longer = math.dist(seen[0], seen[2]) - math.dist(seen[0], seen[1])
        self._count += 1
        self._sums += (longer, longer**2)
        mean, mean_square = self._sums / self._count
        error = math.sqrt(max(mean_square - mean**2, 0.0) / self._count)
        fits_a_swap = abs(mean + self._expected) < abs(self._expected) / 2
        return bool(self._count >= 10 and fits_a_swap and abs(mean - self._expected) > 7 * error)
