"""How much the robot must at least move when its motor turns."""

import math
from dataclasses import dataclass

from flagbot_ros.robot.description import Robot
from flagbot_ros.units import RPM

_WINDING_ANGLE = 3.0  # at cruise: the rod winds up or unwinds in less of the motor's turning
_HASTE = 4
# Resistive force theory: the rod's drag along itself, per viscosity and length, and how much more
# it is across. These give the shipped robot's simulated cruise within a tenth.
_DRAG_ALONG, _EXTRA_ACROSS = 2.6, 0.43


@dataclass(frozen=True)
class Cruise:
    """A robot's cruise, to within a third or so."""

    speed: float  # of the motor, rad/s
    travel: float  # m per radian of the motor
    arm_share: float  # of the motor's turning; the head takes the rest, turning back
    sense: float  # of the arm's roll about the heading: 1 or -1


def rough_cruise(robot: Robot) -> Cruise:
    """Return what the robot file alone tells of the cruise."""
    rod, head = robot.flagellum, robot.head.radius
    cosine = rod.pitch / rod.turn_length
    sine, drag = math.sqrt(1 - cosine**2), _DRAG_ALONG * rod.contour_length
    rod_turning = drag * rod.helix_radius**2 * (1 + _EXTRA_ACROSS * cosine**2)
    arm_share = 1 / (1 + rod_turning / (8 * math.pi * head**3))
    thrust = drag * rod.helix_radius * _EXTRA_ACROSS * sine * cosine
    travel = arm_share * thrust / (drag * (1 + _EXTRA_ACROSS * sine**2) + 6 * math.pi * head)
    sense = 1.0 if rod.handedness == "right" else -1.0
    return Cruise(robot.motor.cruise_rpm * RPM, travel, arm_share, sense)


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
