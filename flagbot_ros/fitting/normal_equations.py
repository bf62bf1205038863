"""A fit near one point, as linear least squares, with weights that the misfit itself sets.

Its columns are the unknowns over their spreads, and then a small rigid motion for each stretch.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from flagbot_ros.units import Array

# A misfit beyond the noise is smooth, so a whole stretch of it is worth only so many numbers.
_FREEDOMS_OF_A_MISFIT = 12
_GAP_TAILS = 4  # Student's degrees of freedom: a robot may have been knocked, or moved by hand
# A gap has four kinds of part: along the robot, across it, the roll, and the axis's swing.
_KINDS = np.array([0, 1, 1, 2, 3, 3])
_LEAST_GAPS = np.array([0.001, 0.001, 0.001, 0.0002])  # in head radii, or rad
_REWEIGHINGS = 6


@dataclass(frozen=True)
class Rows:
    """What one stretch's markers, or one gap, say of some of the columns."""

    columns: Any
    slopes: Array  # along a last axis
    misfit: Array

    def left_after(self, change: Array) -> Array:
        return self.misfit - self.slopes @ change[self.columns]


@dataclass(frozen=True)
class Weights:
    stretches: Array
    gaps: Array  # a row of six for each

    @classmethod
    def loose(cls, equations: "NormalEquations") -> "Weights":
        return cls(np.ones(len(equations.stretches)), np.ones((len(equations.gaps), 6)))


@dataclass(frozen=True)
class Solution:
    change: Array
    cost: float  # χ² after the change, with the prior's
    factor: Any  # Cholesky's, of the information about the columns that were varied
    varied: Any

    @property
    def covariance(self) -> Array:
        whole = np.zeros((len(self.change),) * 2)
        whole[np.ix_(self.varied, self.varied)] = linalg.cho_solve(
            self.factor, np.eye(len(self.varied))
        )
        return whole


class NormalEquations:
    def __init__(self, stretches: list[Rows], gaps: list[Rows], offsets: Array) -> None:
        """The markers' misfit is in units of their noise, and a gap's in head radii and radians.

        `offsets` say how far each column already is from its prior's centre.
        """
        self.stretches, self.gaps, self._offsets = stretches, gaps, offsets
        self._grams = [_gram(each, 1.0) for each in stretches]

    def solve(
        self, weights: Weights, held: dict[int, float], damping: Array | float = 0.0
    ) -> Solution:
        """Return the best change, in which each column in `held` changes by just that much."""
        size = len(self._offsets)
        gram = np.eye(size + 1)
        gram[-1] = gram[:, -1] = np.append(-self._offsets, self._offsets @ self._offsets)
        parts = [weight * each for weight, each in zip(weights.stretches, self._grams, strict=True)]
        parts += [_gram(each, weight) for weight, each in zip(weights.gaps, self.gaps, strict=True)]
        for rows, part in zip([*self.stretches, *self.gaps], parts, strict=True):
            places = np.append(rows.columns, size)
            gram[np.ix_(places, places)] += part
        change, varied = np.zeros(size + 1), np.setdiff1d(np.arange(size), list(held))
        change[list(held)], change[-1] = list(held.values()), -1
        information = gram[np.ix_(varied, varied)] + np.diag((damping * np.ones(size))[varied])
        factor = linalg.cho_factor(information, check_finite=False)
        change[varied] = -linalg.cho_solve(factor, gram[varied] @ change)
        return Solution(change[:-1], float(change @ gram @ change), factor, varied)

    def weights(self, held: dict[int, float]) -> Weights:
        """Weigh each stretch by its own misfit, and the gaps by their usual size."""
        weights, variances = Weights.loose(self), np.ones(len(_LEAST_GAPS))
        for _ in range(_REWEIGHINGS):
            solution = self.solve(weights, held)
            of_stretches = [_trust(each.left_after(solution.change)) for each in self.stretches]
            if not self.gaps:
                return Weights(np.array(of_stretches), weights.gaps)
            gaps = np.array([each.left_after(solution.change) for each in self.gaps])
            usualness = (_GAP_TAILS + 6) / (_GAP_TAILS + gaps**2 @ (1 / variances[_KINDS]))
            usualness /= usualness.mean()
            # MacKay's update: a gap that its weight alone keeps small tells nothing of its size.
            freedoms = (1 - weights.gaps * self._gap_variances(solution)).clip(1e-3).sum(axis=0)
            variances = np.bincount(_KINDS, usualness @ gaps**2) / np.bincount(_KINDS, freedoms)
            variances += _LEAST_GAPS**2
            weights = Weights(np.array(of_stretches), usualness[:, None] / variances[_KINDS])
        return weights

    def _gap_variances(self, solution: Solution) -> Array:
        covariance = solution.covariance
        return np.array(
            [
                np.sum(
                    each.slopes @ covariance[np.ix_(each.columns, each.columns)] * each.slopes, 1
                )
                for each in self.gaps
            ]
        )


def _gram(rows: Rows, weights: Array | float) -> Array:
    table = np.column_stack([rows.slopes.reshape(rows.misfit.size, -1), rows.misfit.ravel()])
    return np.asarray((table.T * weights) @ table)


def _trust(misfit: Array) -> float:
    """Noise is new at each sample, so what successive samples share is the model's own error."""
    shared = np.sum(misfit[1:] * misfit[:-1]) - 1.5 * math.sqrt(misfit.size)
    return 1 / (1 + max(float(shared), 0) / _FREEDOMS_OF_A_MISFIT)
