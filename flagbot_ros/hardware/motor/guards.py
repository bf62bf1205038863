"""Which commands a real motor may be given."""

import math

from flagbot_ros.control.schedule import LateCommand, Schedule
from flagbot_ros.errors import InputError
from flagbot_ros.units import RPM

_OLDEST_STAMP, _FURTHEST_STAMP = 1.0, 2.0


def future_stamps(lead: float) -> str:
    return f"it is stamped {lead:.1f} s in the future; synchronise the computers' clocks"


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
