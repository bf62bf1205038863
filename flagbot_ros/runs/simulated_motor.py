"""Which commands a simulated motor plays, and when lock step counts an observation as answered."""

import math
from dataclasses import replace

from flagbot_ros.control.schedule import LateCommand, Schedule
from flagbot_ros.errors import InputError

_STAMP_RESOLUTION = 1e-9


class SimulatedMotor:
    def __init__(self, top_speed: float) -> None:
        self._top_speed = top_speed
        self._schedule = Schedule(-math.inf)
        self._stamp = -math.inf  # of the last command that was taken
        self._first_answer: Schedule | None = None
        self.is_latched = False

    @property
    def schedule(self) -> Schedule:
        return Schedule(self._schedule.start) if self.is_latched else self._schedule

    def has_answer(self, now: float) -> bool:
        return self._stamp >= now - _STAMP_RESOLUTION

    def stop(self, now: float) -> None:
        self._schedule, self._stamp = Schedule(now), now

    def forget(self) -> None:
        """Play nothing that was planned so far."""
        self._schedule = Schedule(self._schedule.start)

    def take(self, schedule: Schedule, now: float, lock_step: bool, expects_copies: bool) -> None:
        """Raise InputError for an unsound command, and LateCommand for an untimely one.

        `expects_copies` says that answers to repeats of the first observation may still come.
        """
        if max(map(abs, schedule.speeds), default=0) > self._top_speed:
            raise InputError(f"a speed is over the limit of {self._top_speed:.3g} rad/s")
        is_early = schedule.start > now + _STAMP_RESOLUTION
        if not schedule.offsets:
            # A stop is obeyed whatever its stamp, but one from before a restart answers nothing.
            self._schedule = Schedule(now)
            self._stamp = (
                min(self._stamp, now) if is_early else max(schedule.start, min(self._stamp, now))
            )
            return
        if lock_step and is_early and now == 0:
            raise LateCommand("it dates from before the simulator started")
        if now == 0:
            self._first_answer = schedule
        elif schedule.start == 0 and not (expects_copies and schedule == self._first_answer):
            schedule = replace(schedule, start=now)
        if schedule.end < now or schedule.start < min(self._stamp, now) - _STAMP_RESOLUTION:
            raise LateCommand("stale or out of order; stamp it with the latest observation's time")
        self._schedule = self._schedule.then(schedule, now) if is_early else schedule
        self._stamp = schedule.start
