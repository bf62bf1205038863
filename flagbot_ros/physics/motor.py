"""A direct-current motor, driven by a voltage in proportion to the speed that is asked of it."""

import math
from typing import NamedTuple

from flagbot_ros.compiled import kernel
from flagbot_ros.robot.sections import Motor
from flagbot_ros.units import RPM


class Response(NamedTuple):
    """How the speed without load answers a command."""

    first: float
    last: float
    time_constant: float


def respond(motor: Motor, speed_now: float, command: float) -> Response:
    fastest = motor.no_load_rpm * RPM if motor.no_load_rpm else math.inf
    return Response(speed_now, max(-fastest, min(command, fastest)), float(motor.time_constant))


def droop(motor: Motor) -> float:
    """Return the speed that is lost for each unit of torque: the slope of the datasheet's line."""
    if not (motor.no_load_rpm and motor.stall_torque):
        return 0.0
    return motor.no_load_rpm * RPM / motor.stall_torque


@kernel
def unloaded_speed(response: Response, elapsed: float) -> float:
    first, last, time_constant = response
    return last + (first - last) * math.exp(-elapsed / time_constant) if time_constant else last


@kernel
def unloaded_angle(response: Response, elapsed: float) -> float:
    """Return the integral of `unloaded_speed`."""
    first, last, time_constant = response
    return last * elapsed + time_constant * (first - unloaded_speed(response, elapsed))
