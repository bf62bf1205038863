"""How near a flagellum is to folding, told from the poses, whatever the fluid and the modulus."""

import math
from dataclasses import replace
from pathlib import Path

from flagbot_ros.paths.geometry import cross, unit
from flagbot_ros.robot.cruise import Cruise, rough_cruise
from flagbot_ros.robot.description import Robot
from flagbot_ros.robot.limits import Measured, bend_growth, nearest_measured
from flagbot_ros.safety.stillness import standing_still
from flagbot_ros.units import RPM, Array

_FOLDING = (
    "the flagellum is about to fold: the head lags the motor, or loses way; let it relax, and "
    "check the robot file's viscosity and modulus"
)

# These two are fitted to both shipped robots, so that half a second is left in which to stop.
_MOST_SLIP = 2.4
_MOST_TWIST = 0.27  # in turns, over the root of the growth in a pulse that folds
# Beyond a pulse's twist a rod folds in a few turns, and a fast motor makes one before it stops.
_PULSE_TWIST, _HASTE = 0.75, 10.0  # a share of the most; and over the share of excess speed
# In turns of the motor.
_TWIST_MEMORY, _SLIP_MEMORY, _SPEED_MEMORY, _SMOOTHING = 4.0, 6.0, 1.0, 0.12
_UNWOUND, _LONGEST_STEP = 0.1, 0.6
_RATE_MEMORY, _HOLDING = 0.2, 0.4  # the second is long, since haste multiplies noise too
_STILL_RATE = 0.6  # of twist over the motor's turning; no rod takes that up so near its limit
_SLOWING = 0.7  # of the recent speed


class FoldGauge:
    """Adds up two ways in which the head falls behind a straight cruise.

    The *twist* is the turns of the motor that the head's roll has not answered; it folds a fast
    rod. The *slip* is the share of the head's advance that is missing, which grows with the bend.
    """

    def __init__(self, cruise: Cruise, most_twist: float, pulse_speed: float) -> None:
        self._cruise, self._most_twist, self._pulse_speed = cruise, most_twist, pulse_speed
        self._last: tuple[float, float, Array, Array, Array] | None = None
        self._twist = self._slip = self._recent_speed = self._twist_rate = 0.0
        self._smooth_twist = self._held_twist = self._smooth_slip = 0.0
        self._is_after_gap = False
        self.share = 0.0  # of the limit; zero while the motor is slowing or stands

    @classmethod
    def of(
        cls, robot: Robot, model: Measured | Path | str | None = None, arm_share: float = 0.0
    ) -> "FoldGauge":
        """For another shape than the model's, theory tells how the cruise differs.

        A measured `arm_share`, the flagellum's part of the motor's turning, overrides that.
        """
        known = nearest_measured(robot, model)
        rough, its = rough_cruise(robot), rough_cruise(Robot.from_dict(known.robot))
        cruise = replace(
            rough,
            travel=rough.travel * known.travel / its.travel,
            arm_share=arm_share or rough.arm_share * known.arm_share / its.arm_share,
        )
        growth = known.turns_to_fold * bend_growth(known.overspeed)
        return cls(cruise, _MOST_TWIST * math.sqrt(growth), robot.motor.pulse_rpm * RPM)

    @property
    def alarm(self) -> str | None:
        """Why the motor must stop, if it must. A frozen pose looks like a twist that has no end."""
        if self.share < 1:
            return None
        return standing_still("the pose") if self._twist_rate > _STILL_RATE else _FOLDING

    def skip(self) -> None:
        """Take note that the motor's next angle may not follow from the last."""
        self._is_after_gap = True

    def add(self, time: float, angle: float, markers: Array) -> None:
        """Take x0, x1 and x2, and the motor's angle at that time."""
        axis, cruise = unit(markers[0] - markers[1]), self._cruise
        head, arm = markers[0], cross(axis, markers[2] - markers[1])
        last, self._last = self._last, (time, angle, head, axis, arm)
        is_after_gap, self._is_after_gap = self._is_after_gap, False
        if last is None or time <= last[0]:
            return
        last_time, last_angle, last_head, last_axis, last_arm = last
        turned, elapsed = 0.0 if is_after_gap else angle - last_angle, time - last_time
        # A resting rod relaxes about as a cruising one does.
        age = max(abs(turned), cruise.speed * elapsed) / math.tau
        self._twist *= math.exp(-age / _TWIST_MEMORY)
        self._slip *= math.exp(-age / _SLIP_MEMORY)
        # An idle robot may sink or be moved by hand, and a roll cannot be followed across a gap.
        is_followed = age < _LONGEST_STEP and not is_after_gap
        if is_followed and (turned > 0 or self._smooth_twist > _UNWOUND):
            roll = cruise.sense * math.atan2(cross(last_arm, arm) @ axis, last_arm @ arm)
            lead = math.remainder(roll - cruise.arm_share * turned, math.tau)
            twisted = lead / (1 - cruise.arm_share) / math.tau
            self._twist = max(self._twist + twisted, 0.0)
            self._twist_rate -= math.expm1(-age / _RATE_MEMORY) * (twisted / age - self._twist_rate)
            advance = float((head - last_head) @ (axis + last_axis)) / 2
            self._slip += (turned - advance / cruise.travel) / math.tau / _SLIP_MEMORY
        fresh, speed = -math.expm1(-age / _SMOOTHING), turned / elapsed
        self._smooth_twist += fresh * (self._twist - self._smooth_twist)
        self._held_twist -= math.expm1(-age / _HOLDING) * (self._twist - self._held_twist)
        self._smooth_slip += fresh * (self._slip - self._smooth_slip)
        self._recent_speed -= math.expm1(-age / _SPEED_MEMORY) * (speed - self._recent_speed)
        # A rod that unwinds throws the head back, and is out of danger.
        is_driven = speed > max(_SLOWING * self._recent_speed, 0.0)
        haste = _HASTE * max(self._recent_speed / self._pulse_speed - 1, 0.0)
        overwound = haste * max(self._held_twist / self._most_twist - _PULSE_TWIST, 0.0)
        self.share = is_driven * (
            self._smooth_twist / self._most_twist + overwound + self._smooth_slip / _MOST_SLIP
        )
