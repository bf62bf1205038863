"""Stops a motor whose speeds would fold the flagellum."""

import math

from flagbot_ros.robot.limits import PULSE_SHARE, RobotLimits
from flagbot_ros.safety.bend_count import count_rule, counted
from flagbot_ros.units import RPM


class PulseMeter:
    """Keeps two counts across schedules, each of which ends a pulse at `max_pulse_turns`.

    One is of a pulse's turns; a short pause does not make it a new pulse. The other is of the bend,
    in the thinnest fluid that is allowed for. Speeds cannot tell more: `FoldGauge` reads the poses.
    """

    def __init__(self, limits: RobotLimits) -> None:
        self._limits, self._turns = limits, 0.0
        thin, self._count = limits.sped_up(1 / limits.thinnest_fluid), (0.0, 0.0)
        pulse_speed = thin.pulse_speed / PULSE_SHARE
        self._rule = count_rule(pulse_speed, thin.buckling_speed, limits.max_pulse_turns)

    @property
    def bend_share(self) -> float:
        """How much of its limit the second count has reached."""
        return self._count[1] / self._rule.most_turns

    def add(self, speed: float, duration: float) -> None:
        limits, speed = self._limits, abs(speed)
        rate = speed if speed > limits.pulse_speed else -limits.recovery_speed
        self._turns = max(0.0, self._turns + rate * duration / math.tau)
        if math.isfinite(limits.buckling_speed):
            self._count = counted(self._rule, self._count, speed, duration)

    def forbids(self, speed: float) -> bool:
        return self.refusal(speed) is not None

    def refusal(self, speed: float) -> str | None:
        """Return why the motor must not go on at this speed, if it must not."""
        most = self._limits.max_pulse_turns
        if abs(speed) > self._limits.pulse_speed and self._turns >= most:
            return (
                f"a pulse reached the limit of {most:g} turns, past which the flagellum may knot; "
                "let it relax, and check the controller's model"
            )
        if self.bend_share >= 1 and abs(speed) > self._rule.neutral_speed:
            rpm = self._limits.buckling_speed / RPM
            return (
                f"the motor stayed above the buckling speed of {rpm:.3g} rpm for so long that the "
                "flagellum may knot; let it relax, and check buckling_rpm"
            )
        return None
