"""A source that has lost a marker may repeat its last place, with fresh stamps."""

import math
from typing import NamedTuple

from flagbot_ros.units import Array


class Repeat(NamedTuple):
    point: int | None  # None is all of them
    seconds: float
    turned: float  # by the motor, in that time


class RepeatCheck:
    def __init__(self) -> None:
        self._points: list[list[float]] = []
        self._since: list[tuple[float, float]] = []  # the time and the turning at each one's move
        self._turned = 0.0

    def add(self, time: float, turned: float, points: Array) -> Repeat:
        """Return the point that has kept the very same numbers for longest."""
        self._turned += abs(turned)
        before, self._points = self._points, points.tolist()
        self._since = [
            self._since[index] if before and point == before[index] else (time, self._turned)
            for index, point in enumerate(self._points)
        ]
        oldest = min(self._since)
        point = None if max(self._since)[0] < time else self._since.index(oldest)
        return Repeat(point, time - oldest[0], math.fabs(self._turned - oldest[1]))
