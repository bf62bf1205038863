"""A trial as release 0.2.0 offered it."""

from dataclasses import dataclass

from flagbot_ros._released.limits import NOT_GIVEN
from flagbot_ros.design.trials import ToleranceTrial


@dataclass(frozen=True)
class Trial(ToleranceTrial):
    max_pulse_turns: float = NOT_GIVEN
