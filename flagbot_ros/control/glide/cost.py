"""What a plan is judged by: straying, a wrong heading, a large bend, walls, keep-outs, time.

Later strides must keep further from the limits, so that each new plan has some reserve for what the
last did not foresee.
"""

import math
from typing import NamedTuple

import numpy as np

from flagbot_ros.compiled import kernel
from flagbot_ros.control.glide.course import Course
from flagbot_ros.control.glide.motion import ERROR_SIZE, FRAME, POSITION, TURN
from flagbot_ros.control.glide.polynomial import Polynomial, evaluate
from flagbot_ros.control.glide.reduced_model import SHAPES
from flagbot_ros.units import Array

# The body lies within the triangle of the head, the tail's tip, and a straight tail's tip.
HEAD, STRAIGHT_TIP, TIP = range(3)
# A plan's error is a state's, and then that of the driver's count.
SMOOTH_SPEED, COUNTED_TURNS, PLAN_ERROR_SIZE = range(ERROR_SIZE, ERROR_SIZE + 3)
NO_KEEP_OUTS = np.empty((0, 8))
_TAIL_POINTS = 6  # that keep clear of keep-outs


class Weights(NamedTuple):
    """A stride costs 1 if the head is a stride's travel from a curve that it is to hold."""

    far: float = 3.0  # strides' travels, beyond which the cost of straying grows only in proportion
    heading: float = 1.0  # at one radian
    last_heading: float = 1000.0
    last_straying: float = 10.0
    overbend: float = 10000.0  # one radian over the limit
    overtwist: float = 5000.0  # a wound-up rod buckles so fast that no plan holds
    overcount: float = 1000.0  # at twice the limit
    wall: float = 3.0  # a stride's travel too near
    time: float = 0.1  # of a stride at the buckling speed
    throttle: float = 1.0  # at either end of its range; with much less, plans get stuck there
    # Later strides pay more for their throttle, and keep further within the limits. So each new
    # plan has means to spare, with which to make up for what the last did not foresee.
    late_throttle: float = 4.0
    late_reserve: float = 0.13
    late: float = 40.0  # strides


class Aims(NamedTuple):
    course: Course
    weights: Weights
    tip: Polynomial  # its place in the rolling frame, by the shape
    reach: float  # from the head's centre to a straight tail's tip
    largest_offset: float  # of the tail's tip from the head's axis
    twist_limit: float
    most_turns: float  # of the driver's count
    rooms: Array  # [corner; low or high; axis]: the box that each keeps within
    # A row for each: a box's low and high corners, and how far the head and the tail keep from it.
    keep_outs: Array = NO_KEEP_OUTS


@kernel
def state_cost(
    aims: Aims,
    state: Array,
    turns: float,
    stations: Array,
    is_last: bool,
    lateness: float,
    gradient: Array,
    hessian: Array,
    due_station: float = 0.0,
) -> float:
    """Return the cost. Given room, add half its gradient and half its Gauss-Newton Hessian.

    `stations` start with the one before this state's. `lateness` runs from 0 to 1. A plan that ends
    short of `due_station` pays for the rest, or it would do best to turn away from a hard waypoint.
    """
    course, weights, station = aims.course, aims.weights, stations[1]
    index = min(int(station + 0.5), len(course.points) - 1)
    tangent, slopes = course.tangents[index], np.zeros(PLAN_ERROR_SIZE)
    ahead = squared = 0.0
    for axis in range(3):
        offset = state[POSITION + axis] - course.points[index, axis]
        ahead, squared = ahead + offset * tangent[axis], squared + offset**2
    softening = math.sqrt(1 + max(squared - ahead**2, 0.0) / (weights.far * course.spacing) ** 2)
    is_past = station > len(course.points) + 4
    care = 0.01 if is_past else course.care[index]
    steering = weights.last_heading * (0.1 + min(care, 1.0)) if is_last else weights.heading
    # Cutting a corner widely passes many stations in one stride, and must not hide a waypoint.
    for skipped in range(int(stations[0] + 0.5) + 2, index):
        care += course.care[skipped]
    for avoided in range(index + 1, min(int(due_station), len(course.care))):
        care += course.care[avoided]
    care += weights.last_straying if is_last and not is_past else 0.0
    cost = care * 2 * weights.far**2 * (softening - 1)
    stiffness = care / softening / course.spacing**2
    for axis in range(3):
        cost += steering * (state[FRAME + 3 * axis] - tangent[axis]) ** 2
    if len(gradient):
        for axis in range(3):
            following, last = (axis + 1) % 3, (axis + 2) % 3
            offset = state[POSITION + axis] - course.points[index, axis] - ahead * tangent[axis]
            gradient[POSITION + axis] += stiffness * offset
            turn = tangent[following] * state[FRAME + 3 * last]
            gradient[TURN + axis] += steering * (
                turn - tangent[last] * state[FRAME + 3 * following]
            )
            for other in range(3):
                across = (axis == other) - tangent[axis] * tangent[other]
                hessian[POSITION + axis, POSITION + other] += stiffness * across
                across = (axis == other) - state[FRAME + 3 * axis] * state[FRAME + 3 * other]
                hessian[TURN + axis, TURN + other] += steering * across

    places = np.zeros((3, 3))  # of the corners, in the rolling frame
    places[STRAIGHT_TIP, 0], tip = (
        -aims.reach,
        evaluate(aims.tip, state, SHAPES * (len(gradient) > 0)),
    )
    for axis in range(3):
        places[TIP, axis] = tip[0, axis]
    offset = math.hypot(places[TIP, 1], places[TIP, 2])
    usable = 1 - weights.late_reserve * lateness
    largest = usable * aims.largest_offset
    if offset > largest:
        for shape in range(SHAPES if len(gradient) else 0):
            slopes[shape] = (
                places[TIP, 1] * tip[1 + shape, 1] + places[TIP, 2] * tip[1 + shape, 2]
            ) / offset
        weight = weights.overbend / aims.reach**2
        cost += _add_square(weight, offset - largest, slopes, gradient, hessian)
    overtwist = abs(state[0]) - usable * aims.twist_limit
    if overtwist > 0:
        slopes.fill(0.0)
        slopes[0] = math.copysign(1, state[0])
        cost += _add_square(weights.overtwist, overtwist, slopes, gradient, hessian)
    overcount = turns / aims.most_turns - usable
    if overcount > 0:
        slopes.fill(0.0)
        slopes[COUNTED_TURNS] = 1 / aims.most_turns
        cost += _add_square(weights.overcount, overcount, slopes, gradient, hessian)
    if is_past:  # the robot will have stopped
        return cost
    return cost + _wall_cost(aims, state, places, tip, slopes, gradient, hessian)


@kernel
def _wall_cost(
    aims: Aims,
    state: Array,
    places: Array,
    tip: Array,
    slopes: Array,
    gradient: Array,
    hessian: Array,
) -> float:
    cost, lever, outward = 0.0, np.empty(3), np.empty(3)
    weight = aims.weights.wall / aims.course.spacing**2
    for which in range(3):
        for axis in range(3):
            lever[axis] = 0.0
            for own in range(3):
                lever[axis] += state[FRAME + 3 * axis + own] * places[which, own]
        for axis in range(3):
            place = state[POSITION + axis] + lever[axis]
            excess = place - min(max(place, aims.rooms[which, 0, axis]), aims.rooms[which, 1, axis])
            if excess == 0:
                continue
            outward.fill(0.0)
            outward[axis] = 1.0
            _find_slopes(state, outward, lever, 1.0, tip, which == TIP, slopes)
            cost += _add_square(weight, excess, slopes, gradient, hessian)
        points = 1 if which == HEAD else _TAIL_POINTS
        for box in aims.keep_outs:
            for point in range(1, points + 1):
                share = point / points
                excess = _distance(box, state, lever, share, outward) - box[6 + (which != HEAD)]
                if excess < 0:
                    _find_slopes(state, outward, lever, share, tip, which == TIP, slopes)
                    cost += _add_square(weight, excess, slopes, gradient, hessian)
    return cost


@kernel
def _distance(box: Array, state: Array, lever: Array, share: float, outward: Array) -> float:
    """Return it for the place that share along the lever, and fill in the direction away."""
    squared = 1e-300
    for axis in range(3):
        place = state[POSITION + axis] + share * lever[axis]
        outward[axis] = place - min(max(place, box[axis]), box[3 + axis])
        squared += outward[axis] ** 2
    for axis in range(3):
        outward[axis] /= math.sqrt(squared)
    return math.sqrt(squared)


@kernel
def _find_slopes(
    state: Array,
    direction: Array,
    lever: Array,
    share: float,
    tip: Array,
    is_bent: bool,
    slopes: Array,
) -> None:
    """Fill in how the place that share along the lever moves in that direction, by each error."""
    slopes.fill(0.0)
    for axis in range(3):
        following, last, push = (axis + 1) % 3, (axis + 2) % 3, share * direction[axis]
        slopes[POSITION + axis] = direction[axis]
        slopes[TURN + following] += push * lever[last]
        slopes[TURN + last] -= push * lever[following]
        for shape in range(len(tip) - 1 if is_bent else 0):
            for own in range(3):
                slopes[shape] += push * state[FRAME + 3 * axis + own] * tip[1 + shape, own]


@kernel
def _add_square(
    weight: float, excess: float, slopes: Array, gradient: Array, hessian: Array
) -> float:
    for row in range(len(gradient)):
        gradient[row] += weight * excess * slopes[row]
        for column in range(len(gradient)):
            hessian[row, column] += weight * slopes[row] * slopes[column]
    return weight * excess**2
