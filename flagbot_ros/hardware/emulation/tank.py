"""The simulated robot in real time, turned by an emulated board and watched by cameras."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from flagbot_ros.hardware.emulation.board import EmulatedBoard
from flagbot_ros.hardware.tracking.mounting import Fix
from flagbot_ros.physics.simulator import Simulator
from flagbot_ros.robot.description import Robot

# A perfect zero is how many systems say "occluded", and the robot starts at the origin.
_LEAST_NOISE = 1e-9
_MOST_FRAMES_AT_ONCE = 10


@dataclass(frozen=True)
class Cameras:
    rate: float
    noise: float = 0.0  # standard deviation of each coordinate
    delay: float = 0.0
    dropouts: float = 0.0  # the fraction of frames that are occluded
    seed: int = 0
    sees_orientation: bool = True  # or else each frame has a NaN for it, which is quicker


class EmulatedTank:
    def __init__(self, robot: Robot, board: EmulatedBoard, cameras: Cameras, **start: Any) -> None:
        """`start` may hold the simulator's `position` and `rotation`."""
        self._simulator = Simulator(robot, **start)
        self._simulator.copy().advance_to(0.01, 1.0)  # so that it is compiled before time counts
        self._head_radius = robot.head.radius
        self._board = board
        self._cameras = cameras
        self._random = np.random.default_rng(cameras.seed)
        self._start: float | None = None
        self._frames_taken, self._now = 0, -math.inf
        self._speed = 0.0
        self._in_transit: deque[Fix] = deque()
        self.lag = 0.0  # how far the simulation is behind the clock

    @property
    def touched_wall(self) -> bool:
        return self._simulator.touched_wall

    @property
    def folded(self) -> bool:
        return self._simulator.folded

    def frames(self, now: float) -> list[Fix]:
        """Return the frames that have come due, stamped with when they were taken."""
        if self._start is None:
            self._start = now
        elif now < self._now:  # the clock was set back
            self._start += now - self._now
            self._in_transit.clear()
        self._now = now
        for _ in range(_MOST_FRAMES_AT_ONCE):
            time = self._start + self._frames_taken / self._cameras.rate
            if time > now:
                break
            for change, speed in self._board.take_speed_changes(time):
                self._advance(change - self._start)
                self._speed = speed
            self._advance(time - self._start)
            self._in_transit.append(self._photograph(time))
            self._frames_taken += 1
        self.lag = max(0.0, now - time)
        arrived = []
        while self._in_transit and self._in_transit[0].time + self._cameras.delay <= now:
            arrived.append(self._in_transit.popleft())
        return arrived

    def _advance(self, time: float) -> None:
        if time > self._simulator.time:
            self._simulator.advance_to(time, self._speed)

    def _photograph(self, time: float) -> Fix:
        if self._random.random() < self._cameras.dropouts:
            blank = self._random.choice([0.0, math.nan])
            return Fix(time, np.full((3, 3), blank), np.full(4, blank))
        noise = max(self._cameras.noise, _LEAST_NOISE)
        markers = self._simulator.markers + self._random.normal(0, noise, (3, 3))
        wobble = self._random.normal(0, noise / self._head_radius, 3)
        if not self._cameras.sees_orientation:
            return Fix(time, markers, np.full(4, math.nan))
        head = Rotation.from_rotvec(wobble) * Rotation.from_quat(self._simulator.head_orientation)
        return Fix(time, markers, head.as_quat())
