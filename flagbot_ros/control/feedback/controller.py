"""A controller for a fluid that it does not know.

Every pulse starts from rest, where the flagellum has forgotten earlier turns and the pose can be
averaged. The pulse is watched, which tells the viscosity, and ends when the turn that it will make
is the wanted one. Speeds are then scaled to that viscosity. Corners, trims and recovery from a
miss are all the same act: the track ahead does not meet the waypoint, so stop, rest and pulse.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from flagbot_ros.control.cruise import Gait, Track, fit_track
from flagbot_ros.control.feedback.aiming import (
    SHARPEST_PULSE,
    Aim,
    aim_pulse,
    choose_nudge,
    choose_stop,
)
from flagbot_ros.control.feedback.belief import Belief, PulseWatch
from flagbot_ros.control.follower import Follower
from flagbot_ros.control.interface import State
from flagbot_ros.control.model import Model
from flagbot_ros.control.route import Departure, Rules
from flagbot_ros.paths.geometry import Frame, angle_between
from flagbot_ros.paths.limits import PathLimits
from flagbot_ros.robot.description import Robot
from flagbot_ros.robot.limits import bend_growth
from flagbot_ros.safety.fold_gauge import FoldGauge
from flagbot_ros.units import Array

_FEWEST_ROLLS, _MOST_ROLLS = 2, 6  # in a fit of the track
_FEWEST_AT_REST = 8  # samples
_LARGEST_FITTED_BEND = math.radians(12)
# A heading this far off is mended at once. A smaller error waits for the last stretch, where the
# trim's own error has the least distance to grow.
_URGENT_ERROR = math.radians(2.5)
_LAST_STRETCH, _ROOM_FOR_A_TRIM = 2.4, 3.5  # in nearest ranges
_ACCEPTED_MISS = 0.05  # in fading lengths
# What is left of the last bend, as a fraction of a kick, is the pulse's relative error.
_BEND_BEFORE_A_TURN, _BEND_BEFORE_A_TRIM, _LARGEST_TRIM = 0.03, 0.08, math.radians(4)
# A resting robot is rolled a little more if its pulse would be off by this part of the turn.
_SIDE_ERROR, _SIDE_ERROR_OF_A_TRIM, _SIDE_ERROR_OF_A_LAST_PULSE = 0.1, 0.3, 0.04
_MOST_NUDGES, _MOST_PULSES = 3, 10
_SHARE_OF_LONGEST_PULSE = 0.97  # the rest is for a motor that switches late
_SHARE_OF_FOLD = 0.825  # of the turns that fold the flagellum, in the fluid as it is believed
# The gauge ends a pulse in time to stay under the tracker's limit. An angle that comes by radio
# misleads it just after the start, long before anything folds.
_MOST_FOLD_SHARE, _UNGAUGED_ANGLE = 0.9, 1.25 * math.tau
_MOST_TILT = math.radians(52)  # ends any pulse, whatever the estimate says


@dataclass
class _Resting:
    since: float
    until: float
    nudges: int = 0


@dataclass
class _Pulsing:
    watch: PulseWatch
    rest: Frame
    distance: float  # of the target from there
    wanted: complex  # the bearing
    expected: complex  # the bearing that it should give, if it ends as now planned
    start_angle: float
    speed: float
    end: float


@dataclass
class _Cruising:
    start_angle: float
    bend: float  # about the most that it was at the start
    unjudged: _Pulsing | None  # the pulse that led here, until its outcome is learnt from
    fit_angle: float = -math.inf  # when the track was last fitted


class Feedback(Follower):
    def __init__(self, model: Model, horizon: float, time_scale: float, warnings: list[str]):
        self._nearest = float(model.pulses.ranges[0])  # that a pulse can still be aimed at
        super().__init__(model, Rules(math.pi, self._shortest_leg), horizon, time_scale, warnings)
        self.limits = PathLimits(self._shortest_leg(math.pi / 3), math.pi / 3)
        self._belief = Belief()
        self._folds = FoldGauge.of(Robot.from_dict(model.robot), model.measured_limits)
        self._phase: _Resting | _Pulsing | _Cruising | None = None

    def _shortest_leg(self, turn: float) -> float:
        return self._nearest * float(np.interp(math.degrees(turn), [30, 60, 120], [2, 2.8, 4.5]))

    def _departure(self) -> Departure:
        frame = self._pose()
        return Departure(frame.origin, frame.axis, 0.0)

    def _aim_afresh(self) -> None:
        """Each fit of the track looks at the waypoint anew."""

    def _forget(self) -> None:
        self._belief = Belief()

    def _restart(self) -> None:
        phase = self._phase
        if isinstance(phase, _Cruising):
            bend = self._bend_bound(phase)
        else:
            turn = abs(phase.expected) if isinstance(phase, _Pulsing) else SHARPEST_PULSE
            bend = self._dynamics.bend_after(turn)
        self._rest(self._motor.time, bend + self._dynamics.stop.kick, SHARPEST_PULSE)

    def _steer(self) -> None:
        now = self._motor.time
        self._belief.least_slowness = self._dynamics.pulse_speed / self._robot_limits.top_speed
        angle, markers = self._history.newest
        self._folds.add(self._history.newest_time, angle - self._check.shortfall, markers)
        if self._phase is None:
            # A robot that has never run is relaxed already, and only its pose must be measured.
            self._phase = _Resting(now - 2 * self._roll_time, now + 2 * self._roll_time)
        if isinstance(self._phase, _Pulsing):
            self._watch_pulse(self._phase)
        elif isinstance(self._phase, _Cruising):
            self._watch_track(self._phase)
        elif now >= self._phase.until:
            self._leave_rest(self._phase)
        elif now >= self._phase.since and self.status.state is not State.SETTLING:
            self._report(State.SETTLING, "resting before a turn toward")

    @property
    def _cruise_speed(self) -> float:
        return self._dynamics.cruise_speed / self._belief.slowness

    def _sound_pulses(self, log_ratio: float, distance: float) -> tuple[Array, Any]:
        """Return the table's lengths that neither fold nor pass the limit, and their bearings."""
        table, overspeed = self._model.pulses, self._model.measured_limits.overspeed
        sooner = bend_growth(overspeed * math.exp(log_ratio)) / bend_growth(overspeed)
        share = min(_SHARE_OF_LONGEST_PULSE, _SHARE_OF_FOLD / sooner)
        longest = share * self._robot_limits.max_pulse_turns * math.tau
        count = max(int(np.searchsorted(table.angles, longest, "right")), 2)
        bearings = table.bearings_at(log_ratio, distance) * self._belief.gain
        return table.angles[:count], bearings[:count]

    def _choose_pulse_speed(self) -> None:
        """A rod that folds early turns the robot further in a pulse that is slower and longer."""

        def reach(log_ratio: float) -> float:
            bearings = self._sound_pulses(log_ratio, math.inf)[1] / self._belief.gain
            return min(float(np.abs(bearings).max()), SHARPEST_PULSE)

        slower = [float(each) for each in self._model.pulses.log_ratios[::-1] if each <= 0]
        self._belief.aimed_log_ratio = max(slower, key=reach)

    def _bend_bound(self, phase: _Cruising) -> float:
        cruised = max(self._motor.angle - phase.start_angle, 0.0)
        return phase.bend * math.exp(self._gait.bend_decay.real * cruised)

    def _rest(self, since: float, bend: float, turn: float, nudges: int = 0) -> None:
        """Rest until the bend is too small to spoil that turn."""
        stop = self._dynamics.stop
        allowed = _BEND_BEFORE_A_TRIM if turn < _LARGEST_TRIM else _BEND_BEFORE_A_TURN
        fading = max(math.log(allowed * stop.kick / bend) / stop.bend_decay, 3 * self._roll_time)
        self._phase = _Resting(since, since + fading * self._belief.slowness, nudges)

    def _leave_rest(self, phase: _Resting) -> None:
        motor, belief, table = self._motor, self._belief, self._model.pulses
        stood = min(phase.until - phase.since, 8 * self._roll_time)
        samples = self._history.since_time(motor.time - stood / 2)
        if len(samples) < _FEWEST_AT_REST:
            self._path.sparse_samples += 1
            # After a gap in the tracking, the window would have filled again by now.
            if self._path.sparse_samples > 2 * _FEWEST_AT_REST:
                self._starve()
            return
        markers, self._path.sparse_samples = samples.mean(axis=0), 0
        rest, distance = Frame.of_markers(markers), math.dist(self._target, markers[0])
        self._choose_pulse_speed()
        angles, bearings = self._sound_pulses(belief.log_ratio, distance)
        aim = aim_pulse(angles, bearings, complex(rest.bearing(self._target)))
        start, is_off_side = motor.time + self._lead, self._is_off_side(aim, distance)

        if distance < self._nearest or (aim.angle == 0 and not is_off_side):
            motor.replace((start, self._cruise_speed))
            self._cruise(None)
        elif is_off_side and phase.nudges < _MOST_NUDGES:
            angle = choose_nudge(self._dynamics.stop, bearings, aim.wanted)
            end = start + abs(angle) / self._cruise_speed
            motor.replace((start, math.copysign(self._cruise_speed, angle)), (end, 0.0))
            kicks = min(abs(angle * self._gait.roll) + _BEND_BEFORE_A_TURN, 2.0)
            self._rest(end, kicks * self._dynamics.stop.kick, abs(aim.wanted), phase.nudges + 1)
        elif self._path.leg.pulses >= _MOST_PULSES:
            self._give_up(f"{_MOST_PULSES} pulses have not brought the robot there")
        else:
            noise = float(np.sqrt(np.mean(np.diff(samples[:, :2], axis=0) ** 2) / 2))
            watch = PulseWatch(table, belief, rest, noise, math.dist(markers[0], markers[1]))
            speed = self._dynamics.pulse_speed / belief.pulse_slowness
            end = start + aim.angle / speed
            motor.replace((start, speed), (end, self._cruise_speed))
            self._phase = _Pulsing(
                watch, rest, distance, aim.wanted, aim.reached, motor.angle, speed, end
            )
            self._path.leg.pulses += 1
            self._report(State.PULSING, "turning toward")

    def _is_off_side(self, aim: Aim, distance: float) -> bool:
        turn, error = abs(aim.wanted), abs(aim.reached - aim.wanted)
        if distance > _ROOM_FOR_A_TRIM * self._nearest:
            share = _SIDE_ERROR_OF_A_TRIM if turn < _LARGEST_TRIM else _SIDE_ERROR
            return error > max(share * turn, _URGENT_ERROR / 2)
        accepted = 1.5 * _ACCEPTED_MISS * self._gait.fading_length / distance
        return error > max(_SIDE_ERROR_OF_A_LAST_PULSE * turn, accepted)

    def _watch_pulse(self, pulse: _Pulsing) -> None:
        motor = self._motor
        if not motor.has_switches_ahead:
            self._cruise(pulse)
            return
        done = motor.angle - pulse.start_angle
        is_folding = done > _UNGAUGED_ANGLE and self._folds.share > _MOST_FOLD_SHARE
        # The end is final once it is near: the motor may get the next schedule too late.
        is_final = pulse.end - motor.time < self._lead / 2 and not is_folding
        if motor.speed != pulse.speed or is_final:
            return
        angle, markers = self._history.newest
        log_ratio = pulse.watch.add(angle - pulse.start_angle, markers)
        soonest = done if is_folding else done + pulse.speed * self._lead / 2
        angles, bearings = self._sound_pulses(log_ratio, pulse.distance)
        aim = aim_pulse(angles, bearings, pulse.wanted, soonest)
        tilt = angle_between(markers[0] - markers[1], pulse.rest.axis)
        length = soonest if is_folding or tilt > _MOST_TILT else max(aim.angle, soonest)
        pulse.end = motor.time + (length - done) / pulse.speed
        pulse.expected = complex(np.interp(length, angles, bearings))
        motor.replace((pulse.end, self._cruise_speed))

    def _cruise(self, after: _Pulsing | None) -> None:
        # The first roll is left out of the fits: faster bends are still fading in it.
        period = self._gait.roll_period
        bend = self._dynamics.bend_after(abs(after.expected) if after else 0.0)
        faded = math.exp(self._gait.bend_decay.real * period)
        self._phase = _Cruising(self._motor.angle + period, faded * bend, after)
        self._report(State.CRUISING, "making for")

    def _watch_track(self, phase: _Cruising) -> None:
        motor, period = self._motor, self._gait.roll_period
        head, root, _ = self._history.newest[1]
        distance = math.dist(self._target, head)
        if distance < self._nearest and (self._target - head) @ (head - root) < 0:
            phase.fit_angle = -math.inf
            self._pass_waypoint()
            return
        bend = self._bend_bound(phase)
        due = max(phase.start_angle + _FEWEST_ROLLS * period, phase.fit_angle + period)
        if motor.angle < due or bend > _LARGEST_FITTED_BEND:
            return
        phase.fit_angle = motor.angle
        oldest = max(phase.start_angle, motor.angle - _MOST_ROLLS * period)
        angles, markers = self._history.since_angle(oldest)
        if len(angles) < 10:
            self._starve()
            return
        track = fit_track(angles, markers, self._gait, bend)
        if pulse := phase.unjudged:
            phase.unjudged = None
            reached = _place_at(track, self._gait, pulse.rest.origin, pulse.distance)
            self._belief.learn_outcome(pulse.expected, complex(pulse.rest.bearing(reached)))
        # Rolling on to the stop takes the robot up to one roll nearer.
        can_steer = distance > self._nearest + self._gait.travel * period
        if can_steer and self._is_off_course(track, bend, distance):
            self._stop_for_pulse(track, motor.angle - angles[-1], bend, distance)

    def _is_off_course(self, track: Track, bend: float, distance: float) -> bool:
        ahead = float(track.line.ahead(self._target))
        miss = math.dist(self._target, track.place(self._gait, max(ahead, 0.0)))
        doubt = (2 * track.heading_error + 0.1 * bend) * distance
        if distance < _LAST_STRETCH * self._nearest:
            return miss > doubt + _ACCEPTED_MISS * self._gait.fading_length
        return miss > doubt + _URGENT_ERROR * distance

    def _stop_for_pulse(self, track: Track, since_fit: float, bend: float, distance: float) -> None:
        """Roll on to where a pulse would head for the waypoint, and rest there."""
        motor, target = self._motor, self._target
        self._choose_pulse_speed()
        bearings = self._sound_pulses(self._belief.log_ratio, distance)[1]
        earliest = since_fit + self._lead * motor.speed
        angle = choose_stop(self._dynamics, bearings, track, target, earliest)
        stop = motor.time + (angle - since_fit) / motor.speed
        motor.replace((stop, 0.0))
        self._rest(stop, bend + self._dynamics.stop.kick, abs(track.line.bearing(target)))


def _place_at(track: Track, gait: Gait, centre: Array, distance: float) -> Array:
    """Return where the track is that far from a point behind it."""
    ahead, aside = float(track.line.ahead(centre)), abs(track.line.sideways(centre))
    return track.place(gait, ahead + math.sqrt(max(distance**2 - aside**2, 0.0)))
