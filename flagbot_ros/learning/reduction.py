"""Fit the reduced model to swims, and measure it on swims that it never saw."""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from flagbot_ros.control.glide import motion
from flagbot_ros.control.glide.polynomial import lay_out
from flagbot_ros.control.glide.reduced_model import (
    CONTROLS,
    FIRST_LOAD,
    INPUTS,
    LOADS,
    MOMENT,
    SHAPES,
    UP,
    ReducedModel,
    Scales,
    error_size,
)
from flagbot_ros.learning.sparse_fit import fit_sparsely, polynomial_at
from flagbot_ros.learning.swims import ARM, TIP, Swims
from flagbot_ros.units import Array

_HELD_OUT_EVERY = 8
_STRIDE_TERMS, _TICK_TERMS, _TIP_TERMS = 900, 700, 120
_LEAST_ROWS_PER_TERM = 8
_CHECKED_STRIDES, _CHORD_STRIDES = 16, 12
_ACCEPTED_CURVES = 0.72  # a path may bend as tightly as this share of the swims did
# Plans keep below the largest of the bends and twists that were simulated: within these shares.
_PLANNED_BENDS, _PLANNED_TWISTS = 0.92, 0.8
# Factors are drawn from that many leading components each, times the control up to that power.
# The first component is the twist, which changes most; the next few hold the bend.
_SHAPE_FAMILIES = (
    ((), 7),
    ((16,), 5),
    ((16, 16), 3),
    ((8, 8, 8), 3),
    ((5, 5, 16), 1),
    ((5, 5, 5, 5), 2),
    ((1, 1, 5, 8), 2),
    ((1, 1, 1, 5, 5), 1),
    ((1, 1, 16), 4),
    ((1, 1, 1, 8), 4),
    ((1, 1, 1, 1, 8), 2),
    ((1, 8, 16), 1),
    ((1, 5, 5, 5, 5), 1),
)
_LOAD_FAMILIES = (((), 4), ((5,), 3), ((16,), 1), ((1, 8), 1), ((1, 1, 3), 1))
_TIP_FAMILIES = (((), 7), ((16,), 7), ((8, 16), 3), ((5, 5, 5), 2))  # times the twist's powers


def reduce(
    swims: Swims, scales: Scales, seed: int, sags: bool = False
) -> tuple[ReducedModel, dict[str, Any]]:
    """Return the model, and its errors over four rolls of the swims that were held out.

    `sags` says that the robot feels gravity even when its loads are zero.
    """
    is_held_out = (swims.swim + seed) % _HELD_OUT_EVERY == 0
    bends = np.hypot(*swims.landmarks[:, TIP, 1:].T) / scales.length
    twists = np.abs(swims.shape[:, 0])
    limits = np.quantile(bends, _PLANNED_BENDS), np.quantile(twists, _PLANNED_TWISTS)
    bend_limit, twist_limit = map(float, limits)
    weights = 1 / error_size(bends) / (1 + (0.8 * twists / twist_limit) ** 8)

    strides = _strides(swims, scales)
    start, end = strides[:, ~is_held_out[strides[0]]]
    controls = np.column_stack([_throttles(swims, scales, start, end), np.zeros(len(start))])
    terms = _candidates(_stride_controls, sags), _STRIDE_TERMS
    stride = _fit(swims, scales, start, end, controls, weights, *terms)

    ticks = np.diff([swims.time / scales.tick_time, swims.angle / scales.tick_angle]).T
    is_tick = (swims.hold[1:] >= 0) & (ticks.max(axis=1) <= 1.001) & ~is_held_out[1:]
    start = np.flatnonzero(is_tick)
    terms = _candidates(_tick_controls, sags), _TICK_TERMS
    tick = _fit(swims, scales, start, start + 1, ticks[start], weights, *terms)

    shapes = np.column_stack([swims.shape, np.ones(len(bends))])
    arm = np.linalg.lstsq(shapes, swims.landmarks[:, ARM], rcond=None)[0].T.copy()
    places = swims.landmarks[:, TIP]
    tip = fit_sparsely(swims.shape, places, weights**0.5, _tip_candidates(), np.ones(3), _TIP_TERMS)
    radius = _tightest_radius(swims, strides[0])
    model = ReducedModel(scales, *stride[:2], *tick, arm, *tip, bend_limit, twist_limit, radius)
    return model, _errors_ahead(model, swims, strides[:, is_held_out[strides[0]]])


def _strides(swims: Swims, scales: Scales) -> Any:
    """Return the looks at which strides start, and those at which they end."""
    ends = np.flatnonzero(np.diff(swims.hold, append=-2))
    start, end = ends[:-1], ends[1:]
    turned, elapsed = swims.angle[end] - swims.angle[start], swims.time[end] - swims.time[start]
    is_stride = (swims.hold[end] >= 0) & (turned > 0.999 * scales.slowest * elapsed)
    return np.array([start, end])[:, is_stride]


def _tightest_radius(swims: Swims, start: Any) -> float:
    """Read it off the head's tracks, in chords of three rolls, which the wobble leaves alone."""
    heads, numbers, span = swims.position[start], swims.swim[start], _CHORD_STRIDES
    chords = heads[span:] - heads[:-span]
    lengths = np.linalg.norm(chords, axis=1)
    cosines = np.sum(chords[span:] * chords[:-span], axis=1) / (lengths[span:] * lengths[:-span])
    curvatures = 2 * np.arccos(cosines.clip(-1, 1)) / (lengths[span:] + lengths[:-span])
    is_one_swim = numbers[2 * span :] == numbers[: -2 * span]
    return float(1 / np.quantile(curvatures[is_one_swim], _ACCEPTED_CURVES))


def _throttles(swims: Swims, scales: Scales, start: Any, end: Any) -> Array:
    return scales.throttle(scales.stride / (swims.time[end] - swims.time[start]))


def _stride_controls(degree: int) -> Iterable[tuple[int, ...]]:
    return ((CONTROLS,) * power for power in range(degree + 1))


def _tick_controls(degree: int) -> Iterable[tuple[int, ...]]:
    """Each term has a time or an angle as a factor, so that nothing changes in no time."""
    for order in range(1, degree // 2 + 2):
        yield from itertools.combinations_with_replacement((CONTROLS, CONTROLS + 1), order)


def _candidates(controls_up_to: Any, sags: bool) -> Any:
    loads: list[tuple[int, ...]] = [(load,) for load in range(FIRST_LOAD, INPUTS)]
    load_factors = [(up, *load) for up in range(UP, UP + 3) for load in loads + [()] * sags]
    terms = {
        tuple(sorted(load + shape + controls))
        for factors, families in (([()], _SHAPE_FAMILIES), (load_factors, _LOAD_FAMILIES))
        for leading, degree in families
        for shape in itertools.product(*map(range, leading))
        for controls in controls_up_to(degree)
        for load in factors
    }
    return _exponents(terms, INPUTS)


def _tip_candidates() -> Any:
    terms = {
        tuple(sorted((0,) * power + shape))
        for leading, degree in _TIP_FAMILIES
        for shape in itertools.product(*map(range, leading))
        for power in range(degree + 1)
    }
    return _exponents(terms, SHAPES)


def _exponents(terms: set[tuple[int, ...]], inputs: int) -> Any:
    """A term lists its factors, each by its input's number."""
    ordered = sorted(terms, key=lambda term: (len(term), term))
    return np.array([np.bincount(np.array(each, int), minlength=inputs) for each in ordered], "i1")


def _fit(
    swims: Swims,
    scales: Scales,
    start: Any,
    end: Any,
    controls: Array,
    weights: Array,
    candidates: Any,
    terms: int,
) -> tuple[Any, Array, Array]:
    """Return the exponents, the coefficients, and the covariance of the weighted errors."""
    loads, sideways = swims.loads[start].copy(), slice(MOMENT + 1, LOADS)
    turned = loads[:, sideways] @ [1, 1j] * np.exp(-1j * scales.spin_sign * swims.angle[start])
    loads[:, sideways] = np.column_stack([turned.real, turned.imag])
    inputs = np.hstack([swims.shape[start], swims.frame[start, 2], controls, loads])
    outputs, weights = _changes(swims, scales, start, end), weights[start]
    # Each output counts by the bend or the turn that an error in it amounts to.
    tips = np.linalg.lstsq(swims.shape, swims.landmarks[:, TIP, 1:], rcond=None)[0]
    bending = np.linalg.norm(tips, axis=1) / scales.length
    importance = np.concatenate([bending + 0.02, np.full(3, 8 / scales.length), [0.1, 1, 1]])
    count = min(terms, len(inputs) // _LEAST_ROWS_PER_TERM)
    powers, coefficients = fit_sparsely(inputs, outputs, weights, candidates, importance, count)
    errors = (outputs - polynomial_at(inputs, powers, coefficients)) * weights[:, None]
    return powers, coefficients, errors.T @ errors / len(errors)


def _changes(swims: Swims, scales: Scales, start: Any, end: Any) -> Array:
    """Return a polynomial's outputs; the frame first swings its axis, then rolls about it."""
    before = swims.frame[start]
    turn = before.transpose(0, 2, 1) @ swims.frame[end]
    x, y, z = turn[:, :, 0].T
    gibbs = np.column_stack([np.zeros(len(x)), -z, y]) / (1 + x[:, None])
    swing = Rotation.from_quat(np.column_stack([gibbs, np.ones(len(x))])).as_matrix()
    rolled = swing.transpose(0, 2, 1) @ turn
    usual = scales.spin_sign * (swims.angle[end] - swims.angle[start]) / scales.stride
    roll = usual + np.angle((rolled[:, 1, 1] + 1j * rolled[:, 2, 1]) * np.exp(-1j * usual))
    travel = np.einsum("nji,nj->ni", before, swims.position[end] - swims.position[start])
    return np.column_stack([swims.shape[end] - swims.shape[start], travel, roll, 2 * gibbs[:, 1:]])


@np.errstate(over="ignore", invalid="ignore")  # a prediction may run away
def _errors_ahead(model: ReducedModel, swims: Swims, strides: Any) -> dict[str, Any]:
    polynomial, scales = lay_out(model.stride_powers, model.stride_coefficients), model.scales
    states = np.hstack([swims.shape, swims.position, swims.frame.reshape(-1, 9)])
    throttles = _throttles(swims, scales, *strides)
    errors = []
    for first in range(0, len(throttles) - _CHECKED_STRIDES, 2):
        start, end = strides[:, first : first + _CHECKED_STRIDES]
        if not np.array_equal(start[1:], end[:-1]):
            continue
        state = states[start[0]]
        for look, throttle in zip(start, throttles[first:], strict=False):
            head_angle, after = -scales.spin_sign * swims.angle[look], np.empty_like(state)
            controls = float(throttle), 0.0
            motion.step(
                polynomial, state, controls, swims.loads[look], head_angle, after, motion.NO_SLOPES
            )
            state = after
        error = state - states[end[-1]]
        tip = (model.tip_at(state[:SHAPES]) - swims.landmarks[end[-1], TIP])[1:] / scales.length
        parts = error[motion.POSITION : motion.FRAME], motion.frame_of(error)[:, 0], tip
        errors.append([np.linalg.norm(part) for part in parts])
    # A prediction that ran away is as wrong as can be.
    median, worst = np.quantile(np.nan_to_num(errors, nan=1.0, posinf=1.0), [0.5, 0.95], axis=0)
    return {
        "strides_ahead": _CHECKED_STRIDES,
        "predictions": len(errors),
        **{
            name: {"median": float(median[index]), "95th_percentile": float(worst[index])}
            for index, name in enumerate(("position", "heading", "bend"))
        },
    }
