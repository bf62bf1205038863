"""How much the robot must at least move when its motor turns."""

import math
from dataclasses import dataclass

from flagbot_ros.robot.cruise import Cruise

_WINDING_ANGLE = 3.0  # at cruise: the rod winds up or unwinds in less of the motor's turning
_HASTE = 4


@dataclass(frozen=True)
class MotorStep:
    """What the motor did from one sample to the next."""

    time: float
    angle: float  # signed
    least_arm_roll: float  # unsigned, as is the next
    least_head_roll: float
    is_driving: bool  # the rod is wound no more than this speed winds it, and the same way


class Windup:
    """The head rolls in proportion to the rod's twist, which follows the speed with a lag."""

    def __init__(self, swim: Cruise) -> None:
        self._swim = swim
        self._time: float | None = None
        self._lagging_speed = 0.0
        self._most_winding = 0.0  # as a speed too; it rises sooner than the rod, and falls later

    def add(self, time: float, angle: float) -> MotorStep:
        elapsed, self._time = time - (time if self._time is None else self._time), time
        if elapsed <= 0:
            return MotorStep(time, 0.0, 0.0, 0.0, False)
        speed, swim = angle / elapsed, self._swim
        kept = math.exp(-elapsed * swim.speed / _WINDING_ANGLE)
        wound = self._lagging_speed / speed if speed else math.inf
        self._lagging_speed = kept * self._lagging_speed + (1 - kept) * speed
        head_share = 1 - swim.arm_share
        least_arm = min(max(1 - head_share * wound, 0.0), swim.arm_share)
        least_head = head_share * min(max(wound, 0.0), 1.0)
        # The margin is for the jitter in a speed that is taken from two samples.
        is_driving = speed != 0 and wound > -0.05 and self._most_winding < 1.25 * abs(speed)
        kept **= _HASTE if abs(speed) > self._most_winding else 1
        self._most_winding = kept * self._most_winding + (1 - kept) * abs(speed)
        return MotorStep(time, angle, least_arm * abs(angle), least_head * abs(angle), is_driving)
