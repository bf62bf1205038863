"""What the feedback controller learns as it swims: μ/E, and how its turns differ from the table."""

import cmath
import math

import numpy as np

from flagbot_ros.control.pulse_table import PulseTable
from flagbot_ros.paths.geometry import Frame
from flagbot_ros.units import Array

# Standard deviations of logarithms.
_FIRST_SIGMA, _DRIFT_PER_PULSE = 0.15, 0.012
_FIRST_GAIN_SIGMA, _GAIN_SCATTER = 0.15, 0.04
_OUTCOME_ERROR = math.radians(1.5)
_LEAST_SLOWNESS, _MOST_SLOWNESS = 1 / 1.4, 1.6
_LARGEST_LOG_GAIN = 0.5
# What the table may get wrong about a real robot: a part of its radius, and of its swing.
_WOBBLE_ERROR, _SWING_ERROR = 0.04, 0.06
_SIDE_SIGMA = math.radians(10)
_CANDIDATES = 161


class Belief:
    def __init__(self) -> None:
        self.log_slowness, self.variance = 0.0, _FIRST_SIGMA**2  # of μ/E over the model's
        self.least_slowness = 0.0  # at which a pulse needs all the speed that the motor has
        self.aimed_log_ratio = 0.0  # below zero, a pulse is slower than the model's
        self._log_gain, self._gain_variance = 0j, _FIRST_GAIN_SIGMA**2

    @property
    def slowness(self) -> float:
        """What speeds are divided by."""
        return self._slowness_for(0.0)

    @property
    def pulse_slowness(self) -> float:
        """What a pulse's speed is divided by."""
        return self._slowness_for(self.aimed_log_ratio)

    def _slowness_for(self, log_ratio: float) -> float:
        least = max(_LEAST_SLOWNESS, min(self.least_slowness, 1.0))
        return max(min(math.exp(self.log_slowness), _MOST_SLOWNESS) / math.exp(log_ratio), least)

    @property
    def log_ratio(self) -> float:
        """What is left of the fluid's difference once a pulse's speed is scaled."""
        return self.log_slowness - math.log(self.pulse_slowness)

    @property
    def gain(self) -> complex:
        """A real turn over the table's, in size and side: the mark of a slightly other shape."""
        return cmath.exp(self._log_gain)

    def learn_outcome(self, expected: complex, reached: complex) -> None:
        """Take in the bearing that a pulse gave, against the one expected with the present gain."""
        if abs(reached - expected) >= 0.6 * abs(expected):
            return  # too small to tell, or something else has moved the robot
        scatter = _GAIN_SCATTER**2 + (_OUTCOME_ERROR / abs(expected)) ** 2
        share = self._gain_variance / (self._gain_variance + scatter)
        log_gain = self._log_gain + share * cmath.log(reached / expected)
        self._log_gain = log_gain / max(1.0, abs(log_gain) / _LARGEST_LOG_GAIN)
        self._gain_variance = (1 - share) * self._gain_variance + _DRIFT_PER_PULSE**2


class PulseWatch:
    """Weigh each viscosity by how well its pulse matches the sideways paths of x0 and x1."""

    def __init__(self, table: PulseTable, belief: Belief, rest: Frame, noise: float, radius: float):
        self._table, self._belief, self._rest = table, belief, rest
        self._log_scale = math.log(belief.pulse_slowness)
        self._candidates = np.linspace(table.log_ratios[0], table.log_ratios[-1], _CANDIDATES)
        identity = np.eye(len(table.log_ratios))
        self._refine = np.column_stack(
            [np.interp(self._candidates, table.log_ratios, column) for column in identity]
        )
        self._least_variance = 2 * noise**2 + (_WOBBLE_ERROR * radius) ** 2
        # A candidate's cost is `power − 2·|overlap|`, once its path is turned to the best side.
        self._power = (self._candidates - belief.log_ratio) ** 2 / (2 * belief.variance)
        side = belief.gain / abs(belief.gain)
        self._overlap = np.full(_CANDIDATES, side / (2 * _SIDE_SIGMA**2))

    def add(self, angle: float, markers: Array) -> float:
        """Update the belief, and return the log ratio for the speed that this pulse runs at."""
        seen = self._rest.sideways(markers[:2])
        expected = self._refine @ self._table.paths_at(angle)
        variance = self._least_variance + _SWING_ERROR**2 * np.abs(seen).max() ** 2
        self._power += np.sum(np.abs(expected) ** 2, axis=1) / variance
        self._overlap += expected.conj() @ seen / variance

        cost = self._power - 2 * np.abs(self._overlap)
        weights = np.exp(cost.min() - cost)
        weights /= weights.sum()
        log_ratio = float(weights @ self._candidates)
        self._belief.log_slowness = self._log_scale + log_ratio
        spread = float(weights @ (self._candidates - log_ratio) ** 2)
        self._belief.variance = spread + _DRIFT_PER_PULSE**2
        return log_ratio
