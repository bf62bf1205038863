"""Tells markers that have crept out of their pattern from ones that are set up wrongly."""

import math

from flagbot_ros.hardware.tracking.mounting import Geometry
from flagbot_ros.units import Array

_GOOD_FIT = 1 / 3  # of the tolerance


class DriftCheck:
    """A marker that is frozen falls behind the others bit by bit, where a swap is a leap."""

    MESSAGE = (
        "a marker has drifted out of its place among the others, so it is frozen or loose; check "
        "that the cameras see every marker, and that each is firm"
    )

    def __init__(self, geometry: Geometry) -> None:
        self._spacings, tolerance = geometry.marker_spacings, geometry.mounting.marker_tolerance
        self._good_fit = _GOOD_FIT * tolerance
        self._longest_steps = tolerance, tolerance, tolerance + 2 * geometry.arm_radius
        self._last: list[list[float]] | None = None

    def follows_a_good_fit(self, markers: Array) -> bool:
        """Take each sample, in metres. Tell whether small steps link it to one that fitted well."""
        first, second, third = points = markers.tolist()
        spacings = math.dist(first, second), math.dist(first, third), math.dist(second, third)
        is_linked = math.dist(spacings, self._spacings) < self._good_fit or (
            self._last is not None
            and all(
                math.dist(*pair) < longest
                for *pair, longest in zip(points, self._last, self._longest_steps, strict=True)
            )
        )
        self._last = points if is_linked else None
        return is_linked
