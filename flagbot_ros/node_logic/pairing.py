"""Pairs each pose with the motor's angle and speed at its stamp."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Callable

from flagbot_ros.control.interface import Observation
from flagbot_ros.control.schedule import LARGEST_SKEW, has_restarted
from flagbot_ros.hardware.computer import COMPUTER, Computer
from flagbot_ros.units import Array

_REMEMBERED_JOINT_STATES = 1000
_SAME_CLOCK = 24 * 3600  # s; a simulator counts from zero
_TANK_MEMORY = 5.0  # s after a tank's last message, in which other clocks are taken for strays


def is_wall_clock(stamp: float, computer: Computer = COMPUTER) -> bool:
    return abs(stamp - computer.time()) < _SAME_CLOCK


class Pairing:
    """Two topics arrive in no set order, so a pose waits for the motor's states to catch up.

    It goes on without them once it has waited `patience` seconds and a newer pose has come. In
    lock step no newer one comes, which makes the pairing exact.
    """

    def __init__(
        self,
        callback: Callable[[Observation, float], None],
        has_motor: Callable[[], bool],
        patience: float = 0.0,
        computer: Computer = COMPUTER,
    ) -> None:
        self._callback, self._has_motor, self._patience = callback, has_motor, patience
        self._computer = computer
        self._joints: deque[tuple[float, float, float]] = deque(maxlen=_REMEMBERED_JOINT_STATES)
        self._held: deque[tuple[float, Array, float]] = deque()
        self._last_stamp = self._tank_heard = -math.inf

    def add_joint_state(self, stamp: float, angle: float, speed: float) -> None:
        if self._is_stray(stamp):
            return
        if self._joints and has_restarted(self._joints[-1][0], stamp):
            self._joints.clear()
        if not self._joints or stamp > self._joints[-1][0]:
            self._joints.append((stamp, angle, speed))
            self._release()

    def add_markers(self, stamp: float, markers: Array) -> bool:
        """Return False for a stray: one that is not on the wall clock, amid those that are."""
        if self._is_stray(stamp):
            return False
        if is_wall_clock(stamp, self._computer):
            self._tank_heard = self._computer.monotonic()
        if has_restarted(self._last_stamp, stamp):
            self._held.clear()
            if self._joints and has_restarted(self._joints[-1][0], stamp):
                self._joints.clear()
        self._last_stamp = stamp
        self._held.append((stamp, markers, self._computer.monotonic()))
        self._release()
        return True

    def _is_stray(self, stamp: float) -> bool:
        is_tank = self._computer.monotonic() - self._tank_heard < _TANK_MEMORY
        return is_tank and not is_wall_clock(stamp, self._computer)

    def _release(self) -> None:
        while self._held:
            stamp, markers, arrival = self._held[0]
            ready = self._joints[-1][0] >= stamp if self._joints else not self._has_motor()
            waited = self._computer.monotonic() - arrival
            overtaken = self._held[-1][0] > stamp and waited >= self._patience
            if not (ready or overtaken):
                return
            self._held.popleft()
            angle, speed = self._motor_at(stamp)
            self._callback(Observation(stamp, markers, angle), speed)

    def _motor_at(self, stamp: float) -> tuple[float | None, float]:
        index = bisect_left(self._joints, stamp, key=lambda state: state[0])
        if 0 < index < len(self._joints):
            (before, first, _), (after, second, speed) = (self._joints[index + k] for k in (-1, 0))
            return second - (second - first) * (after - stamp) / (after - before), speed
        if self._joints:
            known, angle, speed = self._joints[0 if index == 0 else -1]
            if abs(stamp - known) <= LARGEST_SKEW:
                return angle + speed * (stamp - known), speed
        return None, 0.0
