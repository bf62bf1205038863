"""What a real motor may be asked to do."""

import math
from dataclasses import dataclass

from flagbot_ros.control.bend_count import MAX_PULSE_TURNS as MAX_PULSE_TURNS
from flagbot_ros.control.bend_count import count_rule, counted
from flagbot_ros.control.schedule import LateCommand, Schedule
from flagbot_ros.errors import InputError
from flagbot_ros.hardware.motor.buckling import likely_buckling_speed
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import RPM

# The feedback controller scales the robot's speeds by up to 1.4.
_HEADROOM = 1.5
_OLDEST_STAMP, _FURTHEST_STAMP = 1.0, 2.0
_PULSE_SHARE = 0.9  # of the robot's pulse speed, from which on a speed counts as that


def future_stamps(lead: float) -> str:
    return f"it is stamped {lead:.1f} s in the future; synchronise the computers' clocks"


@dataclass(frozen=True)
class Limits:
    max_speed: float
    pulse_speed: float  # anything faster is a pulse
    max_pulse_turns: float
    recovery_speed: float  # at which a pulse's turns are forgiven, once it is over
    buckling_speed: float = math.inf  # above which a bend grows

    @classmethod
    def of(
        cls,
        robot: Robot,
        max_rpm: float = 0.0,
        max_pulse_turns: float = MAX_PULSE_TURNS,
        buckling_rpm: float = 0.0,
    ) -> "Limits":
        """Derive limits from a robot; a speed other than zero overrides what it would give."""
        pulse = robot.motor.pulse_rpm * RPM
        buckling = buckling_rpm * RPM or likely_buckling_speed(robot)
        return cls(
            max_speed=max_rpm * RPM or _HEADROOM * pulse,
            pulse_speed=_PULSE_SHARE * pulse,
            max_pulse_turns=max_pulse_turns,
            recovery_speed=2 * pulse,
            buckling_speed=buckling,
        )


class CommandGate:
    """Lets through the schedules that are sound, fresh and in order."""

    def __init__(self, max_speed: float) -> None:
        self._max_speed = max_speed
        self._latest_stamp = -math.inf
        self._restarted_at = -math.inf

    def restart(self, now: float) -> None:
        """Refuse from now on whatever was planned before."""
        self._restarted_at = now

    def check(self, schedule: Schedule, now: float) -> None:
        """Raise InputError, or LateCommand, unless the schedule may be played."""
        self._check_content(schedule)
        horizon = now + _FURTHEST_STAMP
        # Times beyond the horizon are left over from before the clock was set back.
        if self._latest_stamp > horizon or self._restarted_at > horizon:
            self._latest_stamp = self._restarted_at = -math.inf
        # An order to stop is obeyed whatever its stamp.
        if schedule.offsets:
            if schedule.start > horizon:
                raise LateCommand(future_stamps(schedule.start - now))
            if schedule.end <= now or schedule.start < now - _OLDEST_STAMP:
                raise LateCommand(
                    "it is stale; stamp it with the present time, without use_sim_time, and check "
                    "the tracker's delay and the computers' clocks"
                )
            if schedule.start < self._restarted_at:
                raise LateCommand("it is stale: it dates from before the motor was last ready")
            if schedule.start < self._latest_stamp:
                raise LateCommand("it is out of order; check that only one controller is running")
        if schedule.start <= horizon:
            self._latest_stamp = max(self._latest_stamp, schedule.start)

    def _check_content(self, schedule: Schedule) -> None:
        if not all(map(math.isfinite, (schedule.start, *schedule.offsets, *schedule.speeds))):
            raise InputError("it holds a value that is not a finite number")
        fastest = max(map(abs, schedule.speeds), default=0.0)
        if fastest > self._max_speed * (1 + 1e-9):
            raise InputError(
                f"{fastest / RPM:.3g} rpm is over the limit of {self._max_speed / RPM:.3g} rpm; "
                "ask for less, or raise the limit"
            )


class PulseMeter:
    """Keeps two counts across schedules, each of which ends a pulse at `max_pulse_turns`.

    One is of a pulse's turns; a short pause does not make it a new pulse. The other is of the bend.
    """

    def __init__(self, limits: Limits) -> None:
        self._limits, self._turns = limits, 0.0
        pulse_speed, self._count = limits.pulse_speed / _PULSE_SHARE, (0.0, 0.0)
        self._rule = count_rule(pulse_speed, limits.buckling_speed, limits.max_pulse_turns)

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
