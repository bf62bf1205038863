"""The one fitter behind `identify`, `trim` and `calibrate`: a robot's unknowns, from its runs.

A burst of speed amplifies every error, so the misfit has many minima. Damped Gauss-Newton steps
therefore fit the beginning first, and then more and more. A stretch that the robot so far explains
badly counts for little, until the others have brought it within reach.

Walls make a replay ten times as slow. So the slopes come from open fluid, and the walls' effect is
added from one replay in each round of steps.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from flagbot_ros.errors import InputError
from flagbot_ros.fitting.normal_equations import NormalEquations, Rows, Solution, Weights
from flagbot_ros.fitting.replay import FEWEST_SAMPLES, Evidence
from flagbot_ros.fitting.shooting import Shots
from flagbot_ros.fitting.unknowns import (
    CURRENT,
    LOSS,
    RISING,
    SHARED,
    SIMULATED,
    VISCOSITY,
    nudges_of,
    plant_of,
)
from flagbot_ros.fitting.window import LEAST_NOISE, Change, Window, motion_spreads
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import Array

Progress = Callable[[float], object]

_SHARES, _FEWEST_STRETCHES = (0.2, 0.45, 1.0), 4  # of each run, in the windows that are fitted
_MOST_WINDOWS, _MOST_ROUNDS, _STEPS_PER_ROUND = 7, 7, 8
_EARLY_TOLERANCE, _LAST_TOLERANCE = 10.0, 1.0  # falls in χ² that are not worth a step
_SETTLED = 15  # a round that gains less than so many of those is the last
_LINEAR_NUDGES = 25  # within so many, old slopes still serve
_MOST_SPREADS = 7  # a wilder robot may take the solver hours
_BEFORE_A_FOLD = 0.97  # of the samples, which nudged robots too should outlast
# Convection runs up and down as it does sideways. At this ratio, two standard deviations hold
# 95% of the currents whose direction is random.
_VERTICAL_PER_HORIZONTAL = 1.5
_WORST_MISFIT = 0.03  # in head radii, for one coordinate of one marker
_FLAWED_ROBOTS, _FLAW_SHARE = 24, 0.1


@dataclass(frozen=True)
class Fit:
    windows: list[Window]  # one for each run, as much of it as was used
    covariance: Array  # of the last run's unknowns

    @property
    def unknowns(self) -> Array:
        return self.windows[-1].unknowns

    @property
    def noise(self) -> float:
        """Of one coordinate of one marker, in the evidence."""
        steps = np.concatenate([np.diff(each.misfit, axis=0) for each in self.windows])
        return math.sqrt(np.mean(steps**2) / 2)

    @property
    def unexplained(self) -> float:
        """Likewise: the misfit beyond the noise."""
        misfit = np.concatenate([each.misfit for each in self.windows])
        return math.sqrt(max(np.mean(misfit**2) - self.noise**2, 0))

    @property
    def unexplained_stretches(self) -> list[slice]:
        """Those of all runs that are far from the fit, or end far from where the next begins."""
        far, noise = [], self.noise
        for each in self.windows:
            worst = _WORST_MISFIT * each.robot.head.radius + noise / 2
            misfit, gaps = each.misfit, np.append(np.linalg.norm(each.gaps[:, :3], axis=1), 0)
            far += [
                stretch
                for stretch, gap in zip(each.stretches, gaps, strict=True)
                if max(np.mean(misfit[stretch] ** 2) - noise**2, (gap / 4) ** 2) > worst**2
            ]
        return far


class Fitter:
    """An unknown whose spread is zero stays as the robot file has it.

    `tolerance` is the fall in χ² that is not worth a further step, at the end of a fit.
    """

    def __init__(
        self,
        robot: Robot,
        runs: Sequence[Evidence],
        spreads: Array,
        tolerance: float = _LAST_TOLERANCE,
    ) -> None:
        self._robot, self._tolerance, size = robot, tolerance, len(spreads)
        self._windows = [Window(robot, np.zeros(size), Shots.of(each, robot), 0) for each in runs]
        # The last run's unknowns come first; each other run shares some, and has the rest anew.
        self._columns = np.arange(len(runs) * size).reshape(len(runs), size)[::-1]
        self._columns[:, SHARED] = SHARED
        self._spreads = np.tile(spreads, len(runs))
        self._spreads[self._columns[:, RISING]] *= 1e-3
        self._held = dict.fromkeys(self._columns[:, SIMULATED].ravel().tolist(), 0.0)
        self._slopes: list[Change] = []
        self._whitenings: list[Array] = []

    def choose_viscosity(self, ratios: Array, share: float) -> None:
        """Start from the viscosity that best explains that share of the runs.

        `ratios` are to the robot file's, and evenly spaced in their logarithm.
        """

        def windows(logarithm: float) -> list[Window]:
            unknowns = logarithm * np.eye(self._columns.shape[1])[VISCOSITY]
            return [
                replace(each, unknowns=unknowns, count=_count(each.shots, share))
                for each in self._windows
            ]

        misfit = cache(lambda logarithm: sum(map(_rough_misfit, windows(logarithm))))
        best, step = min(np.log(ratios), key=misfit), math.log(ratios[1] / ratios[0])
        for part in (step / 2, step / 4):
            best = min((best, best - part, best + part), key=misfit)
        self._windows = windows(best)

    def fit(self, ends: Sequence[int] = (), progress: Progress = lambda share: None) -> Fit:
        """Fit each run up to that sample, or its end, or where the flagellum folds."""
        ends = ends or [len(each.shots.evidence.times) for each in self._windows]
        done = 0
        for number in range(_MOST_WINDOWS):
            share = _SHARES[min(number, len(_SHARES) - 1)]
            wanted = [
                min(max(_count(each.shots, share), each.count), end)
                for each, end in zip(self._windows, ends, strict=True)
            ]
            self._windows = list(map(_before_any_fold, self._windows, wanted))
            counts = [each.count for each in self._windows]
            is_last = counts == list(ends) or (share == 1 and sum(counts) < 1.02 * done)
            if is_last or sum(counts) > done:
                for part in self._descend(is_last):
                    progress(share * (1 + part) / 2)
            if is_last:
                break
            done = sum(counts)
        return self._result()

    def refit_without(self, indices: Sequence[int]) -> tuple[Fit, float]:
        """Put these unknowns back to the robot file's values for good, and fit the same samples.

        Also return by how much χ² rises. Near a fold the slopes are too rough to foretell that.
        """
        before, equations = self._windows, self._equations(self._windows)
        weights = equations.weights(self._held)
        cost = equations.solve(weights, self._held).cost
        self._spreads[self._columns[:, indices]] = 0
        is_free = self._spreads[self._columns[-1]] > 0
        self._windows = [replace(each, unknowns=each.unknowns * is_free) for each in before]
        fit = self.fit([each.count for each in before])
        equations = self._equations(self._windows)
        if len(equations.stretches) != len(weights.stretches):
            return fit, math.inf
        # Each number that an earlier fold has left out would have added about one.
        lost = sum(old.misfit.size for old in before) - sum(new.misfit.size for new in fit.windows)
        return fit, equations.solve(weights, self._held).cost + lost - cost

    def flaw_covariance(self, flaws: dict[str, float]) -> Array:
        """Return how much random flaws of these sizes, which no unknown stands for, mislead it."""
        equations = self._equations(self._windows)
        weights = equations.weights(self._held)
        plain, errors = equations.solve(weights, {}).change, []
        # A small share of each flaw keeps its effect linear.
        slight = {key: _FLAW_SHARE * size for key, size in flaws.items()}
        for seed in range(_FLAWED_ROBOTS):
            windows = []
            for each in self._windows:
                flawed = each.plant.changed(slight | {"flagellum.flaw_seed": 10**9 + seed})
                windows.append(each.as_if(flawed))
            change = self._equations(windows).solve(weights, {}).change - plain
            errors.append((change[: len(self._spreads)] * self._spreads)[self._columns[-1]])
        return np.transpose(errors) @ errors / len(errors) / _FLAW_SHARE**2

    def _descend(self, is_last: bool) -> Iterator[float]:
        """Renew the slopes and the walls' effect until the steps are small; yield the progress."""
        # SciPy's solvers renew the slopes at every step, and need a cost whose weights are fixed.
        tolerance = self._tolerance if is_last else _EARLY_TOLERANCE
        nudges, sloped_at, fruitless = nudges_of(self._robot), np.array(np.inf), 0
        for done in range(_MOST_ROUNDS if is_last else 2):
            if is_last or done:
                self._windows = [each.corrected() for each in self._windows]
            here = np.array([each.unknowns[: len(nudges)] for each in self._windows])
            if (abs(here - sloped_at) > _LINEAR_NUDGES * nudges).any():
                spreads, sloped_at = self._spreads[self._columns[-1]], here
                self._slopes = [each.slopes(spreads) for each in self._windows]
            gained, is_stuck = self._take_steps(tolerance)
            # A round that is stuck has at least moved the poses, so the next may yet get on.
            fruitless = fruitless + 1 if gained < tolerance else 0
            if fruitless > 1 if is_stuck else gained < _SETTLED * tolerance:
                break
            sloped_at = np.array(np.inf) if is_stuck else sloped_at
            yield 1 - 0.6 ** (done + 1)
        if is_last and self._allow_for_convection():
            self._take_steps(tolerance)

    def _take_steps(self, tolerance: float) -> tuple[float, bool]:
        """Return by how much χ² has fallen, and whether the slopes stopped short of their promise.

        A stretch that is far off counts for little, so χ² is reckoned as if most were near.
        """
        gained, damping, is_new = 0.0, 0.0, True
        for _ in range(_STEPS_PER_ROUND):
            if is_new:
                self._whitenings = [each.whitening() for each in self._windows]
                equations = self._equations(self._windows)
                weights = equations.weights(self._held)
                cost, trust = equations.solve(weights, self._held).cost, weights.stretches.mean()
            step = self._step(equations, weights, damping)
            tried, promise, fall = self._changed(step.change), cost - step.cost, -math.inf
            if all(self._is_sound(each) for each in tried):
                fall = cost - self._equations(tried).solve(weights, self._held).cost
            if is_new := fall > 0:
                self._windows, gained = tried, gained + fall / trust
            if promise < tolerance * trust:
                break
            damping = damping / 10 if fall > promise / 3 else max(damping, 1) * 30
        left = cost - self._step(equations, weights, 0.0).cost - max(fall, 0)
        is_stuck = bool(left > _SETTLED * tolerance * trust)
        # The stretches' poses may still be far from their best, which an early window can leave.
        if not gained and (is_stuck or tolerance <= _LAST_TOLERANCE):
            tried = self._changed(equations.solve(weights, self._held).change)
            self._windows = tried if all(each.is_whole for each in tried) else self._windows
        return gained, is_stuck

    def _step(self, equations: NormalEquations, weights: Weights, strength: float) -> Solution:
        damping = np.zeros(len(self._spreads) + 6 * len(equations.stretches))
        damping[list(self._held)] = strength
        step = equations.solve(weights, {}, damping)
        loss, spread = self._windows[-1].plant.flagellum.loss_factor, self._spreads[LOSS]
        if loss + step.change[LOSS] * spread < 0:
            return equations.solve(weights, {LOSS: -loss / spread}, damping)
        return step

    def _is_sound(self, window: Window) -> bool:
        is_wild = abs(window.unknowns[:RISING]) > _MOST_SPREADS * self._spreads[:RISING]
        return not is_wild.any() and window.is_whole

    def _changed(self, change: Array) -> list[Window]:
        of_unknowns, of_motions = np.split(change, [len(self._spreads)])
        motions = of_motions.reshape(-1, 6) * motion_spreads(self._robot.head.radius)
        each_runs = np.split(motions, np.cumsum([len(each.stretches) for each in self._windows]))
        steps = (of_unknowns * self._spreads)[self._columns]
        return [
            replace(each, unknowns=each.unknowns + step, shots=each.shots.moved(moves))
            for each, step, moves in zip(self._windows, steps, each_runs, strict=False)
        ]

    def _offsets(self, windows: list[Window]) -> Array:
        values = np.zeros(len(self._spreads))
        values[self._columns] = [each.unknowns for each in windows]
        return values / np.where(self._spreads > 0, self._spreads, 1)

    def _equations(self, windows: list[Window]) -> NormalEquations:
        stretches: list[Rows] = []
        gaps: list[Rows] = []
        for window, slopes, whitening, columns in zip(
            windows, self._slopes, self._whitenings, self._columns, strict=True
        ):
            first_motion = len(self._spreads) + 6 * len(stretches)
            own = window.rows(slopes, whitening, self._spreads[columns], columns, first_motion)
            stretches, gaps = stretches + own[0], gaps + own[1]
        offsets = np.append(self._offsets(windows), np.zeros(6 * len(stretches)))
        return NormalEquations(stretches, gaps, offsets)

    def _covariance(self) -> Array:
        equations, size = self._equations(self._windows), len(self._spreads)
        covariance = equations.solve(equations.weights(self._held), {}).covariance[:size, :size]
        return covariance * np.outer(self._spreads, self._spreads)

    def _allow_for_convection(self) -> bool:
        """Free the vertical current, if a sideways one stands well out of its own uncertainty."""
        variances, before = np.diag(self._covariance()), self._spreads.copy()
        for window, columns in zip(self._windows, self._columns, strict=True):
            sideways = window.unknowns[CURRENT][:2] ** 2 - 8 * variances[columns[CURRENT][:2]]
            spread = _VERTICAL_PER_HORIZONTAL * math.sqrt(max(sideways.sum(), 0))
            self._spreads[columns[RISING]] = max(before[columns[RISING]], spread)
        return bool((self._spreads > before).any())

    def _result(self) -> Fit:
        last = self._columns[-1]
        return Fit(self._windows, self._covariance()[np.ix_(last, last)])


def _count(shots: Shots, share: float) -> int:
    stretches = max(math.ceil(share * len(shots.firsts)), _FEWEST_STRETCHES)
    return [*shots.firsts, len(shots.evidence.times)][min(stretches, len(shots.firsts))]


def _before_any_fold(window: Window, count: int) -> Window:
    edges = plant_of(window.robot, window.unknowns).flagellum.edge_count
    window = replace(window, count=count, edge_count=edges, added=None)
    if not window.is_whole:
        window = replace(window, count=int(_BEFORE_A_FOLD * len(window.track.markers)))
    if window.count < FEWEST_SAMPLES:
        raise InputError("the robot file's flagellum folds at the run's first speeds")
    return window


def _rough_misfit(window: Window) -> float:
    """Sum the logarithms of the stretches' misfits, each after its own best rigid motion."""
    evidence, markers = window.shots.evidence, window.track.markers
    radius, total = window.robot.head.radius, 0.0
    for stretch in window.stretches:
        # The recorded rod may have folded too, so what came before a fold still counts.
        reached, variance = slice(stretch.start, min(stretch.stop, len(markers))), (radius / 4) ** 2
        if len(markers) > (stretch.start + stretch.stop) / 2:
            variance = float(np.mean(evidence.differences(reached, markers) ** 2))
        total += math.log(variance + (LEAST_NOISE * radius) ** 2)
    return total
