"""Pairs each fix with the motor's angle at its moment, and drops those that the monitor faults."""

import math
from bisect import bisect_left
from collections import deque

from flagbot_ros.hardware.tracking.labelling import OrderCheck
from flagbot_ros.hardware.tracking.mounting import Fix, Geometry, Implausible, Occluded
from flagbot_ros.robot.cruise import rough_cruise
from flagbot_ros.safety.fold_gauge import FoldGauge
from flagbot_ros.safety.pose_monitor import MotorTurn, PoseMonitor, Tracked

_LONGEST_GAP = 0.5  # between two of the motor's readings
_HARMLESS_LAG = 0.05  # of the newest reading behind a fix
_TURNING_MEMORY = 2.0
_MARKERS = ("the first marker", "the second marker", "the third marker")


def tracked_by(geometry: Geometry, is_body: bool) -> Tracked:
    """Describe `Fix.measured`, whose levers are longer than those of x0, x1 and x2."""
    return Tracked.rigid_body() if is_body else Tracked.markers(_MARKERS, geometry.arm_radius)


class PoseFilter:
    """Behind a radio the angle comes later than the pose, which must not wait for it.

    Such a fix is judged once its angle is in, and until then shares the last verdict.
    """

    def __init__(self, geometry: Geometry, folds: FoldGauge | None = None) -> None:
        self._geometry, self._folds = geometry, folds
        self.readings: deque[tuple[float, float]] = deque(maxlen=100)  # stamps and angles
        self._unjudged: deque[Fix] = deque()
        self._monitor: PoseMonitor | None = None
        self._order: OrderCheck | None = OrderCheck(geometry)
        self._judged_angle: float | None = None
        self._turning_time, self._is_faulty = -math.inf, False
        self.alarm: str | None = None
        self.frozen: str | None = None

    def forget(self) -> None:
        self._forget_angles()
        self._turning_time = -math.inf

    def add_angle(self, stamp: float, angle: float, now: float) -> None:
        if not (self.readings and 0 < stamp - self.readings[-1][0] < _LONGEST_GAP):
            self._forget_angles()  # they are unknown across a gap
        elif angle != self.readings[-1][1]:
            self._order, self._turning_time = None, now
        self.readings.append((stamp, angle))

    def angle_at(self, stamp: float) -> float:
        if len(self.readings) < 2:
            return self.readings[0][1] if self.readings else 0.0
        stamp = min(max(stamp, self.readings[0][0]), self.readings[-1][0])
        time, angle, speed = self._step_at(stamp)
        return angle + speed * (stamp - time)

    def check(self, fix: Fix, now: float, is_body: bool) -> None:
        """Raise Implausible or Occluded unless the fix may be used."""
        assert fix.measured is not None
        if self._order and not is_body and self._order.is_swapped(fix.measured):
            raise Implausible(OrderCheck.MESSAGE)
        if self._monitor is None:
            cruise = rough_cruise(self._geometry.robot)
            self._monitor = PoseMonitor(cruise, tracked_by(self._geometry, is_body))
        self._unjudged.append(fix)
        known_until = self.readings[-1][0] if self.readings else -math.inf
        is_silent = fix.time - known_until > _LONGEST_GAP
        while self._unjudged and (
            is_silent or self._unjudged[0].time <= known_until + _HARMLESS_LAG
        ):
            self._judge(self._monitor, self._unjudged.popleft(), now)
        if self._is_faulty:
            raise Occluded

    def _forget_angles(self) -> None:
        self.readings.clear()
        self._unjudged.clear()
        self._judged_angle = None
        if self._monitor:
            self._monitor.restart()
        if self._folds:
            self._folds.skip()

    def _judge(self, monitor: PoseMonitor, fix: Fix, now: float) -> None:
        before, self._judged_angle = self._judged_angle, self.angle_at(fix.time)
        turned = 0.0 if before is None else self._judged_angle - before
        # A pose from a clock that is behind shows a slowing down before its time.
        turn = MotorTurn(turned, 0.0 if self._has_slowed_since(fix.time) else turned, turned)
        fault = monitor.check(fix.time, fix.markers, turn, fix.measured)
        self.frozen = fault.message if fault and fault.is_repeat else None
        # A repeat is an occlusion, and ends when the pose is fresh again.
        self._is_faulty = fault is not None
        if fault and fault.is_lasting and not fault.is_repeat:
            monitor.restart()
            self._is_faulty = False
            # Otherwise it may have been moved by hand.
            if fault.is_sudden or now - self._turning_time < _TURNING_MEMORY:
                self.alarm = fault.message
        if self._folds and not fault:
            self._folds.add(fix.time, self._judged_angle, fix.markers)
            self.alarm = self.alarm or self._folds.alarm

    def _has_slowed_since(self, stamp: float) -> bool:
        if len(self.readings) < 2:
            return False
        return abs(self._step_at(math.inf)[2]) < abs(self._step_at(stamp)[2]) / 2

    def _step_at(self, stamp: float) -> tuple[float, float, float]:
        """Return the time, angle and speed of the step between two readings that is nearest."""
        index = min(max(bisect_left(self.readings, (stamp,)), 1), len(self.readings) - 1)
        (begin, first), (end, second) = self.readings[index - 1], self.readings[index]
        return end, second, (second - first) / (end - begin)
