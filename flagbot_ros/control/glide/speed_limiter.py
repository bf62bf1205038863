"""Turns a throttle into a speed that the motor can reach and that the driver's guards let pass."""

import math

import numpy as np

from flagbot_ros.control.glide.reduced_model import Scales
from flagbot_ros.robot.limits import PULSE_SHARE, RobotLimits
from flagbot_ros.safety.bend_count import Count, CountRule, count_rule, counted

# The throttle's ceiling, by the bend over the largest that is planned, and by the count's share.
_BEND_CEILINGS, _COUNT_CEILINGS = ((1.12, 1.22, 1.38), (1.0, 0.1, -0.6)), ((0.92, 0.98), (1.0, 0.0))
_MOTOR_MEMORY = 100  # rad
_MOTOR_GAINS = 0.7, 1.3

Stretches = list[tuple[float, float]]  # durations and speeds


class SpeedLimiter:
    def __init__(self, scales: Scales, pulse_speed: float, top_speed: float) -> None:
        self._scales, self._pulse_speed, self._top_speed = scales, pulse_speed, top_speed
        self._count: Count = (0.0, 0.0)
        self.motor_gain = 1.0  # its true speed over that asked for
        self.viscosity_ratio, self.most_pulse_turns = 1.0, math.inf

    def keep_within(self, limits: RobotLimits) -> None:
        self._pulse_speed, self._top_speed = limits.pulse_speed / PULSE_SHARE, limits.top_speed
        self.most_pulse_turns = limits.max_pulse_turns

    @property
    def rule(self) -> CountRule:
        buckling_speed = self._scales.threshold / self.viscosity_ratio
        return count_rule(self._pulse_speed, buckling_speed, self.most_pulse_turns)

    @property
    def highest_throttle(self) -> float:
        top_speed = self._top_speed * self.motor_gain * self.viscosity_ratio
        return min(1.0, float(self._scales.throttle(top_speed)))

    def note(self, played: Stretches, shortfall: float) -> None:
        """The motor turned by `shortfall` less than these stretches add up to."""
        self._count = self.count_after(played)
        planned = sum(duration * speed for duration, speed in played)
        error = ((1 - self.motor_gain) * planned - shortfall) / (_MOTOR_MEMORY + planned)
        self.motor_gain = min(max(self.motor_gain + error, _MOTOR_GAINS[0]), _MOTOR_GAINS[1])

    def count_after(self, stretches: Stretches) -> Count:
        rule, count = self.rule, self._count
        for duration, speed in stretches:
            count = counted(rule, count, speed, duration)
        return count

    def speed(self, throttle: float, bend_share: float, count: Count) -> float:
        """Return the true speed, lowered where a plan has let the bend or the count go too far."""
        ceiling = min(
            self.highest_throttle,
            float(np.interp(bend_share, *_BEND_CEILINGS)),
            float(np.interp(count[1] / self.rule.most_turns, *_COUNT_CEILINGS)),
        )
        return self._scales.speed(min(max(throttle, -1.0), ceiling)) / self.viscosity_ratio
