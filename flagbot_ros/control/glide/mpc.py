"""Model-predictive control (MPC): improve the last plan by iLQR, and try others if it is poor.

Each of the others is first improved over a short horizon, which is then lengthened by stages.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from flagbot_ros.control.glide import cost
from flagbot_ros.control.glide.course import Course
from flagbot_ros.control.glide.estimator import Conditions
from flagbot_ros.control.glide.ilqr import calm_gains, improve, roll_out
from flagbot_ros.control.glide.plans import Plan, Problem, empty_plan
from flagbot_ros.control.glide.polynomial import lay_out
from flagbot_ros.control.glide.reduced_model import SHAPES, ReducedModel
from flagbot_ros.control.glide.setting import Setting
from flagbot_ros.safety.bend_count import CountRule
from flagbot_ros.units import Array

HORIZON = 216  # strides
PLANNING_TIME = 12  # strides; a plan starts at most this long after it was asked for
# Of a planned throttle. On the robot, a larger one twists the rod off its plan.
MOST_CORRECTION, _SEARCH_CORRECTION = 0.4, 2.0

_ITERATIONS, _FIRST_ITERATIONS = 12, 4
_STAGES, _EARLY_CARE = (60, 110, 160, HORIZON), 1.0  # strides; and the care of a curve
_EASING = 0.1  # of the throttle that draws a stage out, so that its bend fades rather than grows
# While a plan costs more than this a stride, that many fresh starts are tried.
_SEARCHES = ((0.5, 1), (1.0, 4), (2.0, 6))
_SAMPLES, _EARLINESS = 12, 3  # each start is the best of that many, and most part early
_LATEST_FRESH_START, _LONGEST_STAGES = 160, (20, 24, 16, 60)  # strides
_WEIGHTS = cost.Weights()
_MOST_TWIST, _MOST_COUNT = 1.08, 0.88  # of the model's limit, and of the driver's
# Along a curve bends are small, so the model holds for more twist, and a tight helix needs it.
_MOST_TWIST_ON_A_CURVE, _CARE_OF_A_CURVE = 1.27, 0.1

Start = tuple[Array, float, Array]  # a state, its station and its count


@dataclass(frozen=True)
class Request:
    """The robot as it will be at a stride's start, and the plan that steers it from there."""

    state: Array
    station: float
    angle: float  # of the motor
    conditions: Conditions
    course: Course
    rooms: Array
    highest_throttle: float
    rule: CountRule
    count: Array
    guide: Plan
    number: int  # of requests before this one
    lead: int  # strides until the plan is to start
    keep_outs: Array = field(default_factory=cost.NO_KEEP_OUTS.copy)


class MpcPlanner:
    def __init__(self, model: ReducedModel, setting: Setting) -> None:
        self._model = model
        self._stride = lay_out(model.stride_powers, model.stride_coefficients)
        self._threshold = float(model.scales.throttle(model.scales.threshold))
        self._reach = setting.clearance.reach
        # From the last turn's centre to its end.
        stretch = self._reach / abs(model.tip_at(np.zeros(SHAPES))[0])
        self._tip = lay_out(model.tip_powers, stretch * model.tip_coefficients)
        self._largest_offset = model.largest_bend * model.scales.length * stretch

    def rest_of(self, plan: Plan, first: int) -> Plan:
        """Return a plan from that stride on, drawn out at the speed that keeps a bend as it is."""
        rest = empty_plan(PLANNING_TIME + HORIZON)
        rest.throttles[:] = self._threshold
        for part, old in zip(rest, plan, strict=True):
            part[: len(old[first:])] = old[first:]
        return rest

    def plan(self, request: Request) -> Plan | None:
        """Return the plan that starts `lead` later, or None if every try ran away."""
        problem, meanwhile = self._problem(request), empty_plan(request.lead)
        meanwhile.states[0], meanwhile.stations[0] = request.state, request.station
        meanwhile.counts[0] = request.count
        if roll_out(problem, request.guide, np.zeros(request.lead), meanwhile) == math.inf:
            return None
        problem = problem._replace(
            head_angle=problem.head_angle + request.lead * problem.head_turn,
            most_correction=_SEARCH_CORRECTION,
        )
        start = meanwhile.states[-1], meanwhile.stations[-1], meanwhile.counts[-1]
        guide = self.rest_of(request.guide, request.lead)
        best, least = _rolled_out(problem, start, guide)
        if least < math.inf:
            best, least = improve(problem, best, least, _ITERATIONS)
            guide = best
        random = np.random.default_rng(request.number)
        # A cruise has no gains, and no beginning that is worth keeping.
        latest = _LATEST_FRESH_START if request.guide.gains.any() else 0
        for poor_cost, starts in _SEARCHES:
            if least > poor_cost * HORIZON:
                firsts = (latest * random.random(starts) ** _EARLINESS).astype(int).tolist()
                fresh = (
                    self._fresh_start(problem, start, guide, first, random) for first in firsts
                )
                plan, price = min(fresh, key=_cost_of)
                if price < math.inf:
                    plan, price = improve(problem, plan, price, _ITERATIONS)
                best, least = min((best, least), (plan, price), key=_cost_of)
        if least == math.inf:
            return None
        calm_gains(problem, best)
        return best

    def _fresh_start(
        self, problem: Problem, start: Start, guide: Plan, first: int, random: np.random.Generator
    ) -> tuple[Plan, float]:
        """Return the best of some random ways to part from the guide then, improved a little.

        A bend grows exponentially, so a random plan's far end is hopeless, and would rule the first
        steps. The plan is therefore lengthened by stages, and at first minds no single waypoint.
        """
        course = problem.aims.course
        gentle = course._replace(care=course.care.clip(max=_EARLY_CARE))
        easier = problem._replace(aims=problem.aims._replace(course=gentle))
        guides = [self._fresh_guide(guide, first, random) for _ in range(_SAMPLES)]
        for strides in sorted({min(first + more, HORIZON) for more in _STAGES}):
            stage = problem if strides == HORIZON else easier
            tried = (_rolled_out(stage, start, each, strides) for each in guides)
            plan, price = min(tried, key=_cost_of)
            if price == math.inf:
                break
            plan, price = improve(stage, plan, price, _FIRST_ITERATIONS)
            guides = [self.rest_of(plan, 0)]
            guides[0].throttles[strides:] -= _EASING
        return plan, price

    def _fresh_guide(self, guide: Plan, first: int, random: np.random.Generator) -> Plan:
        """Keep to the guide until then. Let the bend go, seed another, grow it, and let it fade.

        A bend on the wrong side needs all that, which no small change to a plan finds.
        """
        letting_go, seeding, growing, holding = (random.random(4) ** 2 * _LONGEST_STAGES).astype(
            int
        )
        once_a_roll = np.cos(math.pi / 2 * np.arange(seeding) + random.uniform(0, math.tau))
        stages = np.concatenate(
            [
                np.full(letting_go, -0.7),
                0.1 + 0.8 * once_a_roll,
                np.full(growing, random.uniform(0.2, 0.8)),
                np.zeros(holding),
                np.full(HORIZON, random.uniform(-0.3, 0.0)),
            ]
        )
        throttles, gains = guide.throttles.copy(), guide.gains.copy()
        throttles[first:HORIZON], gains[first:] = self._threshold + stages[: HORIZON - first], 0
        return guide._replace(throttles=throttles, gains=gains)

    def _problem(self, request: Request) -> Problem:
        scales, conditions = self._model.scales, request.conditions
        is_curve = np.median(request.course.care) > _CARE_OF_A_CURVE
        twist = (_MOST_TWIST_ON_A_CURVE if is_curve else _MOST_TWIST) * self._model.twist_limit
        turns = _MOST_COUNT * request.rule.most_turns
        body = self._tip, self._reach, self._largest_offset, twist, turns
        return Problem(
            self._stride,
            cost.Aims(request.course, _WEIGHTS, *body, request.rooms, request.keep_outs),
            conditions.loads,
            conditions.current * conditions.viscosity_ratio * scales.stride / scales.threshold,
            math.log(scales.fastest / scales.slowest) / 2,
            self._threshold,
            request.highest_throttle,
            -scales.spin_sign * request.angle,
            -scales.spin_sign * scales.stride,
            request.rule,
            scales.threshold / conditions.viscosity_ratio,
            MOST_CORRECTION,
        )


def _rolled_out(
    problem: Problem, start: Start, guide: Plan, strides: int = HORIZON
) -> tuple[Plan, float]:
    plan = empty_plan(strides)
    plan.states[0], plan.stations[0], plan.counts[0] = start
    return plan, roll_out(problem, guide, np.zeros(strides), plan)


def _cost_of(pair: tuple[Plan, float]) -> float:
    return pair[1]
