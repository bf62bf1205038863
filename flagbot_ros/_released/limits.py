"""Limits as release 0.2.0 offered them, when 18 turns was the default for every robot."""

from typing import Any

from flagbot_ros.robot.description import Robot
from flagbot_ros.robot.limits import RobotLimits

MAX_PULSE_TURNS = 18.0


class _NotGiven(float):
    """Reads as the old default, and counts as the zero that asks for the robot's own limit."""

    def __bool__(self) -> bool:
        return False


NOT_GIVEN = _NotGiven(MAX_PULSE_TURNS)


class Limits(RobotLimits):
    @classmethod
    def of(
        cls,
        robot: Robot,
        max_rpm: float = 0.0,
        max_pulse_turns: float = NOT_GIVEN,
        buckling_rpm: float = 0.0,
        model: Any = None,
    ) -> RobotLimits:
        return super().of(robot, max_rpm, max_pulse_turns, buckling_rpm, model)


def likely_buckling_speed(robot: Robot) -> float:
    return RobotLimits.of(robot).buckling_speed
