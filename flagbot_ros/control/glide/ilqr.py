"""Iterative LQR (Li and Todorov 2004) on the throttles of the strides ahead."""

import math

import numpy as np

from flagbot_ros.compiled import kernel
from flagbot_ros.control.glide.cost import PLAN_ERROR_SIZE
from flagbot_ros.control.glide.course import station_of
from flagbot_ros.control.glide.motion import ERROR_SIZE, FRAME, POSITION
from flagbot_ros.control.glide.plans import (
    BY_THROTTLE,
    Plan,
    Problem,
    count_after,
    fill_slopes,
    prices,
    take_stride,
    throttle_at,
)
from flagbot_ros.units import Array

_LEAST_DAMPING, _MOST_DAMPING = 0.02, 1e4
_CALM_DAMPING = 10.0
_RUNAWAY = 1e3  # of a shape, which is about 1 at most


@kernel
def roll_out(problem: Problem, guide: Plan, nudges: Array, plan: Plan) -> float:
    """Fill a plan from its first state, station and count, as the guide steers. Return its cost."""
    no_rows, no_gradient, cost = np.empty((0, ERROR_SIZE)), np.empty(0), 0.0
    for stride in range(len(plan.throttles)):
        state, after, count = plan.states[stride], plan.states[stride + 1], plan.counts[stride]
        guided = throttle_at(guide, stride, state, count, problem.most_correction)
        throttle = plan.throttles[stride] = min(max(guided + nudges[stride], -1.0), problem.highest)
        duration = take_stride(problem, stride, state, throttle, after, no_rows)
        if not np.dot(after[:POSITION], after[:POSITION]) < _RUNAWAY:
            return math.inf
        next_count, head = plan.counts[stride + 1], after[POSITION:FRAME]
        next_count[0], next_count[1] = count_after(problem, count[0], count[1], throttle)
        plan.stations[stride + 1] = station_of(problem.aims.course, head, plan.stations[stride])
        price, effort = prices(problem, plan, stride, no_gradient, no_rows)
        cost += price + effort * (throttle - problem.threshold) ** 2
        cost += problem.aims.weights.time * duration
    return cost


@kernel
def sweep_back(
    problem: Problem, plan: Plan, damping: float, nudges: Array, is_final: bool
) -> float:
    """Fill the plan's gains and the best nudges of its throttles. Return the gain expected."""
    gradient, hessian = np.zeros(PLAN_ERROR_SIZE), np.zeros((PLAN_ERROR_SIZE, PLAN_ERROR_SIZE))
    slopes, expected = np.zeros((BY_THROTTLE + 1, PLAN_ERROR_SIZE)), 0.0
    for stride in range(len(plan.throttles) - 1, -1, -1):
        throttle, effort = (
            plan.throttles[stride],
            prices(problem, plan, stride, gradient, hessian)[1],
        )
        duration = fill_slopes(problem, plan, stride, slopes)
        first, second = np.dot(slopes, gradient), np.dot(np.dot(slopes, hessian), slopes.T)
        haste = problem.aims.weights.time * duration * problem.log_speed_slope / 2
        slope = first[BY_THROTTLE] - haste + effort * (throttle - problem.threshold)
        curvature = second[BY_THROTTLE, BY_THROTTLE] + haste * problem.log_speed_slope
        curvature += effort + damping
        wanted = -slope / curvature
        nudge = nudges[stride] = min(max(wanted, -1 - throttle), problem.highest - throttle)
        expected -= nudge * (2 * slope + nudge * curvature)
        gains, coupling = plan.gains[stride], second[BY_THROTTLE]
        for row in range(PLAN_ERROR_SIZE):
            gains[row] = -coupling[row] / curvature if is_final or nudge == wanted else 0.0
        for row in range(PLAN_ERROR_SIZE):
            gradient[row] = first[row] + coupling[row] * nudge
            for column in range(PLAN_ERROR_SIZE):
                mean = (second[row, column] + second[column, row]) / 2
                hessian[row, column] = mean + gains[row] * coupling[column]
    return expected


def improve(problem: Problem, plan: Plan, cost: float, iterations: int) -> tuple[Plan, float]:
    """Return a plan from the same start that costs no more."""
    nudges, damping = np.empty(len(plan.throttles)), 1.0
    trial = Plan(*(part.copy() for part in plan))
    for _ in range(iterations):
        expected = sweep_back(problem, plan, damping, nudges, False)
        if expected < 0.002 * cost and damping <= 1:
            return plan, cost
        for share in (1.0, 0.4, 0.1):
            if (new_cost := roll_out(problem, plan, share * nudges, trial)) < cost:
                plan, trial, cost = trial, plan, new_cost
                break
        damping = min(
            max(damping * (0.4 if share == 1 else 1 / share), _LEAST_DAMPING), _MOST_DAMPING
        )
    return plan, cost


def calm_gains(problem: Problem, plan: Plan) -> None:
    """Give the plan gains to be followed with. Those that found it are too fierce for a robot."""
    sweep_back(problem, plan, _CALM_DAMPING, np.empty(len(plan.throttles)), True)
