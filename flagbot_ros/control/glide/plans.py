"""A plan, the problem that it answers, and what one of its strides does and costs."""

import math
from typing import NamedTuple

import numpy as np

from flagbot_ros.compiled import kernel
from flagbot_ros.control.glide.cost import (
    COUNTED_TURNS,
    PLAN_ERROR_SIZE,
    SMOOTH_SPEED,
    Aims,
    state_cost,
)
from flagbot_ros.control.glide.motion import (
    BY_CONTROL,
    ERROR_SIZE,
    POSITION,
    STATE_SIZE,
    difference,
    step,
)
from flagbot_ros.control.glide.polynomial import Polynomial
from flagbot_ros.safety.bend_count import Count, CountRule, counted
from flagbot_ros.units import Array

BY_THROTTLE = PLAN_ERROR_SIZE  # a stride's slopes have a row for each error of a plan, and this one

_SMALL_CHANGE = 1e-6
_LEAST_PROGRESS = 0.9  # stations in a stride

_counted = kernel(counted)


class Problem(NamedTuple):
    stride: Polynomial
    aims: Aims
    loads: Array
    drift: Array  # with the current, in a stride at the buckling speed
    log_speed_slope: float  # by the throttle
    threshold: float  # the throttle of the buckling speed
    highest: float  # throttle
    head_angle: float  # at the start
    head_turn: float  # in a stride
    rule: CountRule
    buckling_speed: float  # in the fluid as it is
    most_correction: float  # of a throttle, by a guide's gains


class Plan(NamedTuple):
    """Stride k's throttle is `throttles[k]`, plus `gains[k]` times the error from `states[k]`."""

    states: Array
    stations: Array
    counts: Array
    throttles: Array
    gains: Array


def empty_plan(strides: int) -> Plan:
    states, stations = np.zeros((strides + 1, STATE_SIZE)), np.zeros(strides + 1)
    counts, gains = np.zeros((strides + 1, 2)), np.zeros((strides, PLAN_ERROR_SIZE))
    return Plan(states, stations, counts, np.zeros(strides), gains)


@kernel
def throttle_at(
    plan: Plan, stride: int, state: Array, count: Array, most_correction: float
) -> float:
    gains = plan.gains[stride]
    correction = np.dot(gains[:ERROR_SIZE], difference(state, plan.states[stride]))
    for index in range(2):
        correction += gains[ERROR_SIZE + index] * (count[index] - plan.counts[stride, index])
    return plan.throttles[stride] + min(max(correction, -most_correction), most_correction)


@kernel
def take_stride(
    problem: Problem, stride: int, state: Array, throttle: float, after: Array, slopes: Array
) -> float:
    """Fill the state after it, and any slopes. Return its time, over that at the buckling speed."""
    head_angle = problem.head_angle + stride * problem.head_turn
    step(problem.stride, state, (throttle, 0.0), problem.loads, head_angle, after, slopes)
    duration = math.exp(problem.log_speed_slope * (problem.threshold - throttle))
    for axis in range(3):
        drift = duration * problem.drift[axis]
        after[POSITION + axis] += drift
        if len(slopes):
            slopes[BY_CONTROL, POSITION + axis] -= problem.log_speed_slope * drift
    return duration


@kernel
def count_after(problem: Problem, smooth_speed: float, turns: float, throttle: float) -> Count:
    over_buckling = math.exp(problem.log_speed_slope * (throttle - problem.threshold))
    speed = over_buckling * problem.buckling_speed
    return _counted(problem.rule, (smooth_speed, turns), speed, abs(problem.head_turn) / speed)


@kernel
def fill_slopes(problem: Problem, plan: Plan, stride: int, slopes: Array) -> float:
    """Fill how errors carry through a stride, over zeros. Return its time, as `take_stride`."""
    throttle, (smooth_speed, turns) = plan.throttles[stride], plan.counts[stride]
    of_state, after = np.empty((BY_CONTROL + 1, ERROR_SIZE)), np.empty(STATE_SIZE)
    duration = take_stride(problem, stride, plan.states[stride], throttle, after, of_state)
    for row in range(BY_CONTROL + 1):
        for column in range(ERROR_SIZE):
            slopes[BY_THROTTLE if row == BY_CONTROL else row, column] = of_state[row, column]
    for row in (SMOOTH_SPEED, COUNTED_TURNS, BY_THROTTLE):
        changed = count_after(
            problem,
            smooth_speed + _SMALL_CHANGE * (row == SMOOTH_SPEED),
            turns + _SMALL_CHANGE * (row == COUNTED_TURNS),
            throttle + _SMALL_CHANGE * (row == BY_THROTTLE),
        )
        for index in range(2):
            change = changed[index] - plan.counts[stride + 1, index]
            slopes[row, ERROR_SIZE + index] = change / _SMALL_CHANGE
    return duration


@kernel
def prices(
    problem: Problem, plan: Plan, stride: int, gradient: Array, hessian: Array
) -> tuple[float, float]:
    """Return the `state_cost` at a stride's end, and the weight of its throttle."""
    aims, is_last = problem.aims, stride == len(plan.throttles) - 1
    lateness = 1 - math.exp(-stride / aims.weights.late)
    state, turns, stations = (
        plan.states[stride + 1],
        plan.counts[stride + 1, 1],
        plan.stations[stride:],
    )
    due = plan.stations[0] + _LEAST_PROGRESS * stride if is_last else 0.0
    cost = state_cost(aims, state, turns, stations, is_last, lateness, gradient, hessian, due)
    return cost, aims.weights.throttle + aims.weights.late_throttle * lateness
