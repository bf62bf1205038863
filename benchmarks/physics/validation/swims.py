"""Our side of the published figures."""

from benchmarks.physics.swimming import Trunk
from benchmarks.physics.validation import published
from flagbot_ros.learning.threshold import buckling_rpm
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import MM, RPM


def papers_trunk(robot: Robot, cruise_seconds: float = published.PAPER_CRUISE_SECONDS) -> Trunk:
    speeds = {
        "motor.cruise_rpm": published.PAPER_CRUISE_RPM,
        "motor.pulse_rpm": published.PAPER_PULSE_RPM,
    }
    return Trunk(robot.changed(speeds), cruise_seconds, drive="flagellum")


def cruise_figures(robot: Robot) -> dict[str, float]:
    """Return what `published.PROTOTYPE` holds."""
    cruise = Trunk(robot).cruise
    values = (
        papers_trunk(robot, 600).cruise.speed / MM,
        cruise.speed / MM,
        cruise.roll_rate / RPM,
        cruise.wobble / MM,
        buckling_rpm(robot, "flagellum"),
        buckling_rpm(robot),
    )
    return dict(zip(published.PROTOTYPE, values, strict=True))
