"""Turns a motion-capture stream, with its gaps and glitches, into fixes that can be trusted."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from flagbot_ros.hardware.health import Level, Lingering, Report
from flagbot_ros.hardware.tracking.drift import DriftCheck
from flagbot_ros.hardware.tracking.labelling import Labeller
from flagbot_ros.hardware.tracking.mounting import Fix, Geometry, Implausible, Misshapen, Occluded
from flagbot_ros.hardware.tracking.pose_filter import PoseFilter
from flagbot_ros.hardware.tracking.source_clock import SourceClock
from flagbot_ros.safety.fold_gauge import FoldGauge
from flagbot_ros.units import Array

_SAME_FRAME = 0.004  # some bridges stamp each marker of a frame as they forward it
_LOST_AFTER = 0.5
_LARGEST_JUMP = 0.02
_RATE_WINDOW = 2.0
_STARTING_TIME = 5.0


class Tracker:
    """Times are those of the ROS clock; `now` is when a message arrived."""

    def __init__(
        self,
        geometry: Geometry,
        min_rate: float,
        max_rate: float,
        now: float,
        folds: FoldGauge | None = None,
    ) -> None:
        self._started = now
        self._geometry = geometry
        self._min_rate = min_rate
        self._shortest_gap = 0.9 / max_rate  # so that jitter costs a source at that rate nothing
        self._markers: list[deque[tuple[float, Array]]] = [deque(maxlen=32) for _ in range(3)]
        self._bodies: deque[tuple[float, Array, Array]] = deque(maxlen=512)
        self._filter, self._drift = PoseFilter(geometry, folds), DriftCheck(geometry)
        self._last_fix: Fix | None = None
        self._was_at_origin = np.ones(3, dtype=bool)
        self._arrivals: deque[float] = deque()
        self._tracked_since = self._last_arrival = -math.inf
        self._heard_since = self._last_heard = -math.inf
        self._samples = Lingering("samples", "plausible")
        self._clock, self._restarts = SourceClock(), Lingering("time", "runs forward")
        self.dropped = 0

    def add_marker(self, index: int, stamp: float, position: Array, now: float) -> list[Fix]:
        if not self._is_current(stamp, now):
            return []
        self._markers[index].append((stamp, position))
        nearest = [
            min(queue, key=lambda sample: abs(sample[0] - stamp), default=(math.inf, position))
            for queue in self._markers
        ]
        if any(abs(time - stamp) > _SAME_FRAME for time, _ in nearest):
            return []
        for queue, (used, _) in zip(self._markers, nearest, strict=True):
            while queue and queue[0][0] <= used:
                queue.popleft()
        positions = np.array([each for _, each in nearest])
        stamp = self._clock.corrected(nearest[0][0], now)
        return self._accept(stamp, now, self._from_markers, positions)

    def add_cloud(self, labeller: Labeller, stamp: float, points: Array, now: float) -> list[Fix]:
        """Take unlabelled points, among which the three markers may be."""
        if not self._is_current(stamp, now):
            return []

        def locate(stamp: float, points: Array, motor_angle: float) -> Fix:
            last = self._last_fix
            just_before = last.measured if last and stamp - last.time < _LOST_AFTER else None
            return self._from_markers(stamp, labeller.pick(points, just_before), motor_angle)

        return self._accept(self._clock.corrected(stamp, now), now, locate, points)

    def reject(self, reason: str, now: float) -> None:
        """Tell of a sample that could not even be read."""
        self.dropped += 1
        self._samples.complain(now, Level.WARN, reason)

    def add_body(self, stamp: float, position: Array, quaternion: Array, now: float) -> list[Fix]:
        if self._is_current(stamp, now):
            self._bodies.append((self._clock.corrected(stamp, now), position, quaternion))
        return self._release_bodies(now)

    def add_motor_angle(self, stamp: float, angle: float, now: float) -> list[Fix]:
        self._filter.add_angle(stamp, angle, now)
        return self._release_bodies(now)

    def take_alarm(self) -> str | None:
        """Return, once, why the motor must stop until someone has looked."""
        alarm, self._filter.alarm = self._filter.alarm, None
        return alarm

    def rate(self, now: float) -> float:
        """Fixes a second, lately."""
        while self._arrivals and self._arrivals[0] <= now - _RATE_WINDOW:
            self._arrivals.popleft()
        return len(self._arrivals) / _RATE_WINDOW

    def reports(self, now: float) -> list[Report]:
        lingering = self._samples.report(now), self._restarts.report(now)
        return [Report("source", *self._health(now)), *lingering, self._clock.report()]

    def _health(self, now: float) -> tuple[Level, str]:
        is_slow = self.rate(now) < self._min_rate and now - self._tracked_since > _RATE_WINDOW
        if now - self._last_arrival <= _LOST_AFTER:
            if is_slow:
                return Level.WARN, (
                    f"the source is slow: under {self._min_rate:g} good samples a second; raise "
                    "its rate, or clear the cameras' view"
                )
            return Level.OK, "tracking"
        if self._last_fix is None and now - self._started < _STARTING_TIME:
            return Level.OK, "waiting for the source"
        level = Level.WARN if self._last_fix is None else Level.ERROR
        opening = "no fix yet" if self._last_fix is None else "tracking is lost"
        # A source that has only just come back has not had the time to give a whole sample.
        if now - self._last_heard > _LOST_AFTER / 2 or now - self._heard_since < _LOST_AFTER:
            cause = "the source is silent; check that it runs, and its topics' names and type"
        elif self._filter.frozen:
            cause = self._filter.frozen
        elif self._bodies and now - self._bodies[0][0] > _LOST_AFTER / 2:
            cause = "a rigid body needs the motor's angle; check the motor driver"
        else:
            cause = "no sample is whole and plausible; check that the cameras see every marker"
        return level, f"{opening}: {cause}"

    def _is_current(self, stamp: float, now: float) -> bool:
        if now < self._last_heard - _LOST_AFTER:
            self._start_afresh(now)
        if now - self._last_heard > _LOST_AFTER / 2:
            self._heard_since = now
        self._last_heard = now
        return self._clock.add(stamp, now)

    def _start_afresh(self, now: float) -> None:
        message = f"the clock was set back by {self._last_heard - now:.1f} s; starting afresh"
        self._samples = Lingering("samples", "plausible")
        self._restarts.complain(now, Level.WARN, message)
        for queue in self._markers:
            queue.clear()
        self._bodies.clear()
        self._filter.forget()
        self._arrivals.clear()
        self._last_fix, self._started = None, now
        self._last_arrival = self._last_heard = -math.inf

    def _release_bodies(self, now: float) -> list[Fix]:
        """A pose waits for the motor's next reading, so that the angle is never extrapolated."""
        fixes, readings = [], self._filter.readings
        while self._bodies and readings and self._bodies[0][0] <= readings[-1][0]:
            stamp, position, quaternion = self._bodies.popleft()
            if stamp >= readings[0][0]:
                fixes += self._accept(stamp, now, self._geometry.from_body, position, quaternion)
        return fixes

    def _from_markers(self, stamp: float, positions: Array, motor_angle: float) -> Fix:
        at_origin = np.count_nonzero(positions, axis=1) == 0
        if (at_origin & ~self._was_at_origin).any() or not np.isfinite(positions).all():
            raise Occluded
        has_crept = self._drift.follows_a_good_fit(self._geometry.to_world(positions))
        try:
            fix = self._geometry.from_markers(stamp, positions, motor_angle)
        except Implausible as error:
            if at_origin.any():  # it might have truly stood there
                raise Occluded from None
            if has_crept and isinstance(error, Misshapen):
                raise Implausible(DriftCheck.MESSAGE) from None
            raise
        self._was_at_origin = at_origin
        return fix

    def _accept(
        self, stamp: float, now: float, locate: Callable[..., Fix], *sample: Array
    ) -> list[Fix]:
        last = self._last_fix
        gap = stamp - last.time if last else math.inf
        if gap < self._shortest_gap:
            return []
        try:
            fix = locate(stamp, *sample, self._filter.angle_at(stamp))
            if (
                last
                and gap < _LOST_AFTER
                and math.dist(fix.markers[0], last.markers[0]) > _LARGEST_JUMP
            ):
                raise Occluded
            self._filter.check(fix, now, is_body=len(sample) == 2)
        except (Occluded, Implausible) as error:
            self.dropped += 1
            if isinstance(error, Implausible):
                level = Level.WARN if gap < _LOST_AFTER else Level.ERROR
                self._samples.complain(now, level, str(error))
            return []
        if now - self._last_arrival > _RATE_WINDOW:
            self._tracked_since = now
        self._last_fix, self._last_arrival = fix, now
        self._arrivals.append(now)
        return [fix]
