"""The motor against its datasheet's line and a first-order lag."""

import math

from flagbot_ros.physics.simulator import Simulator
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import RPM


def motor_figures(robot: Robot) -> dict[str, tuple[float, float]]:
    """Return each figure as simulated and as expected."""
    stiff = robot.changed({"flagellum.youngs_modulus": 1e9})
    free = Simulator(stiff)
    free.advance_to(10, 6 * RPM)
    drag = free.motor_torque / (6 * RPM)

    # A rigid load in proportion to the speed meets the line at a third of the no-load speed.
    weak = {"motor.no_load_rpm": 30, "motor.stall_torque": drag * 30 * RPM / 2}
    loaded = Simulator(stiff.changed(weak))
    loaded.advance_to(10, 60 * RPM)
    angle = loaded.motor_angle
    loaded.advance_to(11, 60 * RPM)

    lagging = Simulator(robot.changed({"motor.time_constant": 0.2}))
    lagging.advance_to(0.2, 6 * RPM)
    risen = lagging.motor_speed
    lagging.advance_to(5, 6 * RPM)
    return {
        "rpm at full voltage, where the load's line meets the motor's": (
            (loaded.motor_angle - angle) / RPM,
            10.0,
        ),
        "rpm after one time constant": (risen / RPM, 6 * (1 - math.exp(-1))),
        "seconds that the angle falls behind": (5 - lagging.motor_angle / (6 * RPM), 0.2),
    }
