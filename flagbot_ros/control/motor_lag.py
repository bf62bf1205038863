"""Compares the motor's measured angle with a controller's plan. Times are the model's."""

import math

from flagbot_ros.control.motor_plan import MotorPlan
from flagbot_ros.control.schedule import LARGEST_SKEW
from flagbot_ros.safety.pose_monitor import MotorTurn

_CONNECTING_TIME = 5.0  # real s at first, in which a motor that gives no angle may not hear us
_LARGEST_ANGLE = 1e10  # rad; more, or NaN, is no measurement


class MotorLag:
    def __init__(self, plan: MotorPlan, memory: float, time_scale: float) -> None:
        self._plan, self._memory, self._time_scale = plan, memory, time_scale
        self._measured: float | None = None
        self._first_time = math.inf
        self.lag = 0.0  # behind the plan; forgotten slowly enough to show a stall
        self.shortfall = 0.0  # the same, never forgotten
        self.turn = MotorTurn(0.0, 0.0, 0.0)  # in the last step

    def add(self, measured: float | None, planned_advance: float, elapsed: float) -> None:
        self._first_time = min(self._first_time, self._plan.time)
        is_connecting = (self._plan.time - self._first_time) * self._time_scale < _CONNECTING_TIME
        turned = 0.0 if is_connecting else planned_advance
        measured = measured if measured is not None and abs(measured) < _LARGEST_ANGLE else None
        if measured is not None and self._measured is not None:
            advance = measured - self._measured
            agree = planned_advance * advance > 0
            turned = min(planned_advance, advance, key=abs) if agree else 0.0
            self.lag = self.lag * math.exp(-abs(elapsed) / self._memory) + planned_advance - advance
            self.shortfall += planned_advance - advance
        # Poses from a clock that is behind show a slowing down before it is due.
        soon = self._plan.slowest_ahead(LARGEST_SKEW / self._time_scale) * abs(elapsed)
        least = math.copysign(min(abs(turned), soon), turned)
        self.turn = MotorTurn(turned, least, max(turned, planned_advance, key=abs))
        self._measured = measured
