"""Decides, fix by fix, whether the controller may see the robot and the motor may turn."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from flagbot_ros.errors import InputError
from flagbot_ros.hardware.health import Level, Report
from flagbot_ros.hardware.tracking.mounting import Fix
from flagbot_ros.hardware.tracking.tracker import Tracker
from flagbot_ros.safety.stall import StallCheck
from flagbot_ros.safety.wall_guard import WallGuard
from flagbot_ros.units import Array

_STOPPING_TIME, _CALL_PERIOD = 1.0, 0.1  # s
_OLDEST_SPEED = 1.0
_NO_STOP = Report("stop", Level.OK, "no cause to stop")


class Call(Protocol):
    """A request that is on its way, as a future is."""

    def done(self) -> bool: ...


@dataclass
class _Stop:
    cause: str
    since: float
    calls: deque[Call | None] = field(default_factory=lambda: deque(maxlen=50))
    called_at: float = -math.inf
    has_held: bool = False  # it was answered, and the motor was then at rest

    @property
    def is_answered(self) -> bool:
        return any(call is None or call.done() for call in self.calls)


class SafetyMonitor:
    """`stop_motor` must latch, as the emergency stop does. It may return a pending call.

    A stop is repeated until it is answered and the motor stands. Its cause then stays on show until
    the motor turns again, which it does only after a reset.
    """

    def __init__(
        self,
        tracker: Tracker,
        walls: WallGuard,
        stall_watch: StallCheck | None,
        stop_motor: Callable[[], Call | None],
    ) -> None:
        self._tracker, self._walls, self._stall_watch = tracker, walls, stall_watch
        self._stop_motor = stop_motor
        self._stop: _Stop | None = None
        self._turning_at = -math.inf  # the stamp of the last reading, unless that showed rest
        self._path = Report("path", Level.OK, "within the walls")

    def add_motor_speed(self, time: float, speed: float) -> None:
        if self._stall_watch:
            self._stall_watch.add_motor_speed(time, speed)
        if speed and self._stop and self._stop.has_held:
            self._stop = None
        self._turning_at = time if speed else -math.inf
        self._insist(time)

    def set_path(self, waypoints: Array) -> None:
        """While the path in force leaves the tank, the controller gets no observations."""
        try:
            self._walls.check_path(waypoints)
        except InputError as error:
            self._path = Report("path", Level.ERROR, f"path refused: {error}")
        else:
            self._path = Report("path", Level.OK, "within the walls")

    def passes(self, fix: Fix, now: float) -> bool:
        """Return whether the controller may have this fix; stop the motor if it shows danger."""
        danger = self._danger(fix)
        if danger and (self._stop is None or self._stop.has_held):
            self._stop = _Stop(danger, now)
        self._insist(now)
        is_stopping = self._stop is not None and not self._stop.has_held
        return not (danger or is_stopping) and self._path.level == Level.OK

    def reports(self, now: float) -> list[Report]:
        self._insist(now)
        return [*self._tracker.reports(now), self._stop_report(now), self._path]

    def _insist(self, now: float) -> None:
        if (stop := self._stop) is None or stop.has_held:
            return
        is_turning = abs(now - self._turning_at) < _OLDEST_SPEED
        if stop.is_answered and not is_turning:
            stop.has_held = abs(now - stop.since) > _STOPPING_TIME
        elif abs(now - stop.called_at) >= _CALL_PERIOD:
            stop.called_at = now
            stop.calls.append(self._stop_motor())

    def _stop_report(self, now: float) -> Report:
        if (stop := self._stop) is None:
            return _NO_STOP
        if stop.has_held or abs(now - stop.since) <= 2 * _STOPPING_TIME:
            return Report("stop", Level.ERROR, f"stopped: {stop.cause}, then call reset_stop")
        trouble = "has not stopped the motor" if stop.is_answered else "gets no answer"
        message = (
            f"the emergency stop {trouble}; cut the motor's power, and check the motor driver. "
            f"Its cause: {stop.cause}"
        )
        return Report("stop", Level.ERROR, message)

    def _danger(self, fix: Fix) -> str | None:
        if alarm := self._tracker.take_alarm():
            return alarm
        if wall := self._walls.danger(fix.time, fix.markers):
            return f"{wall}; move the robot clear"
        if self._stall_watch and self._stall_watch.is_stalled(fix.time, fix.markers):
            return "the motor is not seen to turn; free it, or raise its current"
        return None
