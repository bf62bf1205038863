"""Whether a pose that stands still is frozen, while the motor's speed keeps swinging."""

import math
from collections import deque

import numpy as np

from flagbot_ros.robot.cruise import Cruise
from flagbot_ros.units import Array

# In the time that cruising takes for a radian.
_SPEED_SPAN, _MEMORY = 0.4, 30.0
_SHARP_CHANGE, _SLOWEST = 1.3, 0.15  # a ratio of speeds; and in cruising speeds
_TRIAL_ANGLE = 2 * math.tau
_LEAST_TRAVEL = 0.2  # of a cruise's


class FreezeCheck:
    """Each time the motor slows, the rod unwinds and can hold the head still for a moment.

    The stillness check allows for the end of one pulse, but not for a speed that swings all the
    time. Then its suspicion stands only if a point gets nowhere in two more turns of the motor.
    """

    def __init__(self, swim: Cruise) -> None:
        self._swim = swim
        self._mark, self._speed, self._is_slowing = (-math.inf, 0.0), 0.0, False
        self._slowdowns = deque([-math.inf] * 2, maxlen=2)
        self._points: list[Array] = []
        self._suspicion: str | None = None
        self._first_angle = 0.0

    def is_swinging(self, time: float) -> bool:
        """Tell whether the motor has slowed sharply twice of late."""
        return 0 <= time - self._slowdowns[0] < _MEMORY / self._swim.speed

    def takes_over(self, suspicion: str, time: float, angle: float) -> bool:
        if not self.is_swinging(time):
            return False
        if not self._suspicion:
            self._suspicion, self._first_angle, self._points = suspicion, angle, []
        return True

    def add(self, time: float, angle: float, points: Array) -> str | None:
        """Return the suspicion, once it is confirmed."""
        self._follow_speed(time, angle)
        if not self._suspicion:
            return None
        self._points.append(points)
        if not 0 <= time - self._slowdowns[1] < _MEMORY / self._swim.speed:
            self._suspicion = None  # the speed is steady, and standing still is a fault again
        if not self._suspicion or abs(angle - self._first_angle) < _TRIAL_ANGLE:
            return None
        suspicion, self._suspicion = self._suspicion, None
        quarter = max(len(self._points) // 4, 1)
        moves = np.mean(self._points[-quarter:], axis=0) - np.mean(self._points[:quarter], axis=0)
        least = _LEAST_TRAVEL * self._swim.travel * _TRIAL_ANGLE
        return suspicion if np.linalg.norm(moves, axis=1).min() < least else None

    def _follow_speed(self, time: float, angle: float) -> None:
        if abs(elapsed := time - self._mark[0]) < _SPEED_SPAN / self._swim.speed:
            return
        speed = abs((angle - self._mark[1]) / elapsed)
        is_slowing = _SLOWEST * self._swim.speed < speed < self._speed / _SHARP_CHANGE
        if is_slowing and not self._is_slowing:
            self._slowdowns.append(time)
        self._mark, self._speed, self._is_slowing = (time, angle), speed, is_slowing
