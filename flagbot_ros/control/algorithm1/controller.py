"""Algorithm 1 of Forghani, Huang and Jawed: cruise, and time one blind pulse for each corner."""

import math
from dataclasses import dataclass, replace

import numpy as np

from flagbot_ros.control.cruise import Track, fit_track
from flagbot_ros.control.follower import Follower
from flagbot_ros.control.interface import State
from flagbot_ros.control.model import Model
from flagbot_ros.control.route import Departure, Rules
from flagbot_ros.paths.geometry import angle_between, beta_of, unit
from flagbot_ros.paths.limits import PathLimits
from flagbot_ros.units import Array

_FITTED_ROLLS = 3  # k·δt
_MOST_CROOKEDNESS = 0.003  # δ_l, as a root-mean-square distance in fading lengths
_SHARPEST_TURN = math.pi / 2
# In kicks. A pulse amplifies what is left of the last bend, so that is measured while it is still
# large, and allowed for once it is small.
_MEASURED_BEND, _BEND_AFTER_A_TURN, _BEND_AFTER_THE_START = 2.0, 0.3, 0.1


@dataclass(frozen=True)
class Pulse:
    delay: float  # t_app
    duration: float  # t_H
    alpha: float
    corner: Array


def plan_pulse(
    model: Model, track: Track, p1: Array | None, p2: Array, earliest: float
) -> Pulse | None:
    """Time the pulse that turns for p2 at p1, or else at once; None if p2 is dead ahead."""
    dynamics, line = model.dynamics, track.line
    speed, roll_rate = track.travel * dynamics.cruise_speed, track.roll * dynamics.cruise_speed
    bend_rate = dynamics.gait.bend_decay * dynamics.cruise_speed - 1j * roll_rate
    period = math.tau / abs(roll_rate)
    desired_beta = beta_of(line, p2 - line.origin)
    desired_l = -math.inf if p1 is None else float(line.ahead(p1))

    corner_ahead, delay, boost = max(desired_l, 0.0), math.nan, 0j
    # The roll fixes the corner only to within a period, so h and α are found again from where it
    # really falls. The first rounds choose the period, and the later ones keep it.
    for refinement in range(7):
        corner = line.origin + corner_ahead * line.axis
        alpha = angle_between(p2 - corner, line.axis)
        if alpha < model.valid_range.least_alpha / 2:
            return None
        turn = model.turn(float(np.linalg.norm(p2 - corner)), alpha)
        in_phase = (desired_beta - turn.beta - boost.imag) / roll_rate
        if refinement < 4:
            delay = max((desired_l - turn.corner_ahead) / speed, earliest + 0.55 * period)
        delay = in_phase + period * round((delay - in_phase) / period)
        corner_ahead = speed * delay + turn.corner_ahead
        boost = dynamics.leftover.boost(track.bend * np.exp(bend_rate * delay))
    duration = turn.pulse_time - boost.real / dynamics.leftover.growth
    return Pulse(max(delay, earliest), duration, alpha, corner)


@dataclass
class _Leg:
    """The straight stretch that the robot is on. Angles are the motor's."""

    point: Array
    heading: Array
    is_aimed: bool  # at the waypoint ahead
    measure_angle: float  # when its bend is measured
    plan_angle: float  # when the next pulse is planned
    bend: Array | None = None


class Algorithm1(Follower):
    def __init__(self, model: Model, horizon: float, time_scale: float, warnings: list[str]):
        sharpest = min(_SHARPEST_TURN, model.valid_range.most_alpha)
        super().__init__(model, Rules(sharpest, self._shortest_leg), horizon, time_scale, warnings)
        self.limits = PathLimits(self._shortest_leg(sharpest), sharpest)
        self._leg: _Leg | None = None
        self._unsettled_until = 0.0  # an angle of the motor; set when a leg is cut short

    def _fading(self, turn: float, kicks: float) -> float:
        """Return the motor angle in which the bend after a turn fades to that many kicks."""
        gait, dynamics = self._gait, self._dynamics
        fading = math.log(kicks * dynamics.stop.kick / dynamics.bend_after(turn))
        return max(fading / gait.bend_decay.real, (_FITTED_ROLLS + 1) * gait.roll_period)

    def _shortest_leg(self, turn: float) -> float:
        settling = self._fading(turn, _BEND_AFTER_A_TURN) * self._gait.travel
        # While the robot swings round, it gains less along the new leg than it swims.
        swing = 1.5 * self._gait.fading_length * (1 - math.cos(turn))
        return max(self._model.pulses.travel + settling + swing, self._model.valid_range.shortest_h)

    def _first_leg(self) -> _Leg:
        frame, angle = self._pose(), self._motor.angle
        angle = max(angle, self._unsettled_until)
        measure_angle = angle + self._fading(0.0, _MEASURED_BEND)
        plan_angle = angle + self._fading(0.0, _BEND_AFTER_THE_START)
        return _Leg(frame.origin, frame.axis, False, measure_angle, plan_angle)

    def _departure(self) -> Departure:
        leg = self._leg or self._first_leg()
        along = (self._history.newest[1][0] - leg.point) @ leg.heading
        run_up = max(leg.plan_angle - self._motor.angle, 0.0) * self._gait.travel
        return Departure(leg.point + along * leg.heading, leg.heading, run_up)

    def _restart(self) -> None:
        if self._leg:
            self._unsettled_until, self._leg = self._leg.measure_angle, None

    def _forget(self) -> None:
        self._leg = None

    def _aim_afresh(self) -> None:
        if self._leg:
            self._leg.is_aimed = False

    def _steer(self) -> None:
        motor, leg = self._motor, self._leg
        if leg is None:
            self._leg = self._first_leg()
            motor.replace((motor.time, self._dynamics.cruise_speed))
            self._report(State.CRUISING, "making for")
            return
        if motor.has_switches_ahead:
            if motor.speed == self._dynamics.pulse_speed:
                self._report(State.PULSING, "turning toward")
            return
        if self.status.state is State.PULSING:
            self._report(State.SETTLING, "settling toward")
        leg.is_aimed = leg.is_aimed or self._is_on_the_way()
        if leg.bend is None and motor.angle >= leg.measure_angle:
            self._measure_bend(leg)
        elif leg.is_aimed and len(self._route) == 1:
            if self._has_reached_target(leg):
                self._pass_waypoint()
        elif motor.angle >= leg.plan_angle:
            leg.plan_angle = motor.angle + self._gait.roll_period / 2
            self._plan(leg)

    def _is_on_the_way(self) -> bool:
        """Tell whether the waypoint is dead ahead, and too near to be steered for."""
        start = self._departure()
        ahead, aside = start.split(self._target)
        steerable = start.run_up + self._model.valid_range.shortest_h
        return 0 < ahead < steerable and aside < 2 * self._close_enough

    def _has_reached_target(self, leg: _Leg) -> bool:
        return bool((self._target - self._history.newest[1][0]) @ leg.heading < 0)

    def _fit(self, bend_bound: float) -> Track | None:
        oldest = self._motor.angle - _FITTED_ROLLS * self._gait.roll_period
        angles, markers = self._history.since_angle(oldest)
        if len(angles) < 4 * _FITTED_ROLLS:
            self._starve()
            return None
        track = fit_track(angles, markers, self._gait, bend_bound)
        return track if track.travel > 0 else None

    def _measure_bend(self, leg: _Leg) -> None:
        if track := self._fit(_MEASURED_BEND * self._dynamics.stop.kick):
            leg.bend, leg.measure_angle = track.line.vector(track.bend), self._history.newest[0]
            self._report(State.CRUISING, "making for")

    def _plan(self, leg: _Leg) -> None:
        motor, gait, angle = self._motor, self._gait, self._history.newest[0]
        track = self._fit(0.0)
        if not track or leg.bend is None:
            return
        if track.crookedness > _MOST_CROOKEDNESS * gait.fading_length:
            return
        leg.point, leg.heading = track.line.origin, track.line.axis
        faded = np.exp(gait.bend_decay * (angle - leg.measure_angle))
        track = replace(track, bend=leg.bend @ track.line.across * faded)
        p1, p2 = self._path.waypoints[self._route[:2]] if leg.is_aimed else (None, self._target)
        age = (motor.angle - angle) / self._dynamics.cruise_speed
        pulse = plan_pulse(self._model, track, p1, p2, age + self._lead)
        if pulse is None:
            if leg.is_aimed and self._has_reached_target(leg):
                self._pass_waypoint()
            leg.is_aimed = True
        elif pulse.delay < age + self._lead + 1.2 * self._roll_time:
            if leg.is_aimed:
                self._note_approach(abs(track.line.sideways(self._target)))
                self._pass_waypoint()
            self._commit(pulse, motor.time - age + pulse.delay)

    def _commit(self, pulse: Pulse, start: float) -> None:
        """From here on the pulse is not planned again, however straight the track still looks."""
        if pulse.alpha > self._model.valid_range.most_alpha + math.radians(5):
            self._give_up(f"it now takes a turn of {math.degrees(pulse.alpha):.0f}°")
            return
        motor, slow, fast = self._motor, self._dynamics.cruise_speed, self._dynamics.pulse_speed
        if pulse.duration * fast > (most := self._robot_limits.max_pulse_turns) * math.tau:
            self._give_up(f"its pulse would pass the limit of {most:g} turns")
            return
        motor.replace((start, fast), (start + pulse.duration, slow))
        end_angle = motor.angle + (start - motor.time) * slow + pulse.duration * fast
        self._leg = _Leg(
            pulse.corner,
            unit(self._target - pulse.corner),
            True,
            end_angle + self._fading(pulse.alpha, _MEASURED_BEND),
            end_angle + self._fading(pulse.alpha, _BEND_AFTER_A_TURN),
        )
