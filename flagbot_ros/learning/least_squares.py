"""Levenberg–Marquardt on the normal equations, for fits that reweigh their cost at each step.

SciPy's `least_squares` needs a fixed cost, and factors the whole Jacobian, which is slower.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from scipy import linalg

from flagbot_ros.units import Array

Point = TypeVar("Point")


@dataclass(frozen=True)
class Linearisation(Generic[Point]):
    """A problem near one point, with the weights that it has there."""

    hessian: Array  # JᵀJ
    gradient: Array  # Jᵀr
    cost: float
    try_step: Callable[[Array], tuple[Point, float]]  # where a step leads, and the cost there
    scales: Array | float = 1.0  # of each unknown's damping


@dataclass(frozen=True)
class Damping:
    first: float
    least: float
    most: float  # beyond it, no step lowers the cost, and the fit ends
    fall: float  # the divisor after a step that is taken
    rise: float  # the factor after one that is refused
    settled: float = 0.0  # below it, a slight gain means a minimum, and not just a short step


def levenberg_marquardt(
    point: Point,
    linearise: Callable[[Point], Linearisation[Point]],
    schedule: Damping,
    most_steps: int,
    tolerance: float = 0.0,
) -> Point:
    """Descend from `point`, until a step gains less than the share `tolerance` of the cost."""
    damping = schedule.first
    for _ in range(most_steps):
        local = linearise(point)
        while not (better := _improved(local, damping)):
            damping *= schedule.rise
            if damping > schedule.most:
                return point
        (point, cost), damping = better, max(damping / schedule.fall, schedule.least)
        if local.cost - cost < tolerance * local.cost and damping < schedule.settled:
            break
    return point


def _improved(local: Linearisation[Point], damping: float) -> tuple[Point, float] | None:
    damped = local.hessian.copy(order="F")  # which LAPACK factors in place
    damped[np.diag_indices_from(damped)] += damping * local.scales
    try:
        factor = linalg.cho_factor(damped, overwrite_a=True, check_finite=False)
    except linalg.LinAlgError:
        return None
    point, cost = local.try_step(-linalg.cho_solve(factor, local.gradient, check_finite=False))
    return (point, cost) if cost < local.cost else None
