"""The Gauss-Newton steps with which `flagbot calibrate` fitted up to release 0.2.0."""

import math
from dataclasses import dataclass, replace

import numpy as np

from flagbot_ros.errors import InputError
from flagbot_ros.fitting.guess import Guess
from flagbot_ros.fitting.replay import ADVICE, Evidence
from flagbot_ros.fitting.window import LEAST_NOISE
from flagbot_ros.units import Array

# Of the logarithm of the viscosity.
_DIFFERENCE_STEP, _LONGEST_STEP, _SETTLED_STEP = 5e-3, 0.05, 3e-4
_VISCOSITY_SPREAD = 1.0
_MOST_STEPS = 10
# Of the loads and the current, in their spreads.
_LOAD_DIFFERENCE, _LONGEST_LOAD_STEP = 0.004, 0.5
_SETTLED_REDUCTION, _STALE_REDUCTION = 2.0, 100.0  # of χ², as a step predicts it


@dataclass(frozen=True)
class Step:
    change: float  # of the viscosity's logarithm
    standard_error: float  # from the noise alone
    disagreement: float  # the same from the scatter between stretches, which model errors add to
    noise: float
    unexplained: float
    sum_of_squares: float
    stretch_count: int
    simulated: Array
    extras_promise: float  # the fall in χ² that changing the extras adds
    information: Array  # JᵀJ, with the prior
    pull: Array  # Jᵀr, likewise: the direction of steepest descent

    def extras_change(self, change: float) -> Array:
        """Return the best change of the extras to go with this one of the viscosity."""
        pull = self.pull[1:] - change * self.information[1:, 0]
        return np.asarray(np.linalg.solve(self.information[1:, 1:], pull), float)


def refine(
    guess: Guess, evidence: Evidence, count: int, most_steps: int = _MOST_STEPS
) -> tuple[Guess, Step]:
    """Fit the first `count` samples."""
    # `levenberg_marquardt` and SciPy replay each step to check it, and take up to twice as long.
    longest, previous, slopes = _LONGEST_STEP, 0.0, _Jacobians(evidence)
    for _ in range(most_steps):
        step = gauss_newton(guess, evidence, count, slopes)
        if step.change * previous < 0:
            longest = max(abs(previous) / 2, step.standard_error)
            longest = min(longest, _LONGEST_STEP)
        previous = float(np.clip(step.change, -longest, longest))
        guess = replace(guess, viscosity=guess.viscosity * math.exp(previous))
        guess = guess.placed(evidence, step.simulated)
        if guess.extras is not None:
            change = step.extras_change(previous)
            change /= max(abs(change[:5]).max() / _LONGEST_LOAD_STEP, 1)
            guess = replace(guess, extras=guess.extras + change)
        settled_step = max(_SETTLED_STEP, step.standard_error / 5)
        if abs(step.change) < settled_step and step.extras_promise < _SETTLED_REDUCTION:
            break
        if step.extras_promise > _STALE_REDUCTION or abs(previous) > 4 * _DIFFERENCE_STEP:
            slopes.forget()
    return guess, step


class _Jacobians:
    """How each stretch changes with each unknown. Walls are slow, and change that little."""

    def __init__(self, evidence: Evidence) -> None:
        self._evidence, self._count = evidence, 0
        self._of_extras: list[Array] = []

    def forget(self) -> None:
        self._count = 0

    def at(self, guess: Guess, free: Array) -> tuple[list[slice], list[Array]]:
        evidence = self._evidence
        thicker = replace(guess, viscosity=guess.viscosity * math.exp(_DIFFERENCE_STEP))
        varied = thicker.replay(evidence).markers(len(free))
        if len(varied) < 2:
            raise InputError(
                f"it begins in a pulse; start recording before the motor, and {ADVICE}"
            )
        stretches = evidence.stretches_within(len(varied))
        slopes = [evidence.differences(s, free, varied)[1:] / _DIFFERENCE_STEP for s in stretches]
        if guess.extras is None:
            return stretches, slopes
        if self._count != len(varied):
            self._count, tracks = len(varied), []
            for nudge in _LOAD_DIFFERENCE * np.eye(8)[:5]:
                track = (
                    replace(guess, extras=guess.extras + nudge).replay(evidence).markers(len(free))
                )
                tracks.append(np.concatenate([track, free[len(track) :]]))
            elapsed = _LOAD_DIFFERENCE * evidence.times[: len(free), None, None]
            tracks += [free + elapsed * current for current in np.diag(guess.spreads[5:])]
            self._of_extras = [
                evidence.differences(each, free, *tracks)[1:] / _LOAD_DIFFERENCE
                for each in stretches
            ]
        return stretches, [
            np.concatenate(each) for each in zip(slopes, self._of_extras, strict=True)
        ]


def gauss_newton(
    guess: Guess, evidence: Evidence, count: int, known: _Jacobians | None = None
) -> Step:
    """Weigh each stretch by its own misfit, so that a knock or a lost marker counts for little."""
    simulated = free = guess.replay(evidence).markers(count)
    if guess.robot.tank.has_walls:
        simulated = guess.replay(evidence, walls=True).markers(len(free))
    stretches, slopes = (known or _Jacobians(evidence)).at(guess, free[: len(simulated)])
    residuals = [evidence.differences(each, simulated)[0] for each in stretches]
    variances = np.array([np.mean(each**2) for each in residuals])
    weights = 1 / (variances + (LEAST_NOISE * guess.robot.head.radius) ** 2)
    rows = [each.reshape(len(each), -1) for each in slopes]
    informations = weights[:, None, None] * [each @ each.T for each in rows]
    descents = weights[:, None] * [
        row @ each.ravel() for row, each in zip(rows, residuals, strict=True)
    ]
    extras = np.empty(0) if guess.extras is None else guess.extras
    prior = np.diag([_VISCOSITY_SPREAD**-2, *np.ones(len(extras))])
    information, pull = (
        informations.sum(axis=0) + prior,
        descents.sum(axis=0) - np.append(0, extras),
    )
    covariance = np.linalg.inv(information)
    change = covariance @ pull

    others = information - 0.999 * informations
    left_out = np.linalg.solve(others, (descents - informations @ change)[:, :, None])
    noise = math.sqrt(np.mean(np.concatenate([np.diff(r, axis=0) for r in residuals]) ** 2) / 2)
    relevance = informations[:, 0, 0] + 1e-30
    return Step(
        change=float(change[0]),
        standard_error=math.sqrt(covariance[0, 0]),
        disagreement=float(np.linalg.norm(left_out[:, 0])),
        noise=noise,
        unexplained=math.sqrt(max(np.average(variances, weights=relevance) - noise**2, 0)),
        sum_of_squares=float(sum(np.sum(each**2) for each in residuals)),
        stretch_count=len(stretches),
        simulated=simulated,
        extras_promise=float(pull @ change - pull[0] ** 2 / information[0, 0]),
        information=information,
        pull=pull,
    )
