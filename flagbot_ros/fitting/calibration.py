"""Viscosity over Young's modulus, the one material number in the motion, from a recorded run.

The fitter also varies the robot's sizes, its weights and the current, since each would else pass
for another fluid. The result is the viscosity in which the robot file's flagellum buckles at the
speed at which the fitted one does.

The fit starts from the best of 15 fluids, from just below buckling at the run's top speed to six
times that. A run that shows no weight, and whose turns leave over 1% of uncertainty, is fitted
again without weight.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from flagbot_ros.errors import InputError
from flagbot_ros.fitting.fitter import Fit, Fitter
from flagbot_ros.fitting.guess import Guess
from flagbot_ros.fitting.imbalance import totals_matrix
from flagbot_ros.fitting.replay import ADVICE, Evidence, Start
from flagbot_ros.fitting.uncertainty import buckling_slopes
from flagbot_ros.fitting.unknowns import (
    CROOKEDNESS,
    CURRENT,
    LOADS,
    LOSS,
    ROD_RADIUS,
    SIZES,
    VISCOSITY,
    spreads_of,
)
from flagbot_ros.learning.speeds import scaled_speeds
from flagbot_ros.learning.threshold import buckling_rpm
from flagbot_ros.records.recording import Recording
from flagbot_ros.robot.description import Robot
from flagbot_ros.robot.loads import HEAD, MOMENT, ROD, TIP
from flagbot_ros.units import MM, RPM, Array

WORST_UNCERTAINTY = 0.02  # at two standard errors

_GRID = np.geomspace(0.9, 6, 15)  # of the run's top speed over the buckling speed
_LEAST_OVERSPEED = 1.15
_TURNS_AFTER_A_PULSE = 15
_WORST_MISFIT = 0.04  # in head radii, for one coordinate of one marker
_TOLERANCE = 0.2  # in χ²; one turn leaves a long valley, in which a looser fit stops early
_FORCES = np.r_[LOADS, CURRENT].tolist()
_PLAIN_WEIGHT = 40  # the χ² that shows weight or a current; noise alone gives about 8


@dataclass(frozen=True)
class Calibration:
    robot: Robot  # with the fitted viscosity, and speeds to suit it
    uncertainty: float  # a share of the viscosity, at two standard errors
    buckling_rpm: float
    noise: float  # of one coordinate of one marker
    unexplained: float  # likewise: the misfit beyond the noise
    evidence: Evidence
    simulated: Array  # the markers, up to where the flagellum folds if it does
    guess: Guess | None = None  # all that was fitted, with any weight and current


def calibrate(
    recording: Recording, robot: Robot, progress: Callable[[float], object] = lambda share: None
) -> Calibration:
    """Fit the viscosity, keeping the robot's shape and modulus; InputError if the run cannot tell.

    `progress` is told the share of the work that is done.
    """
    evidence, threshold = Evidence.of(recording, robot), buckling_rpm(robot)
    # Only μ·ω/E matters, so a fluid k times as viscous buckles the flagellum k times as slowly.
    at_threshold = threshold * RPM / evidence.top_speed
    spreads = spreads_of(robot)
    spreads[VISCOSITY], spreads[CROOKEDNESS], spreads[[ROD_RADIUS, LOSS]] = 1, 0, 0
    fitter = Fitter(robot, [evidence], spreads, _TOLERANCE)
    fitter.choose_viscosity(at_threshold * _GRID, _share_with_a_pulse(evidence))
    fit = fitter.fit(progress=progress)
    if fit.unexplained > _WORST_MISFIT * robot.head.radius:
        raise InputError(
            f"no viscosity explains it: the markers stay {fit.unexplained / MM:.2f} mm from the "
            "simulation's, beyond their noise; check the robot file's sizes and handedness, the "
            "markers' order, and that the robot swam freely"
        )
    near, varied = threshold / math.exp(fit.unknowns[VISCOSITY]), range(VISCOSITY, SIZES.stop)
    slopes, has_weight = buckling_slopes(fit.windows[0], near, varied), _shows_weight(fit)
    if 4 * math.sqrt(slopes @ fit.covariance @ slopes) > WORST_UNCERTAINTY:
        # A single turn cannot tell a slight weight from a thicker fluid.
        weightless, rise = fitter.refit_without(_FORCES)
        if not has_weight or rise < _PLAIN_WEIGHT:
            fit, has_weight = weightless, False
    ratio = math.exp(-slopes @ fit.unknowns)
    uncertainty = 2 * math.sqrt(slopes @ fit.covariance @ slopes)
    if ratio < _LEAST_OVERSPEED * at_threshold or not uncertainty <= 10 * WORST_UNCERTAINTY:
        raise InputError(
            f"it shows no turn, at speeds up to {evidence.top_speed / RPM:.3g} rpm, and cruising "
            f"alone does not fix μ/E; {ADVICE}"
        )
    if uncertainty > WORST_UNCERTAINTY:
        raise InputError(
            f"its turns fix μ/E only to ±{uncertainty:.1%}, and {WORST_UNCERTAINTY:.0%} is needed; "
            f"check the robot file's sizes, and {ADVICE}"
        )
    viscosity = float(f"{ratio * robot.fluid.viscosity:.5g}")
    fitted = scaled_speeds(in_fluid(robot, viscosity), threshold, threshold / ratio)
    misfit, guess = (fit.noise, fit.unexplained), _guess(fit, viscosity, has_weight)
    window = fit.windows[0]
    return Calibration(
        fitted, uncertainty, threshold / ratio, *misfit, evidence, window.seen, guess
    )


def in_fluid(robot: Robot, viscosity: float) -> Robot:
    return robot.changed({"fluid.viscosity": viscosity})


def _share_with_a_pulse(evidence: Evidence) -> float:
    """Return the share of the run that holds its first pulse, and the turn that follows."""
    motor = evidence.motor
    turned = np.cumsum(abs(motor.speeds) * np.diff(motor.switches))
    with_pulse = turned[np.argmax(motor.speeds > 0.75 * evidence.top_speed)]
    return min(float((with_pulse + _TURNS_AFTER_A_PULSE * math.tau) / turned[-1]), 1.0)


def _shows_weight(fit: Fit) -> bool:
    values, covariance = fit.unknowns[_FORCES], fit.covariance[np.ix_(_FORCES, _FORCES)]
    return bool(values @ np.linalg.solve(covariance, values) > _PLAIN_WEIGHT)


def _guess(fit: Fit, viscosity: float, has_weight: bool) -> Guess:
    window, values = fit.windows[0], fit.unknowns[_FORCES]
    guess = Guess(window.robot, viscosity, Start(window.shots.positions[0], window.shots.frames[0]))
    if not has_weight:
        return guess
    # It has no mass at the tip, which acts much as some on the rod and less on the head do.
    lever = totals_matrix(window.robot)[1]
    of_rod = values[TIP] * lever[TIP] / lever[ROD]
    masses = values[HEAD] + values[TIP] - of_rod, values[ROD] + of_rod
    return replace(guess, extras=np.append(masses, values[MOMENT.start :]) / guess.spreads)
