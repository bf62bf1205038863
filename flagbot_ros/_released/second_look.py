"""Whether a pose that seems frozen is so. A gliding robot does pause, as its rod unwinds."""

import math

from flagbot_ros.robot.cruise import Cruise
from flagbot_ros.safety.freeze_check import FreezeCheck
from flagbot_ros.safety.pose_monitor import PoseFault
from flagbot_ros.units import Array

_TELLING_MISFIT = 3.5
_MEMORY = math.tau  # of the motor's angle


class SecondLook:
    """The reduced model foresees a true pause, so one that surprises it is believed at once."""

    def __init__(self, swim: Cruise) -> None:
        self._probation = FreezeCheck(swim)
        self._suspicion: PoseFault | None = None
        self._angle = 0.0

    def weigh(
        self, doubt: PoseFault | None, time: float, angle: float, markers: Array, misfit: float
    ) -> PoseFault | None:
        if confirmed := self._probation.add(time, angle, markers):
            return PoseFault(confirmed, True)
        if doubt and doubt.is_stillness and self._probation.takes_over(doubt.message, time, angle):
            self._suspicion, self._angle, doubt = doubt, angle, None
        if self._suspicion and abs(angle - self._angle) < _MEMORY and misfit > _TELLING_MISFIT:
            return self._suspicion
        return doubt
