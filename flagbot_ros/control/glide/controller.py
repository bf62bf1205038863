"""A controller that steers all the time.

Near the buckling speed a bend of the flagellum neither grows nor fades, and the robot swims an
arc. Changing the speed in step with the roll pushes the bend about. This joins the parts that use
that: an estimator, a course through the waypoints, and model-predictive control (MPC), which
sets each stride's speed.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from flagbot_ros.control.follower import Follower
from flagbot_ros.control.glide.estimator import Estimator
from flagbot_ros.control.glide.feasibility import RUN_UP, steering_of
from flagbot_ros.control.glide.loads import Prior
from flagbot_ros.control.glide.model_check import IDENTIFY
from flagbot_ros.control.glide.motion import FRAME, POSITION, frame_of
from flagbot_ros.control.glide.mpc import PLANNING_TIME, MpcPlanner, Request
from flagbot_ros.control.glide.navigator import Navigator
from flagbot_ros.control.glide.plan_runner import PlanRunner
from flagbot_ros.control.glide.plans import Plan
from flagbot_ros.control.glide.reduced_model import SHAPES, ReducedModel
from flagbot_ros.control.glide.retreat import Retreat, straightening_time
from flagbot_ros.control.glide.setting import Setting
from flagbot_ros.control.glide.speed_limiter import SpeedLimiter
from flagbot_ros.control.glide.telemetry import named_estimates, tail_direction
from flagbot_ros.control.interface import State, Telemetry
from flagbot_ros.control.model import Model
from flagbot_ros.control.route import Departure, Rules
from flagbot_ros.paths.geometry import Frame
from flagbot_ros.paths.limits import PathLimits
from flagbot_ros.paths.planner import check_goal, no_way
from flagbot_ros.paths.way import Steering
from flagbot_ros.units import MM, Array

_CURVE_SPACING = 5  # strides' travels
_LONGEST_COMMITMENT, _LONGEST_BLIND_TIME = 0.25, 3  # in roll periods
_FOLDING_BEND = 1.5  # over the largest that is planned
_LOST_MISFIT = 8
_LEAST_OVERSPEED = 1.2  # over the buckling speed; with less, a bend takes too long to grow
_RECOVERY, _FINDING_THE_BEND = 24, 4  # strides
_MOST_SETBACKS, _STRIDES_TO_FORGIVE = 4, 400
_GOOD_MISS = 2.5  # strides' travels
_MOST_STRAY, _MOST_STRAY_FROM_A_WAY = 1.5, 0.7  # in tightest radii
_MOST_RETRIES, _MOST_STRETCHES = 4, 24  # for one waypoint
_THINNEST_FLUID, _SURE_ANGLE = 0.94, 50  # of the thinnest that the driver allows for; rad
_SPARSEST, _SPARSE_SAMPLES = 1 / 8, 20  # of a roll period, that many times in a row


class Glide(Follower):
    def __init__(
        self,
        model: Model,
        reduced: ReducedModel,
        setting: Setting,
        horizon: float,
        time_scale: float,
        warnings: list[str],
        prior: Prior | None = None,
    ) -> None:
        radius, self._scales = reduced.tightest_radius, reduced.scales
        super().__init__(model, Rules(math.pi, lambda turn: 0.0), horizon, time_scale, warnings)
        self._reduced, self._setting, self._prior = reduced, setting, prior or Prior()
        self._travel = travel = self._gait.travel * self._scales.stride
        self.limits = PathLimits(3 * radius, math.pi / 3, _CURVE_SPACING * travel)
        self._navigator = Navigator(radius, travel, self._close_enough)
        self._robot_limits = replace(self._robot_limits, rated_speed=setting.top_speed * time_scale)
        self._planner = MpcPlanner(reduced, setting)
        self._moved_at, self._run_up = -math.inf, RUN_UP * radius
        self._is_goal = False  # whether the newest path is one
        self._is_in_a_tank = self._has_named_the_fluid = False
        self._forget()
        self._compile()

    @property
    def telemetry(self) -> Telemetry | None:
        if not self._route or (self._estimated_at == -math.inf and not self._retreat):
            return None
        stiffness = self._setting.stiffness_ratio
        estimates = named_estimates(self._estimator, self._scales, stiffness, self._time_scale)
        if self._estimated_at > -math.inf:  # a run may begin by backing, with no pose estimated
            estimates |= tail_direction(self._estimator, self._reduced)
        plan = self._plan_runner.way_until(self._navigator.course.waypoint_stations[-1])
        return Telemetry(plan, estimates, self._navigator.way_left)

    @property
    def steering(self) -> Steering:
        return steering_of(self._reduced.tightest_radius, self._setting)

    def set_path(self, waypoints: Array) -> None:
        super().set_path(waypoints)
        self._is_goal = False

    def set_goal(self, goal: Array, markers: Array) -> Array:
        """The way is found when the pose is known well, and again whenever the robot strays."""
        check_goal(markers[0], goal, self.steering, self._setting.clearance)
        self.set_path(goal)
        self._is_goal = True
        return goal[None]

    def run_in_real_time(self) -> None:
        self._plan_runner.waits, self._is_in_a_tank = False, True

    def set_walls(self, corners: tuple[float, ...], margin: float) -> None:
        super().set_walls(corners, margin)
        self._setting = self._setting.with_walls(corners, margin)

    def _compile(self) -> None:
        """Do it now, or a first run would stall with the motor on."""
        trial = Estimator(self._reduced, self._navigator.course.spacing, 0.0)
        trial.state[FRAME:] = np.eye(3).ravel()
        trial.advance(self._scales.tick_time, 0.0)
        plan_runner, count = PlanRunner(self._planner, 0.0, lambda warning: None), np.zeros(2)
        request = partial(self._request, trial.state, count, 0.0)
        for _ in range(PLANNING_TIME + 1):
            plan_runner.next_throttle(trial.state, count, request)

    def _departure(self) -> Departure:
        if (
            self._motor.time - self._estimated_at > _LONGEST_BLIND_TIME * self._roll_time
            or not self._route
        ):
            pose = self._pose()
            return Departure(pose.origin, pose.axis, 0.0 if self._motor.speed else self._run_up)
        state = self._estimator.state
        return Departure(state[POSITION:FRAME], frame_of(state)[:, 0], 0.0)

    def _plan_route(
        self, path: Array, first: int, is_extended: bool, is_resumed: bool
    ) -> list[int]:
        navigator, setting = self._navigator, self._setting
        if is_extended:
            route, warnings = navigator.extend(path, len(self._route), setting)
        elif self._is_goal:
            route, warnings = self._route_to_the_goal(path), []
        else:
            route, warnings = navigator.begin(path, first, self._departure(), setting, is_resumed)
        if not self._route:
            self._renew_plan_runner()
        if is_resumed:
            self._estimated_at, self._moved_at = -math.inf, self._motor.time
        self._warnings += warnings
        return route

    def _route_to_the_goal(self, path: Array) -> list[int]:
        start = self._departure()
        if math.dist(start.position, path[0]) < _GOOD_MISS * self._travel:
            return []
        if not self._navigator.find_way(path, [0], start, self._setting):
            raise no_way(self.steering)
        return [0]

    def _aim_afresh(self) -> None:
        """The plans in hand hold the bend until one for the new course is due."""
        time, backing = self._motor.time, self._navigator.backing
        if self._retreat:
            self._retreat.stop_backing(time)
        elif backing and self._route:
            rest = straightening_time(self._dynamics, self._limiter.viscosity_ratio)
            self._retreat_by(backing if time - self._moved_at > rest else 0.0)

    def _restart(self) -> None:
        self._plan_runner.cruise()

    def _forget(self) -> None:
        self._complaint = ""
        self._retreat: Retreat | None = None
        limits = self._robot_limits
        self._limiter = SpeedLimiter(self._scales, self._dynamics.pulse_speed, limits.top_speed)
        self._limiter.keep_within(limits)
        self._renew_estimator()
        self._renew_plan_runner()

    def _renew_estimator(self) -> None:
        """The next sample places it."""
        velocity = self._gait.travel * self._dynamics.cruise_speed
        self._estimator = Estimator(self._reduced, self._travel, velocity, self._prior)
        self._estimated_at, self._shortfall = -math.inf, self._check.shortfall
        self._planned_angle = self._motor.angle  # at the last estimate

    def _renew_plan_runner(self) -> None:
        throttle = float(self._scales.throttle(self._dynamics.cruise_speed))
        self._plan_runner = PlanRunner(self._planner, throttle, self._warn)
        self._plan_runner.waits = not self._is_in_a_tank

    @property
    def _misfit(self) -> float:
        return self._estimator.misfit

    @property
    def _detour(self) -> float:
        return self._navigator.lead_in_left

    @property
    def _least_top_speed(self) -> float:
        return _LEAST_OVERSPEED * self._scales.threshold

    def _steer(self) -> None:
        self._limiter.keep_within(self._robot_limits)
        if self._retreat:
            self._go_on_retreating(self._retreat)
        if self._retreat or not self._route:
            return
        self._estimate()
        if self._route:
            self._mind_the_model()
            self._mind_the_course()
            self._mind_the_fluid()
        if self._retreat:
            self._go_on_retreating(self._retreat)
        elif self._route:
            self._commit_strides()

    def _estimate(self) -> None:
        time, (angle, markers) = self._history.newest_time, self._history.newest
        turned, self._planned_angle = angle - self._planned_angle, angle
        gap, estimator = time - self._estimated_at, self._estimator
        estimator.nearness = self._setting.nearness(markers[0])
        shortfall, self._shortfall = self._check.shortfall - self._shortfall, self._check.shortfall
        # Where the motor's angle leaps, the bend is as unknown as after a gap.
        is_blind = abs(shortfall) > _LONGEST_BLIND_TIME * self._gait.roll_period
        if is_blind or not 0 <= gap <= _LONGEST_BLIND_TIME * self._roll_time:
            bend_left = math.exp(self._dynamics.stop.bend_decay * max(time - self._moved_at, 0))
            estimator.place(self._pose(), max(bend_left, 0.02))
            estimator.angle += turned  # the head's moment has turned with it
            self._plan_runner.cruise(round(bend_left * _FINDING_THE_BEND))
        elif gap > 0:
            stretches = self._motor.stretches(self._estimated_at, time)
            for duration, speed in stretches:
                estimator.advance(duration, speed * duration - shortfall * duration / gap)
            self._limiter.note(stretches, shortfall)
        self._estimated_at, self._moved_at = time, time if self._motor.speed else self._moved_at
        if not estimator.has_diverged:
            estimator.observe(markers)
        self._limiter.viscosity_ratio = estimator.conditions.viscosity_ratio
        is_sparse = gap > _SPARSEST * self._roll_time
        self._path.sparse_samples = (self._path.sparse_samples + 1) * is_sparse
        if self._path.sparse_samples > _SPARSE_SAMPLES:
            self._starve()
        elif estimator.has_diverged or not estimator.misfit < _LOST_MISFIT:
            self._renew_estimator()
            self._estimator.place(self._pose(), 1.0)
            # One knock may do this. A robot that is far from its model never lets the check begin.
            if self._path.setbacks:
                self._complain("the estimate of its motion is lost again and again")
            self._set_back("the robot does not move as its model does")

    def _mind_the_course(self) -> None:
        head, navigator = self._estimator.state[POSITION:FRAME], self._navigator
        navigator.move_to(head)
        while self._route and navigator.is_past_waypoint(len(self._route)):
            self._note_approach(math.dist(head, self._target))
            closest, is_lone = self._path.leg.closest, navigator.is_waypoint_lone(len(self._route))
            missed = f"the robot passed waypoint {self._route[0] + 1} at {closest / MM:.0f} mm"
            if closest > _GOOD_MISS * self._travel and is_lone and self._tries_again(missed):
                return
            self._pass_waypoint()
        if not self._route:
            return
        stray = navigator.stray(head)
        if navigator.is_at_a_cusp:
            self._retreat_by(0.0)
        elif stray > self._most_stray:
            strayed = f"the robot is {stray / MM:.0f} mm off its course"
            is_lost = navigator.lead_in_left or stray > self._scales.length
            if not self._tries_again(strayed) and is_lost:
                self._give_up(strayed)

    @property
    def _most_stray(self) -> float:
        radius, start = self._reduced.tightest_radius, self._departure()
        if not self._navigator.lead_in_left:
            return _MOST_STRAY * radius
        # It stops short of a wall, where it can still back up; the guard would end the run.
        room = self._setting.planned_clearance.room(start.position, start.heading, 1)
        return _MOST_STRAY_FROM_A_WAY * radius if room > 0 else _GOOD_MISS * self._travel

    def _tries_again(self, cause: str) -> bool:
        """Tell whether it stops to plan afresh, which needs tries left and a way from here."""
        leg, at_rest = self._path.leg, replace(self._departure(), run_up=self._run_up)
        leg.retries += 1
        if leg.retries > _MOST_RETRIES or not self._finds_a_way(at_rest, self._setting.cornered):
            return False
        self._warn(f"{cause}; stopping to try again")
        self._retreat_by(0.0)
        return True

    def _finds_a_way(self, start: Departure, *settings: Setting) -> bool:
        path = self._path.waypoints
        return any(self._navigator.find_way(path, self._route, start, each) for each in settings)

    def _retreat_by(self, length: float) -> None:
        head, ratio = self._departure().position, self._limiter.viscosity_ratio
        self._retreat = Retreat(self._motor.time, head, length, self._dynamics, ratio)
        self._plan_runner.cruise()

    def _go_on_retreating(self, retreat: Retreat) -> None:
        motor, pose = self._motor, Frame.of_markers(self._history.newest[1])
        speed = retreat.motor_speed(motor.time, pose, self._setting.cornered.planned_clearance)
        self._moved_at = motor.time if motor.speed else self._moved_at
        if speed is None:
            self._retreat, self._estimated_at = None, -math.inf
            self._set_off_from_rest()
            return
        motor.change_to(speed, motor.time + self._lead)
        if speed:
            self._report(State.CRUISING, "backing up for")
        else:
            self._report(State.SETTLING, "resting before it sets off for")

    def _set_off_from_rest(self) -> None:
        while not self._finds_a_way(self._departure(), self._setting, self._setting.cornered):
            if self._path.leg.closest > self._path.leg.reach:
                self._give_up("no way leads there from where it is")
            else:
                self._pass_waypoint()
            if not self._route:
                return
        leg = self._path.leg
        leg.stretches += 1
        leg.give_up_angle = max(leg.give_up_angle, self._give_up_angle)
        if leg.stretches > _MOST_STRETCHES:
            self._give_up(f"the robot has set off {_MOST_STRETCHES} times")
        elif self._navigator.backing:
            self._retreat_by(self._navigator.backing)

    def _mind_the_model(self) -> None:
        estimator, is_on_course = self._estimator, not self._path.leg.retries
        self._complain(estimator.model_check.complaint(estimator.load_surprise, is_on_course))

    def _complain(self, complaint: str) -> None:
        if complaint and not self._complaint:
            self._complaint = complaint
            self._warn(f"the model does not fit this robot: {complaint}; {IDENTIFY}")

    @property
    def _remedy(self) -> str:
        if self._complaint:
            return f"the model does not fit this robot, so {IDENTIFY}"
        if self._estimator.model_check.is_out_of_trim(self._estimator.load_surprise):
            return "it seems out of trim, so run `flagbot trim`"
        return f"widen the turns, check that the motor turns, or {IDENTIFY}"

    def _mind_the_fluid(self) -> None:
        """Only a tank has a driver, whose guard takes the buckling speed from the robot file."""
        if (
            not self._is_in_a_tank
            or self._has_named_the_fluid
            or self._estimator.angle < _SURE_ANGLE
        ):
            return
        ratio = self._estimator.conditions.viscosity_ratio
        if ratio < _THINNEST_FLUID * self._robot_limits.thinnest_fluid:
            self._has_named_the_fluid = True
            self._warn(
                f"the fluid is {1 - ratio:.0%} thinner than the robot file says, so the driver may "
                "stop the motor as too fast; run `flagbot calibrate`, or raise buckling_rpm"
            )

    def _commit_strides(self) -> None:
        """Fix the speeds as far as a schedule reaches. A cruise stands in for the next stride."""
        motor, limiter = self._motor, self._limiter
        reach = min(self._horizon / self._time_scale, _LONGEST_COMMITMENT * self._roll_time)
        if not motor.has_switches_ahead:
            self._plan_runner.cruise()
            motor.replace((motor.time + self._lead, motor.speed))
        while self._route and (start := motor.switches_ahead[-1][0]) < motor.time + reach:
            if (speed := self._next_speed(start)) is None:
                continue
            cruise = self._dynamics.cruise_speed / limiter.viscosity_ratio
            end = start + self._scales.stride / speed
            motor.replace(
                *motor.switches_ahead[:-1], (start, speed / limiter.motor_gain), (end, cruise)
            )
            self._path.setbacks *= 1 - 1 / _STRIDES_TO_FORGIVE
            has_plan = len(self._plan_runner.way_ahead) > 0
            self._report(State.CRUISING, "gliding to" if has_plan else "making for")

    def _next_speed(self, start: float) -> float | None:
        """Return that of the stride which starts then, or None if it meets a setback."""
        estimator, limiter = self._estimator, self._limiter
        stretches = self._motor.stretches(min(self._history.newest_time, start), start)
        pieces = [
            (duration, limiter.motor_gain * speed * duration) for duration, speed in stretches
        ]
        state, count = estimator.foresee(pieces), limiter.count_after(stretches)
        bend_share = self._reduced.bend(state[:SHAPES]) / self._reduced.largest_bend
        is_folding = not bend_share < _FOLDING_BEND
        if is_folding and not self._plan_runner.is_recovering:
            self._set_back("the flagellum is bent further than was planned")
            return None
        angle = estimator.angle + sum(turn for _, turn in pieces)
        request = partial(self._request, state, np.array(count), angle)
        throttle = self._plan_runner.next_throttle(state, np.array(count), request)
        if is_folding:  # the bend may be NaN, and the slowest speed needs no ceiling
            throttle, bend_share = -1.0, 0.0
        return limiter.speed(throttle, bend_share, count)

    def _request(
        self, state: Array, count: Array, angle: float, guide: Plan, number: int, lead: int
    ) -> Request:
        navigator, limiter = self._navigator, self._limiter
        place = state, navigator.station, angle, self._estimator.conditions, navigator.course
        limits = self._setting.rooms(), limiter.highest_throttle, limiter.rule, count
        return Request(*place, *limits, guide, number, lead, self._setting.kept_out)

    def _set_back(self, cause: str) -> None:
        self._path.setbacks += 1
        if self._path.setbacks > _MOST_SETBACKS:
            self._give_up(f"{cause}, again and again")
        else:
            self._warn(f"{cause}; cruising until it is straight")
        self._plan_runner.cruise(_RECOVERY)

    def _warn(self, warning: str) -> None:
        self._warnings.append(warning)
