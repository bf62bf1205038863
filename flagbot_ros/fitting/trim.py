"""Fit a robot's loads and the tank's current to its drift.

A robot far out of trim tumbles, so Gauss-Newton steps fit the first seconds, and then more and more
of the run. The fit keeps the longest part that a free robot explains.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from flagbot_ros.errors import InputError
from flagbot_ros.fitting.drift import (
    CURRENT,
    FEWEST_SAMPLES,
    LOADS,
    SIZES,
    SLIGHT,
    VISCOSITY,
    DriftModel,
    Track,
    free_part,
    slowest_pulse,
)
from flagbot_ros.fitting.imbalance import totals_matrix
from flagbot_ros.fitting.replay import Evidence
from flagbot_ros.records.recording import Recording
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import Array

# In head radii, for one coordinate of one marker.
_LEAST_NOISE, _WORST_MISFIT = 0.002, 0.03
_WORST_PRIOR_COST = 100  # a sum of 29 squares, each about 1
_MOST_FAILURES, _LEAST_GROWTH = 4, 1.6
_LINEAR_ANGLES = 0.25, 0.6  # by which the head's axis, and the arm, may be off at a fit's start
_MOST_ROUNDS, _STEPS_PER_ROUND = 6, 6
_EARLY_TOLERANCE, _LAST_TOLERANCE = 10.0, 0.3  # predicted falls in χ² that are not worth a step
_DAMPING_RATIO, _BLOCKS = 10, 16
# Convection runs up and down as it does sideways. At this ratio, two standard deviations hold
# 95% of the currents whose direction is random.
_VERTICAL_PER_HORIZONTAL = 1.5
_RISING = CURRENT.stop - 1


@dataclass(frozen=True)
class Drift:
    """What a recording tells. Every uncertainty is two standard errors."""

    model: DriftModel
    unknowns: Array
    covariance: Array
    simulated: Array  # the markers, over the part that was used
    noise: float  # of one coordinate of one marker, in the evidence
    unexplained: float  # likewise: the misfit beyond the noise
    ending: str  # why the rest of the recording was not used, if it was not

    @property
    def loads(self) -> Array:
        return self.model.loads(self.unknowns)

    @property
    def totals(self) -> tuple[Array, Array]:
        return self.measure(totals_matrix(self.model.robot))

    @property
    def current(self) -> tuple[Array, Array]:
        return self.unknowns[CURRENT], 2 * np.sqrt(np.diag(self.covariance)[CURRENT])

    @property
    def viscosity(self) -> tuple[float, float]:
        """Its ratio to the robot file's, and that ratio's relative uncertainty."""
        variance = self.covariance[VISCOSITY, VISCOSITY]
        return math.exp(self.unknowns[VISCOSITY]), 2 * math.sqrt(variance)

    @property
    def weight_hidden_by_current(self) -> float:
        """The part of the net mass's uncertainty that knowing the vertical current would remove."""
        shared = totals_matrix(self.model.robot)[0] @ self.covariance[LOADS, _RISING]
        return 2 * abs(shared) / math.sqrt(self.covariance[_RISING, _RISING])

    def measure(self, rows: Array) -> tuple[Array, Array]:
        """Return these sums of the loads, and their uncertainties."""
        variances = np.diag(rows @ self.covariance[LOADS, LOADS] @ rows.T)
        return rows @ self.loads, 2 * np.sqrt(variances)


def fit_drift(
    recording: Recording, robot: Robot, progress: Callable[[float], object] = lambda share: None
) -> Drift:
    """Fit the run up to its first pulse; InputError if not even its beginning can be explained."""
    return fit_part(*free_part(recording, robot, slowest_pulse(robot)), robot, progress)


def fit_part(
    evidence: Evidence,
    ending: str,
    robot: Robot,
    progress: Callable[[float], object] = lambda share: None,
) -> Drift:
    model, total = DriftModel(robot, evidence), len(evidence.times)
    unknowns, best, failures = np.zeros(len(model.spreads)), None, 0
    done, limit = 0, total
    while limit > max(done, FEWEST_SAMPLES - 1) and failures < _MOST_FAILURES:
        count = min(max(_horizon(model, unknowns, limit), round(_LEAST_GROWTH * done)), limit)
        why = ending if count == total else "the robot no longer moves as a free one would"
        fit = _Window(model, count).fit(unknowns, why, is_last=count == total)
        if fit and _is_plausible(fit):
            best, unknowns, done, limit = fit, fit.unknowns, count, total
            progress(done / total)
        else:
            # A shorter stride may converge, or end before whatever stopped the robot.
            failures, limit = failures + 1, (done + count) // 2
    if best is None:
        raise InputError(
            "no weight and no current explain its first seconds; check the robot file's sizes and "
            "handedness, the markers' order, and that nothing held the robot"
        )
    return best


def _is_plausible(fit: Drift) -> bool:
    """A robot that is held can be mimicked for a while, but only by absurd sizes and bends."""
    squares = (fit.unknowns / fit.model.spreads) ** 2
    prior_cost = squares[SIZES].sum() + squares[SLIGHT].sum()
    worst = _WORST_MISFIT * fit.model.robot.head.radius + fit.noise / 2
    return bool(fit.unexplained <= worst and prior_cost <= _WORST_PRIOR_COST)


def _horizon(model: DriftModel, unknowns: Array, most: int) -> int:
    """Return for how many samples these unknowns keep the robot turned about as it was seen."""
    track = model.replay_until_folded(unknowns, most, walls=False)
    if track is None:
        return FEWEST_SAMPLES
    edges = np.diff(track.markers, axis=1)
    misses = np.diff(model.evidence.markers[: len(edges)], axis=1) - edges
    smooth = uniform_filter1d(misses, FEWEST_SAMPLES, axis=0)
    angles = np.linalg.norm(smooth, axis=2) / np.linalg.norm(edges, axis=2)
    has_diverged = np.append((angles > _LINEAR_ANGLES).any(axis=1), True)
    count = max(int(has_diverged.argmax()), 2 * FEWEST_SAMPLES)
    return most if count > 0.8 * most else count


class _Window:
    """The least squares of the first `count` samples, and of each unknown over its spread."""

    def __init__(self, model: DriftModel, count: int) -> None:
        self._model, self._count = model, count
        self._markers = model.evidence.markers[:count]
        self._whitening, self._spreads = np.eye(3), model.spreads.copy()
        self._spreads[_RISING] *= 1e-3
        self._damping = 0

    def fit(self, unknowns: Array, ending: str, is_last: bool) -> Drift | None:
        model, walls = self._model, self._model.robot.tank.has_walls
        track = model.replay(unknowns, self._count, walls)
        if track is None:
            return None
        # Walls make a replay ten times as slow, so an early window's first Jacobian lacks them.
        for done in range(_MOST_ROUNDS):
            jacobian = model.slopes(unknowns, track, walls and (is_last or done > 0))
            unknowns, track, is_settled = self._descend(unknowns, track, jacobian, is_last)
            if is_settled:
                break
        covariance = self._step(unknowns, track, jacobian)[1]
        if self._allow_for_convection(unknowns, covariance) and is_last:
            unknowns, track, _ = self._descend(unknowns, track, jacobian, is_last)
        simulated = model.seen(unknowns, track)
        residuals = self._markers - simulated
        noise = math.sqrt(np.mean(np.diff(residuals, axis=0) ** 2) / 2)
        unexplained = math.sqrt(max(np.mean(residuals**2) - noise**2, 0))
        covariance = self._step(unknowns, track, jacobian, self._slow_excess(residuals))[1]
        return Drift(model, unknowns, covariance, simulated, noise, unexplained, ending)

    def _descend(
        self, unknowns: Array, track: Track, jacobian: Array, is_last: bool
    ) -> tuple[Array, Track, bool]:
        """Step while this Jacobian serves, since a new one takes a replay for each unknown.

        A step that goes wrong is tried again with more damping, which holds back what the window
        barely tells. The valley is curved, so a step may climb its side before the next comes down.
        """
        # `levenberg_marquardt` and SciPy renew it at each step, and take up to twice as long.
        model, enough = self._model, _LAST_TOLERANCE if is_last else _EARLY_TOLERANCE
        origin = best = unknowns, track
        for _ in range(_STEPS_PER_ROUND):
            change, _, predicted = self._step(unknowns, track, jacobian, damping=self._damping)
            is_best = track is best[1]
            if is_best and predicted < enough:
                return unknowns, track, True
            tried = model.replay(unknowns + change, self._count, model.robot.tank.has_walls)
            fall = self._cost(*best) - self._cost(unknowns + change, tried) if tried else -math.inf
            if tried and fall > 0:
                best = unknowns, track = unknowns + change, tried
                if fall < predicted / 10 and not self._damping:
                    break
                self._damping = self._damping // _DAMPING_RATIO
            elif tried and is_best and -fall < predicted:
                unknowns, track = unknowns + change, tried
            else:
                unknowns, track = best
                self._damping = max(self._damping, 1) * _DAMPING_RATIO**2
                if self._cost(*origin) - self._cost(*best) > predicted / 2:
                    self._damping //= _DAMPING_RATIO
                    break
        cost = self._cost(*best)
        return *best, self._cost(*origin) - cost < max(1, 0.004 * cost)

    def _allow_for_convection(self, unknowns: Array, covariance: Array) -> bool:
        """Free the vertical current, if a sideways one stands well out of its own uncertainty."""
        sideways = np.sum(unknowns[CURRENT][:2] ** 2) - 8 * np.diag(covariance)[CURRENT][:2].sum()
        spread = _VERTICAL_PER_HORIZONTAL * math.sqrt(max(sideways, 0))
        if is_wider := spread > self._spreads[_RISING]:
            self._spreads[_RISING] = spread
        return bool(is_wider)

    def _step(
        self, unknowns: Array, track: Track, jacobian: Array, excess: float = 1.0, damping: int = 0
    ) -> tuple[Array, Array, float]:
        """Return the step, the covariance, and the fall in cost that an undamped step predicts."""
        residuals = self._markers - self._model.seen(unknowns, track)
        # A tracker of rigid bodies gives its three markers much the same noise.
        jumps = np.diff(residuals, axis=0).transpose(1, 0, 2).reshape(3, -1)
        floor = (_LEAST_NOISE * self._model.robot.head.radius) ** 2 * np.eye(3)
        noise = jumps @ jumps.T / (2 * jumps.shape[1]) + floor
        self._whitening = np.linalg.inv(np.linalg.cholesky(excess * noise))
        misfit = (self._whitening @ residuals).ravel()
        columns = np.einsum("ij,tjak->tiak", self._whitening, jacobian).reshape(len(misfit), -1)
        spreads, identity = self._spreads, np.eye(len(unknowns))
        scaled = columns * spreads
        information, descent = scaled.T @ scaled + identity, scaled.T @ misfit - unknowns / spreads
        change = spreads * np.linalg.solve(information + damping * identity, descent)
        covariance = np.linalg.inv(information)
        predicted = float(descent @ covariance @ descent)
        return change, covariance * np.outer(spreads, spreads), predicted

    def _cost(self, unknowns: Array, track: Track) -> float:
        misfit = self._whitening @ (self._markers - self._model.seen(unknowns, track))
        return float(np.sum(misfit**2) + np.sum((unknowns / self._spreads) ** 2))

    def _slow_excess(self, residuals: Array) -> float:
        """Return how many times more the misfit wanders than white noise would, at least 1."""
        blocks = np.array_split(self._whitening @ residuals, min(_BLOCKS, self._count // 3))
        sums = np.array([each.sum(axis=0) / math.sqrt(len(each)) for each in blocks])
        # The fit has taken up about a sixth of it.
        return max(1.2 * float(np.mean(sums**2)), 1.0)
