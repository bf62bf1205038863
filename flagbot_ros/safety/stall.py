"""Sees a stall with the cameras, for a motor that cannot sense one.

It judges once the speed has been steady for half a turn. On the simulated robot, at cruise and 50
Hz, it takes 0.5 s with markers good to 0.01 mm, 3 s with 0.2 mm of noise on x0, x1 and x2, and 9 s
with a rigid body, whose head rolls on while the rod unwinds.
"""

import math
from collections import deque

import numpy as np

from flagbot_ros.robot.description import Robot
from flagbot_ros.units import Array

# The arm takes about half of the motor's turning and the head the rest. In a stall the tracked
# one of them stands still, which makes the arm's share 0 with markers and 1 with a rigid body.
_FURTHEST_FROM_HALF = 0.4
_STANDARD_ERRORS = 5
_WINDOWS = (0.7, 5.0)  # the longer one sees through more noise
_FEWEST_SAMPLES = 20
_SETTLING_ANGLE = math.pi  # after a change of speed the rod winds or unwinds, and skews the share
_SPEED_CHANGE = 0.25
_OLDEST_SPEED = 0.2


class StallCheck:
    def __init__(self, robot: Robot) -> None:
        self._sense = 1 if robot.flagellum.handedness == "right" else -1
        self._speed = self._steady_since = self._speed_heard = 0.0
        self._arm = np.zeros(3)
        # (time, how far the arm has rolled beyond its half)
        self._rolls: deque[tuple[float, float]] = deque()

    def add_motor_speed(self, time: float, speed: float) -> None:
        has_changed = abs(speed - self._speed) > _SPEED_CHANGE * abs(self._speed)
        if has_changed or time - self._speed_heard > _OLDEST_SPEED:
            self._steady_since = time
        self._speed, self._speed_heard = speed, time

    def is_stalled(self, time: float, markers: Array) -> bool:
        turned = abs(self._speed) * (time - self._steady_since)
        if turned < _SETTLING_ANGLE or time - self._speed_heard > _OLDEST_SPEED:
            self._rolls.clear()
            return False
        self._add_roll(time, markers)
        rolls = np.array(self._rolls) - (time, 0)
        return any(self._is_lopsided(rolls[rolls[:, 0] > -window]) for window in _WINDOWS)

    def _add_roll(self, time: float, markers: Array) -> None:
        axis = (markers[0] - markers[1]) / math.dist(markers[0], markers[1])
        arm = np.cross(axis, markers[2] - markers[1])
        roll = 0.0
        if self._rolls:
            before, roll = self._rolls[-1]
            step = self._sense * math.atan2(np.cross(self._arm, arm) @ axis, self._arm @ arm)
            roll += math.remainder(step - self._speed * (time - before) / 2, math.tau)
        self._arm = arm
        self._rolls.append((time, roll))
        while self._rolls[0][0] < time - max(_WINDOWS):
            self._rolls.popleft()

    def _is_lopsided(self, rolls: Array) -> bool:
        if len(rolls) < _FEWEST_SAMPLES:
            return False
        (rate, _), covariance = np.polyfit(rolls[:, 0], rolls[:, 1], 1, cov=True)
        surely = abs(rate) - _STANDARD_ERRORS * math.sqrt(covariance[0, 0])
        return bool(surely > _FURTHEST_FROM_HALF * abs(self._speed))
