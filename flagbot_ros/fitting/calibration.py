"""Fit viscosity over Young's modulus, the one material number in the motion, to a recorded run.

A turn grows exponentially with it, and each pulse amplifies what the last one left, so the misfit
has many minima. A grid of fluids races through the run until a few are left. Gauss-Newton steps
then refine the best of them on more and more of the run. If the run shows weight or a current,
those are fitted along with it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from flagbot_ros.errors import InputError
from flagbot_ros.fitting.imbalance import loads_of
from flagbot_ros.fitting.refinement import LEAST_NOISE, Guess, Step, gauss_newton, refine
from flagbot_ros.fitting.replay import (
    ADVICE,
    FREE_CHANGES,
    Evidence,
    Start,
    time_turning,
    without_walls,
)
from flagbot_ros.learning.threshold import buckling_rpm
from flagbot_ros.records.recording import Recording
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import MM, RPM, Array

WORST_UNCERTAINTY = 0.02  # at two standard errors

# The run's top speed over the buckling speed.
_GRID = np.geomspace(0.9, 6, 28)
_LEAST_OVERSPEED = 1.15
_FINALISTS = 3
_CLEAR_MISFIT, _WORST_MISFIT = 0.02, 0.04  # in head radii, for one coordinate of one marker
# The fall in χ² that shows weight or a current; noise alone gives about 8.
_PLAIN_WEIGHT = 40
_MOST_TURNS_BEFORE = 15  # of a robot with weight, which drifts meanwhile
# Of the buckling speed: the range that `flagbot dataset` takes, and the shipped robot's speeds.
_FASTEST_CRUISE, _SLOWEST_PULSE, _USUAL_SPEEDS = 0.85, 1.3, (0.64, 2.2)


@dataclass(frozen=True)
class Calibration:
    robot: Robot  # with the fitted viscosity, and speeds to suit it
    uncertainty: float  # a share of the viscosity, at two standard errors
    buckling_rpm: float
    noise: float  # of one coordinate of one marker
    unexplained: float  # likewise: the misfit beyond the noise, where the run tells most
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
    at_threshold = robot.fluid.viscosity * threshold * RPM / evidence.top_speed
    guess = Guess(robot, robot.fluid.viscosity, Start(np.zeros(3), np.eye(3)))
    if robot.tank.has_walls or loads_of(robot).any():
        evidence = _with_short_run_up(evidence)
    guess = guess.placed(evidence, guess.replay(evidence).markers(evidence.stretches[0].stop))
    grid, lead_in = at_threshold * _GRID, _lead_in(evidence)
    has_weight = lead_in > 0 and _shows_weight(guess, evidence, lead_in)
    if not has_weight:
        guess, last, count = _search(guess, evidence, grid, progress)
        has_weight = _shows_weight(guess, evidence, count)
    if has_weight:
        evidence, guess = _with_short_run_up(evidence), guess.weighed()
        guess = guess.placed(evidence, guess.replay(evidence).markers(evidence.stretches[0].stop))
        if lead_in:
            guess = refine(_in_open_fluid(guess), evidence, lead_in, most_steps=3)[0]
        guess, last, count = _search(replace(guess, robot=robot), evidence, grid, progress)
    viscosity = guess.viscosity

    if last.unexplained > _WORST_MISFIT * robot.head.radius:
        raise InputError(
            f"no viscosity explains it: the markers stay {last.unexplained / MM:.2f} mm from the "
            "simulation's, beyond their noise; check the robot file's sizes and handedness, the "
            "markers' order, and that the robot swam freely"
        )
    # A step that has not settled counts as error too.
    uncertainty = 2 * math.hypot(max(last.standard_error, last.disagreement), last.change)
    if uncertainty > WORST_UNCERTAINTY / 2 and viscosity > _LEAST_OVERSPEED * at_threshold:
        # A small turn shows better over a long track, but only an exact robot file holds so long.
        other, long = refine(guess, evidence.with_stretches_joined(8), count)
        if _fits_as_well(long, last, robot):
            guess, viscosity, last = other, other.viscosity, long
            uncertainty = 2 * math.hypot(long.standard_error, long.change)
    if viscosity < _LEAST_OVERSPEED * at_threshold or not uncertainty <= 10 * WORST_UNCERTAINTY:
        raise InputError(
            f"it shows no turn, at speeds up to {evidence.top_speed / RPM:.3g} rpm, and cruising "
            f"alone does not fix μ/E; {ADVICE}"
        )
    if uncertainty > WORST_UNCERTAINTY:
        raise InputError(
            f"its turns fix μ/E only to ±{uncertainty:.1%}, and {WORST_UNCERTAINTY:.0%} is needed; "
            f"check the robot file's sizes, and {ADVICE}"
        )
    fitted = _suited(robot, threshold, viscosity)
    threshold *= robot.fluid.viscosity / viscosity
    return Calibration(
        fitted,
        uncertainty,
        threshold,
        last.noise,
        last.unexplained,
        evidence,
        last.simulated,
        guess,
    )


def _search(
    guess: Guess, evidence: Evidence, viscosities: Array, progress: Callable[[float], object]
) -> tuple[Guess, Step, int]:
    """Return the best fit, its last step, and how many samples it was tried on."""
    viscosity, count = _race(guess, evidence, viscosities, progress)
    guess = replace(guess, viscosity=viscosity)
    while True:
        guess, last = refine(guess, evidence, count)
        progress(0.5 + count / len(evidence.times) / 2)
        if count == len(evidence.times) or len(last.simulated) < count:
            return guess, last, count
        count = min(2 * count, len(evidence.times))


def _lead_in(evidence: Evidence) -> int:
    """Return how many samples come before the first pulse, or 0 if too few do."""
    motor = evidence.motor
    first_pulse = motor.switches[np.argmax(motor.speeds > 0.75 * evidence.top_speed)]
    count = int(np.searchsorted(evidence.times, first_pulse))
    return count if count >= evidence.stretches[0].stop else 0


def _shows_weight(guess: Guess, evidence: Evidence, count: int) -> bool:
    return gauss_newton(guess.weighed(), evidence, count).extras_promise > _PLAIN_WEIGHT


def _in_open_fluid(guess: Guess) -> Guess:
    return replace(guess, robot=without_walls(guess.robot))


def _with_short_run_up(evidence: Evidence) -> Evidence:
    longest = time_turning(evidence.motor, evidence.motor_angles[0], _MOST_TURNS_BEFORE)
    return replace(evidence, run_up=min(evidence.run_up, longest))


def _fits_as_well(long: Step, short: Step, robot: Robot) -> bool:
    """Tell whether short stretches gained only what their extra freedom would gain on noise."""
    freedom = FREE_CHANGES * (short.stretch_count - long.stretch_count)
    variance = short.noise**2 + (LEAST_NOISE * robot.head.radius) ** 2
    chi_squared = (long.sum_of_squares - short.sum_of_squares) / variance
    is_same_data = len(long.simulated) == len(short.simulated)
    # The quarter is for a tracker's usual delay, which the replay leaves out.
    return is_same_data and chi_squared < 1.25 * freedom + 4 * math.sqrt(2 * freedom)


def in_fluid(robot: Robot, viscosity: float) -> Robot:
    return robot.changed({"fluid.viscosity": viscosity})


def _suited(robot: Robot, threshold_rpm: float, viscosity: float) -> Robot:
    """Scale the speeds with the threshold, so that the robot turns just as it would have."""
    cruise, pulse = robot.motor.cruise_rpm, robot.motor.pulse_rpm
    if cruise > _FASTEST_CRUISE * threshold_rpm or pulse < _SLOWEST_PULSE * threshold_rpm:
        cruise, pulse = (share * threshold_rpm for share in _USUAL_SPEEDS)
    scale = robot.fluid.viscosity / viscosity
    # A motor has a top speed, and a pulse at that is the nearest there is.
    top = robot.motor.no_load_rpm or math.inf
    if _SLOWEST_PULSE * scale * threshold_rpm > top:
        raise InputError(
            f"at {viscosity:.3g} Pa·s the flagellum buckles at {scale * threshold_rpm:.3g} rpm, "
            f"and motor.no_load_rpm is {top:g}; use a colder fluid or a faster motor"
        )
    values = {
        "fluid.viscosity": viscosity,
        "motor.cruise_rpm": scale * cruise,
        "motor.pulse_rpm": scale * pulse,
    }
    values = {key: float(f"{value:.5g}") for key, value in values.items()}
    return robot.changed(values | {"motor.pulse_rpm": min(values["motor.pulse_rpm"], top)})


def _race(
    guess: Guess, evidence: Evidence, viscosities: Array, progress: Callable[[float], object]
) -> tuple[float, int]:
    """Drop each fluid once it clearly fails; return the best, and how many samples that took."""
    robot = guess.robot
    replays = {each: replace(guess, viscosity=each).replay(evidence) for each in viscosities}
    costs = dict.fromkeys(replays, 0.0)
    for stretch in evidence.stretches:
        variances = {}
        for viscosity, replay in replays.items():
            simulated = replay.markers(stretch.stop)
            # The recorded rod may have folded too, so what came before a fold still counts.
            if len(simulated) >= (stretch.start + stretch.stop) / 2:
                reached = slice(stretch.start, len(simulated))
                variance = np.mean(evidence.differences(reached, simulated) ** 2)
                variances[viscosity] = variance + (LEAST_NOISE * robot.head.radius) ** 2
        ended = [each for each in replays if each not in variances]
        best = min(costs, key=costs.__getitem__)
        clear = (_CLEAR_MISFIT * robot.head.radius) ** 2
        if best in ended and min(variances.values(), default=math.inf) > 4 * clear:
            break
        most = 1.5 * min(variances.values()) + clear
        replays = {each: replays[each] for each in variances if variances[each] <= most}
        size = stretch.stop - stretch.start
        costs = {each: costs[each] + size * math.log(variances[each]) for each in replays}
        progress((1 - len(replays) / len(viscosities)) / 2)
        if len(replays) <= _FINALISTS:
            break
    return float(min(costs, key=costs.__getitem__)), stretch.stop
